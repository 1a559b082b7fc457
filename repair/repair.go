// Package repair writes a torrent's content to disk. It is the only part of torrentfs that
// writes data, and it writes only bytes that have matched.
//
// [Run] and [RunAll] make a good copy in a download directory, link files into one, or mend a
// client's files where they lie. They first plan what happens to every file, and then write. A
// [Saver] keeps what a reader fetches.
//
// A new file grows as a sparse NAME.part, and is read back, synced and renamed once it is whole.
// So a file that gets its final name is good, whenever the process is killed. No file is changed
// while it holds good pieces of another entry that the new content lacks.
package repair

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// Options say where good bytes may be found, and what may be done with them.
type Options struct {
	// Sources are the copies and mirrors. The place that is written counts as the first. Their
	// AllowUnverifiable only lets Link take a file whose edges can't be checked.
	Sources verify.Options
	// Only, unless nil, chooses the files, as in [verify.CheckOptions].
	Only func(meta.File) bool
	// FromDisk reads past the kernel's cache.
	FromDisk bool
	// Exact counts a file that is longer than its entry as damaged, and reports extra files.
	Exact bool
	// Overwrite replaces a damaged file once its good twin is whole. Without it, nothing is
	// written for such a file, unless InPlace mends it.
	Overwrite bool
	// InPlace mends the torrent's own files under the names that they have: where a check of the
	// directory finds them or, if that is "", at the save paths of Sources.Hints. Only the bad
	// pieces of a file that is plainly the entry's are overwritten.
	InPlace bool
	// Rot, unless nil, confines an InPlace repair to damage that is already known. Only is then ignored.
	Rot *Rot
	// Link, unless empty, links each file that is whole and good in one local copy. With InPlace,
	// a file that can be mended still is.
	Link Link
	// Owner, unless nil, confines an InPlace repair to what this user owns, and gives them what
	// it makes. It is for root, working from paths that the user has recorded.
	Owner *Owner
	// Finished, unless zero, is when a client finished the download. It sets [Change.Edited].
	Finished time.Time
	// DryRun writes and fetches nothing. The result is what would happen if the mirrors
	// delivered all that was asked of them.
	DryRun bool
	// Progress, unless nil, is called often, and never concurrently, with the bytes dealt
	// with so far and in all. The total grows as work is found, and bytes that are to be
	// fetched count only once they have arrived.
	Progress func(done, total int64)
	// Notice, unless nil, is told of what can't wait for the result: an [*UnmendedError] and the
	// files that may get [Change.Edited] before anything is written, and a [*LockedError] while a
	// run waits. Calls may be concurrent.
	Notice func(error)
}

// A Link is a way to give a file a second name.
type Link string

// The kinds of link.
const (
	HardLink Link = "hard"
	Symlink  Link = "sym" // with an absolute path
	Reflink  Link = "ref" // a copy that shares its blocks on disk
)

// An Owner is a user and their group.
type Owner struct{ UID, GID int }

// A Job is one torrent of a run, with the arguments that [Run] would take.
type Job struct {
	Torrent *meta.Torrent
	Dir     string
	Options Options
}

// Run makes the chosen files whole and good as dir/NAME, and makes dir if it is absent. Files
// that can't be are listed in the result. It fails only if ctx ends, the options contradict
// each other, a source directory does not exist, or the disk is full.
func Run(ctx context.Context, t *meta.Torrent, dir string, options Options) (*Result, error) {
	var only *Result
	for result, err := range RunAll(ctx, []Job{{t, dir, options}}, nil) {
		if err != nil {
			return nil, err
		}
		only = result
	}
	return only, nil
}

// RunAll repairs many torrents, none at the cost of another, and yields their results in order.
// If any job is a dry run, all are. An error is the last thing yielded; a [*SpaceError] follows
// the results.
//
// others, unless nil, returns further torrents whose data must survive, with their Dir and
// Sources. They are not repaired. It is called only if an existing file is to be changed, and
// if it fails, none is.
func RunAll(ctx context.Context, jobs []Job, others func() ([]Job, error)) iter.Seq2[*Result, error] {
	return func(yield func(*Result, error) bool) {
		r, err := newRun(jobs, others)
		if err == nil {
			err = r.do(ctx, func(result *Result) bool { return yield(result, nil) })
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(nil, err)
		}
	}
}
