package library

import (
	"context"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

// RepairOptions say what a repair may write, and where. It needs To or InPlace.
type RepairOptions struct {
	CheckOptions
	// To is the download directory that gets the good copy. It counts as the first copy.
	To string
	// InPlace mends each torrent's own files where they lie: as a check of To finds them or,
	// without To, where their client saved them. Root then changes only what belongs to the
	// user who owns the client's state.
	InPlace bool
	// Link, Overwrite and DryRun are as in [repair.Options].
	Link              repair.Link
	Overwrite, DryRun bool
	// Notice, unless nil, is told what [repair.Options.Notice] is.
	Notice func(*Torrent, error)
}

// A Result is what a repair did for one torrent.
type Result struct {
	*repair.Result
	Torrent *Torrent
}

// Repair makes each torrent whole from all the library's sources, and yields the results in
// order. It destroys no good piece of any torrent that the inputs name, or that is in the same
// client's state. An error is the last thing yielded, as for [Library.Verify]; a
// [*repair.SpaceError] follows all results.
func (l *Library) Repair(ctx context.Context, options RepairOptions) iter.Seq2[*Result, error] {
	return results(ctx, l, l.Unreadable(), func(ctx context.Context, report func(*Result) error) error {
		return l.repair(ctx, l.Torrents(), options, report)
	})
}

// Repair is [Library.Repair] for one torrent. The others' data is safe from it all the same.
// With a [*repair.SpaceError] it also returns the result.
func (t *Torrent) Repair(ctx context.Context, options RepairOptions) (*Result, error) {
	return only(results(ctx, t.library, nil, func(ctx context.Context, report func(*Result) error) error {
		return t.library.repair(ctx, []*Torrent{t}, options, report)
	}))
}

func (l *Library) repair(ctx context.Context, torrents []*Torrent, options RepairOptions, report func(*Result) error) error {
	hasSavePath := func(t *Torrent) bool { return len(t.hints().SavePaths) > 0 }
	if options.To == "" && (!options.InPlace || len(torrents) > 0 && !slices.ContainsFunc(torrents, hasSavePath)) {
		return ErrNoDestination
	}
	choices, err := options.choose(torrents)
	if err != nil {
		return err
	}
	progress := newProgress(options.Progress, choices)
	var jobs []repair.Job
	var leaves []func() // the swarms of the torrents that are not done
	defer func() {
		for _, leave := range leaves {
			leave()
		}
	}()
	for _, c := range choices {
		job := c.repairJob(options)
		job.Options.Progress = progress.growingShare(c.size)
		leaves = append(leaves, c.torrent.addNetwork(&job.Options.Sources))
		jobs = append(jobs, job)
	}
	others := func() ([]repair.Job, error) { return l.bystanders(choices, options.To) }
	for result, err := range whileWriting(l.life, repair.RunAll(ctx, jobs, others)) {
		if err != nil {
			return err
		}
		done := len(jobs) - len(leaves)
		leaves[0]()
		leaves = leaves[1:]
		if err := report(&Result{result, choices[done].torrent}); err != nil {
			return err
		}
	}
	return nil
}

// whileWriting keeps the library from closing in the middle of a run's writing. It may close
// while the caller has a result, since nothing is written then and the caller may be who closes it.
func whileWriting(life *life, run iter.Seq2[*repair.Result, error]) iter.Seq2[*repair.Result, error] {
	return func(yield func(*repair.Result, error) bool) {
		if !life.beginWriting() {
			yield(nil, fs.ErrClosed)
			return
		}
		for result, err := range run {
			life.endWriting()
			if !yield(result, err) {
				return
			}
			if !life.beginWriting() {
				yield(nil, fs.ErrClosed)
				return
			}
		}
		life.endWriting()
	}
}

func (c choice) repairJob(options RepairOptions) repair.Job {
	t := c.torrent
	job := repair.Job{Torrent: t.meta, Dir: options.To, Options: repair.Options{
		Sources: t.repairSources(options), Only: c.only, FromDisk: options.FromDisk, Exact: options.Exact,
		InPlace: options.InPlace, Link: options.Link, Overwrite: options.Overwrite, DryRun: options.DryRun, Finished: t.Entry().Finished,
	}}
	if options.To == "" {
		job.Options.Owner = t.stateOwner()
	}
	if options.Notice != nil {
		job.Options.Notice = func(notice error) { options.Notice(t, notice) }
	}
	return job
}

// repairSources include the place that is written, so that trackers are told truly what is left.
func (t *Torrent) repairSources(options RepairOptions) verify.Options {
	sources := t.localOptions()
	sources.AllowUnverifiable = t.library.options.AllowUnverifiable
	if options.To == "" {
		sources.UseSavePaths = true
	} else {
		sources.Dirs = append([]string{options.To}, sources.Dirs...)
	}
	return sources
}

// stateOwner returns, if we are root, the user who can make the torrent's record name any path.
func (t *Torrent) stateOwner() *repair.Owner {
	if os.Geteuid() != 0 {
		return nil
	}
	entry := t.Entry()
	for _, path := range []string{entry.ResumePath, filepath.Dir(entry.ResumePath), entry.State, entry.Path} {
		for _, stat := range []func(string) (fs.FileInfo, error){os.Lstat, os.Stat} {
			info, err := stat(path)
			if err != nil {
				continue
			}
			if status := info.Sys().(*syscall.Stat_t); status.Uid != 0 {
				return &repair.Owner{UID: int(status.Uid), GID: t.groupOfData(status)}
			}
		}
	}
	return nil
}

// groupOfData returns the group of the save path if that is the same user's, or else their record's.
func (t *Torrent) groupOfData(record *syscall.Stat_t) int {
	for _, path := range t.hints().SavePaths {
		var status syscall.Stat_t
		if syscall.Stat(path, &status) == nil && status.Uid == record.Uid {
			return int(status.Gid)
		}
	}
	return int(record.Gid)
}
