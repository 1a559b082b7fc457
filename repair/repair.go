// Package repair writes a torrent's content into an ordinary download directory. It is the
// only part of torrentfs that writes data.
//
// [Run] makes a good copy from whatever [verify] can find, and a [Saver] keeps what a reader
// fetches. Both write only bytes that have matched, and only below the directory. A file
// grows as a sparse NAME.part, and is read back, synced and renamed once it is whole. So a
// file that they put under its final name is good, whenever the process is killed, and any
// number of processes may work on one directory.
package repair

import (
	"context"
	"os"
	"path/filepath"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// maxRounds bounds how often the work is begun anew because another process interfered.
const maxRounds = 4

// Options say where good bytes may be found, and what may be done with them.
type Options struct {
	// Sources are the copies and mirrors. The directory that is written counts as the first.
	Sources verify.Options
	// Only, unless nil, chooses the files, as in [verify.CheckOptions].
	Only func(meta.File) bool
	// FromDisk reads past the kernel's cache.
	FromDisk bool
	// Overwrite replaces a damaged file once its good twin is whole. Without it, nothing is
	// written for such a file.
	Overwrite bool
	// DryRun writes and fetches nothing. The result is what would happen if the mirrors
	// delivered all that was asked of them.
	DryRun bool
	// Progress, unless nil, is called often, and never concurrently, with the bytes dealt
	// with so far and in all. The total grows as work is found.
	Progress func(done, total int64)
}

// A run is one call of Run.
type run struct {
	Options
	dir      directory
	policy   policy
	targets  []*target // by file; nil unless chosen
	origins  origins
	progress int64 // bytes dealt with so far
}

// Run makes the chosen files whole and good as dir/NAME, and makes dir if it is absent. Files
// that can't be are listed in the result. It fails only if ctx ends, a source directory
// does not exist, or the disk is full.
func Run(ctx context.Context, t *meta.Torrent, dir string, options Options) (*Result, error) {
	r, err := newRun(t, dir, options)
	if err != nil {
		return nil, err
	}
	result := &Result{dir: r.dir, targets: r.targets, dryRun: r.DryRun}
	for range maxRounds {
		if err := r.round(ctx, result); err != nil {
			return nil, err
		}
		if !r.interfered() {
			break
		}
	}
	if !r.DryRun && !slices.Contains(r.targets, nil) {
		if err := r.dir.makeEmptyDirectories(t.Root()); err != nil {
			return nil, err
		}
	}
	r.conclude(result)
	if result.report, err = r.checkDirectory(ctx, result); err != nil {
		return nil, err
	}
	return result, nil
}

func newRun(t *meta.Torrent, dir string, options Options) (*run, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	dirs := []string{dir}
	for _, source := range options.Sources.Dirs {
		if source, err = filepath.Abs(source); err == nil && !options.Sources.AllowAbsent {
			_, err = os.Stat(source)
		}
		if err != nil {
			return nil, err
		}
		if !slices.Contains(dirs, source) {
			dirs = append(dirs, source)
		}
	}
	if !options.DryRun {
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return nil, err
		}
	}
	r := &run{
		Options: options, dir: directory{dir, t}, targets: make([]*target, t.NumFiles()), origins: origins{dirs: dirs},
		policy: policy{beside: options.Overwrite, replace: options.Overwrite, dryRun: options.DryRun, fromDisk: options.FromDisk},
	}
	r.Sources.Dirs, r.Sources.AllowAbsent, r.Sources.AllowUnverifiable = dirs, true, false
	for f := range t.Files() {
		_, skipped := slices.BinarySearch(r.Sources.Hints.Skipped, f.Index())
		if r.Only == nil && !skipped || r.Only != nil && r.Only(f) {
			r.targets[f.Index()] = newTarget(r.dir, f)
		}
	}
	r.reserveClientsNames()
	return r, nil
}

func usesNetwork(o verify.Options) bool { return len(o.Mirrors) > 0 || o.LastResort != nil }

// interfered reports whether another process has changed a file that is not whole yet.
func (r *run) interfered() (found bool) {
	for _, t := range r.targets {
		if t != nil && t.stage == lacking {
			now, _ := os.Lstat(t.path())
			t.disturbed = t.disturbed || !t.isOld(now)
			found = found || t.disturbed
		}
	}
	return found
}

// round reads the local copies, then fetches what they lack, and last completes the files
// of which the directory had a share.
func (r *run) round(ctx context.Context, result *Result) error {
	for _, t := range r.targets {
		if t != nil && t.disturbed && t.stage == lacking {
			t.disturbed = false
			t.survey()
		}
		if t != nil && t.file.Size() == 0 && t.wanted(r.policy) {
			if err := t.finish(r.policy, nil); isFull(err) {
				return err
			}
		}
	}
	local := r.Sources
	local.Mirrors, local.LastResort = nil, nil
	absent := func(t *target, span meta.Span) bool { return !t.atHand.has(span) }
	// Until all has been read, any file may turn out to have a lodger.
	surveying := r.policy
	surveying.replace = false
	if err := r.pass(ctx, local, surveying, absent); err != nil {
		return err
	}
	r.condemn()
	sources := r.Sources
	if r.DryRun {
		sources = local
	}
	if online := usesNetwork(r.Sources); online && r.DryRun {
		result.WouldFetch = r.pretendToFetch(absent)
	} else if online {
		if err := r.pass(ctx, sources, r.policy, absent); err != nil {
			return err
		}
	}
	gathering := r.policy
	gathering.gather = true
	err := r.pass(ctx, sources, gathering, func(t *target, span meta.Span) bool {
		return t.atHand.hasAll(t.file) && !t.stored.has(span)
	})
	if err != nil {
		return err
	}
	return r.replaceWaiting(ctx)
}
