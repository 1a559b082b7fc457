package library

import (
	"context"
	"iter"
	"path/filepath"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

// RepairOptions say what a repair may write, and where.
type RepairOptions struct {
	VerifyOptions
	// To is the download directory that gets the good copy. It counts as the first copy.
	To string
	// Overwrite and DryRun are as in [repair.Options].
	Overwrite, DryRun bool
}

// A Result is what a repair did for one torrent.
type Result struct {
	*repair.Result
	Torrent *Torrent
	// SharesName is set if another torrent of the library has its name. Nothing was replaced
	// then, since the one's healthy file would pass for the other's damaged one.
	SharesName bool
	// Unmended are the client's own files that were written anew under other names.
	Unmended []string
}

// Repair makes a good copy of each torrent from all the library's sources, and yields the
// results in order. An error, such as [ErrNoMatch] or a full disk, is the last thing yielded.
func (l *Library) Repair(ctx context.Context, options RepairOptions) iter.Seq2[*Result, error] {
	return l.repairAll(ctx, l.Torrents(), options)
}

// Repair is [Library.Repair] for one torrent. The others' data is safe from it all the same.
func (t *Torrent) Repair(ctx context.Context, options RepairOptions) (*Result, error) {
	return first(t.library.repairAll(ctx, []*Torrent{t}, options))
}

func (l *Library) repairAll(ctx context.Context, torrents []*Torrent, options RepairOptions) iter.Seq2[*Result, error] {
	return func(yield func(*Result, error) bool) {
		choices, err := options.choose(torrents)
		if err != nil {
			yield(nil, err)
			return
		}
		progress := newProgress(options.Progress, choices)
		shared := sharedNames(l.Torrents())
		for _, c := range choices {
			sharesName := shared[c.torrent.meta.Name]
			result, err := c.torrent.repair(ctx, options.To, repair.Options{
				Only: c.only, FromDisk: options.FromDisk, Progress: progress.growingShare(c.size),
				Overwrite: options.Overwrite && !sharesName, DryRun: options.DryRun,
			})
			if err != nil {
				yield(nil, err)
				return
			}
			result.SharesName = sharesName
			if !yield(result, nil) {
				return
			}
		}
	}
}

func (t *Torrent) repair(ctx context.Context, dir string, options repair.Options) (*Result, error) {
	options.Sources = t.localOptions()
	leave, err := t.addNetwork(&options.Sources)
	if err != nil {
		return nil, err
	}
	defer leave()
	options.Sources.SameFiles = nil // a repair looks in the directory that it writes, too
	names := clientsNames(ctx, t.meta, dir, options.Sources)
	written, err := repair.Run(ctx, t.meta, dir, options)
	if err != nil {
		return nil, err
	}
	result := &Result{Result: written, Torrent: t}
	for _, f := range written.Written {
		if name, found := names[f]; found {
			result.Unmended = append(result.Unmended, name)
		}
	}
	return result, nil
}

// sharedNames returns the names that torrents of different info hashes have.
func sharedNames(torrents []*Torrent) map[string]bool {
	hashes := map[string]string{}
	shared := map[string]bool{}
	for _, t := range torrents {
		hash, seen := hashes[t.meta.Name]
		if seen && hash != t.meta.InfoHash {
			shared[t.meta.Name] = true
		}
		hashes[t.meta.Name] = t.meta.InfoHash
	}
	return shared
}

// clientsNames returns the files that a client has in dir at other paths than repair writes.
// It must look first: afterwards the new files would hide those that are only spelled otherwise.
func clientsNames(ctx context.Context, t *meta.Torrent, dir string, sources verify.Options) map[meta.File]string {
	dir, err := filepath.Abs(dir)
	if err != nil || len(sources.Hints.SavePaths) == 0 {
		return nil
	}
	data, err := verify.Open(t, verify.Options{Dirs: []string{dir}, Hints: sources.Hints, Engine: sources.Engine})
	if err != nil { // as when dir is yet to be made
		return nil
	}
	defer data.Close()
	if !t.SingleFile {
		dir = filepath.Join(dir, t.Name)
	}
	names := map[meta.File]string{}
	for f := range t.Files() {
		// An unfinished file's suffix is no other name: the client finds the finished one.
		if found := data.ReportFileByName(ctx, f).Source; found != "" && !strings.HasPrefix(found+".", filepath.Join(dir, f.Path())+".") {
			names[f] = found
		}
	}
	return names
}
