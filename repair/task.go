package repair

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/edits"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A task is the work on one job.
type task struct {
	Options
	torrent *meta.Torrent
	dir     string // absolute, or "" for the client's save paths
	// own finds the files that may be written, and local all copies on disk, those first.
	own, local verify.Options
	folders    *folders
	origins    origins
	progress   progress

	round     int    // the latest in which files were planned
	chosen    []bool // by file
	unplanned []bool // the files of the next round; nil if there are none
	// targets are the chosen files that were not plainly good, in the torrent's order.
	targets []*target
	byFile  map[meta.File]*target
	// goodAt is where each of the other chosen files is, if it has content.
	goodAt []string
	ids    map[string]fileid.ID // of good files, by path
	// wouldFetch is for a dry run.
	wouldFetch int64
	// surveyed is the first check of an in-place repair, which is also the last if nothing is written.
	surveyed *verify.Report
	// unmended are the damaged files that a client keeps in dir under other names.
	unmended map[meta.File]verify.FileReport
	// baseline tells which occupants may have been edited, and warnedOf has the paths that a notice has named.
	baseline edits.Baseline
	warnedOf map[string]bool
	// directoryErr is why an empty directory could not be made. It ends the run with an error, once the other tasks are done.
	directoryErr error
	// respell is set once the file system has refused a name.
	respell bool
	// isWritten is set once the first round has come to the task.
	isWritten bool
}

func newTask(job Job) (*task, error) {
	k := &task{Options: job.Options, torrent: job.Torrent, byFile: map[meta.File]*target{}, ids: map[string]fileid.ID{}}
	if !slices.Contains([]Link{"", HardLink, Symlink, Reflink}, k.Link) {
		return nil, fmt.Errorf("%q is no kind of link", k.Link)
	}
	k.progress.report = k.Progress
	if !k.InPlace {
		k.Owner = nil
		k.Rot = nil
	}
	if k.Rot == nil { // rot is known to be no edit
		k.baseline = edits.BaselineOf(k.torrent, k.Finished)
	}
	k.warnedOf = map[string]bool{}
	if err := k.setPlaces(job.Dir); err != nil {
		return nil, err
	}
	k.folders = newFolders(!k.InPlace, k.Owner)
	k.origins.dirs = slices.Concat(k.local.Dirs, k.Sources.Hints.SavePaths)
	k.chosen = make([]bool, k.torrent.NumFiles())
	k.goodAt = make([]string, k.torrent.NumFiles())
	for f := range k.torrent.Files() {
		k.chosen[f.Index()] = k.chooses(f)
		if k.chosen[f.Index()] {
			k.progress.total += f.Size()
		}
	}
	k.unplanned = slices.Clone(k.chosen)
	return k, nil
}

func (o Options) chooses(f meta.File) bool {
	if o.Rot != nil {
		_, isRotten := o.Rot.Files[f.Index()]
		return isRotten
	}
	if o.Only != nil {
		return o.Only(f)
	}
	_, skipped := slices.BinarySearch(o.Sources.Hints.Skipped, f.Index())
	return !skipped
}

func (k *task) setPlaces(dir string) error {
	given := k.Sources
	k.own = verify.Options{Hints: given.Hints, Engine: given.Engine, AllowAbsent: true}
	if dir == "" && k.InPlace {
		k.own.UseSavePaths = true
	} else {
		absolute, err := abspath.Of(dir)
		if err != nil {
			return err
		}
		k.dir = absolute
		k.own.Dirs = []string{absolute}
	}
	k.local = k.own
	k.local.Search = given.Search
	k.local.UseSavePaths = k.own.UseSavePaths || given.UseSavePaths
	for _, source := range given.Dirs {
		source, err := abspath.Of(source)
		if err == nil && !given.AllowAbsent {
			_, err = os.Stat(source)
		}
		if err != nil {
			return err
		}
		if !slices.Contains(k.local.Dirs, source) {
			k.local.Dirs = append(slices.Clip(k.local.Dirs), source)
		}
	}
	return nil
}

func (k *task) usesNetwork() bool { return len(k.Sources.Mirrors) > 0 || k.Sources.LastResort != nil }

// allSources are the local copies and the network.
func (k *task) allSources() verify.Options {
	all := k.local
	all.Mirrors = k.Sources.Mirrors
	all.LastResort = k.Sources.LastResort
	all.Logger = k.Sources.Logger
	return all
}

func (k *task) hasUnplanned() bool { return k.unplanned != nil }

func (k *task) planAgain(t *target) {
	if k.unplanned == nil {
		k.unplanned = make([]bool, k.torrent.NumFiles())
	}
	k.unplanned[t.file.Index()] = true
}

// targetsAt returns the targets at one stage.
func (k *task) targetsAt(wanted stage) (found []*target) {
	for _, t := range k.targets {
		if t.stage == wanted {
			found = append(found, t)
		}
	}
	return found
}

// isSettled reports whether no later step of the run can change what is to be said of the task.
func (k *task) isSettled() bool {
	return k.isWritten && !k.hasUnplanned() && !slices.ContainsFunc(k.targets, func(t *target) bool {
		return !t.isWhole() && (t.stage != left || t.rivals != nil)
	})
}

func (k *task) notify(notice error) {
	if k.Notice != nil {
		k.Notice(notice)
	}
}

// check runs one check, and closes the data so that no descriptor stays open: on CIFS, one
// would make the renaming of its file fail.
func (k *task) check(ctx context.Context, sources verify.Options, options verify.CheckOptions) (*verify.Report, error) {
	data, err := verify.Open(k.torrent, sources)
	if err != nil {
		return nil, err
	}
	defer data.Close()
	return data.Check(ctx, k.complete(options))
}

// complete adds what all of the task's checks have in common.
func (k *task) complete(options verify.CheckOptions) verify.CheckOptions {
	options.FromDisk = k.FromDisk
	if options.Only == nil {
		options.Only = func(f meta.File) bool { return k.chosen[f.Index()] }
	}
	if k.Rot != nil && options.Matched == nil {
		options.Pieces = k.Rot.Pieces
	}
	if options.Matched == nil {
		options.Progress = k.progress.ofCheck()
	}
	return options
}

// readSpans checks the pieces that hold the spans which some targets want, and hands each
// target its parts of those that match. It returns nil if no span is wanted.
func (k *task) readSpans(
	ctx context.Context, sources verify.Options, targets []*target,
	wants func(*target, byterange.Range) bool, use func(*target, verify.Extent) error,
) (*verify.Report, error) {
	pieces := map[int]bool{}
	asking := map[meta.File]*target{}
	var wanted int64
	for _, t := range targets {
		for piece, span := range t.spans() {
			if wants(t, span) {
				pieces[piece.Index] = true
				asking[t.file] = t
				wanted += span.Length()
			}
		}
	}
	if len(pieces) == 0 {
		return nil, nil
	}
	k.progress.await(wanted)
	return k.check(ctx, sources, verify.CheckOptions{
		Only:   func(f meta.File) bool { return asking[f] != nil },
		Pieces: func(i int) bool { return pieces[i] },
		Matched: func(e verify.Extent) error {
			if t := asking[e.File]; t != nil {
				k.progress.add(e.Length)
				return use(t, e)
			}
			return nil
		},
	})
}
