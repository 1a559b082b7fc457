package scrub

import (
	"cmp"
	"context"
	"os"
	"time"

	"github.com/torrentfs/torrentfs/internal/timely"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// look takes the stamps of some tasks' files, and brings their records up to date. The tasks
// that it has not reached when ctx ends stay as they were.
func (r *run) look(ctx context.Context, tasks []*task) {
	var local, lacking []*task
	for _, k := range tasks {
		if k.isRemote() {
			r.observe(k, k.remoteFiles())
		} else {
			local = append(local, k)
		}
	}
	byName := map[*task][]sighting{}
	locate(ctx, local, verify.LocateOptions{ByName: true}, func(k *task, files []sighting) {
		k.followPaths(files)
		// A search reads content, so it is made only at the first look.
		if !r.StatusOnly && k.files == nil && k.lacksChosenFile(files) {
			lacking = append(lacking, k)
			byName[k] = files
			return
		}
		r.observe(k, files)
	})
	locate(ctx, lacking, verify.LocateOptions{}, func(k *task, byHash []sighting) {
		files := byName[k]
		r.mu.Lock()
		for f := range k.torrent.Files() {
			if found := byHash[f.Index()]; found.isThere && !files[f.Index()].isThere {
				files[f.Index()] = found
				k.editNote(f, func(n *note) { n.Path = text(found.path) })
			}
		}
		r.mu.Unlock()
		r.observe(k, files)
	})
}

func locate(ctx context.Context, tasks []*task, options verify.LocateOptions, use func(*task, []sighting)) {
	downloads := make([]verify.Download, len(tasks))
	for i, k := range tasks {
		downloads[i] = verify.Download{Torrent: k.torrent, Options: k.Options}
	}
	next := 0
	for locations, err := range verify.Locate(ctx, downloads, options) {
		if err != nil {
			return // a library's copies can always be opened, so ctx has ended
		}
		files := make([]sighting, len(locations))
		for i, l := range locations {
			files[i] = sighting{isThere: l.Source != "", path: l.Source, cause: l.Cause}
			if files[i].isThere {
				files[i].stamp = stamp{l.Size, l.ModTime.UnixNano()}
			}
		}
		use(tasks[next], files)
		next++
	}
}

// remoteFiles stand for those on a web server, of which only reading tells anything.
func (k *task) remoteFiles() []sighting {
	if k.files != nil {
		return k.files
	}
	files := make([]sighting, k.torrent.NumFiles())
	for f := range k.torrent.Files() {
		files[f.Index()] = sighting{isThere: true, stamp: stamp{f.Size(), 0}}
	}
	return files
}

// followPaths looks at the files that only their hashes have led to.
func (k *task) followPaths(files []sighting) {
	for index, n := range k.Notes {
		if n.Path == "" {
			continue
		}
		info := timely.Call(func() os.FileInfo {
			info, _ := os.Stat(string(n.Path))
			return info
		})
		if info != nil && info.Mode().IsRegular() {
			files[index] = sighting{isThere: true, path: string(n.Path), stamp: stamp{info.Size(), info.ModTime().UnixNano()}}
		}
	}
}

func (k *task) lacksChosenFile(files []sighting) bool {
	for f := range k.torrent.Files() {
		if !files[f.Index()].isThere && k.isChosen(f) {
			return true
		}
	}
	return false
}

// observe compares the files as they are with what is remembered.
func (r *run) observe(k *task, files []sighting) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, before := range k.files {
		if before.isThere && files[i].isThere {
			files[i].cause = before.cause
		}
	}
	k.files = files
	var chosen, there pieceSet
	for f := range k.torrent.Files() {
		if k.isChosen(f) {
			chosen.add(piecesOf(f))
		}
		if files[f.Index()].isThere {
			there.add(piecesOf(f))
			k.forgetIfChanged(f)
		}
	}
	k.readable = chosen.intersection(there)
	for f := range k.torrent.Files() {
		if k.isChosen(f) {
			k.judge(f)
		} else {
			k.noteIfRemoved(f)
		}
	}
	k.noteKeptEdits()
	hasNothingToRead := !k.isDue && len(k.Pending)+len(k.Unread)+len(k.Bad)+len(k.Notes) == 0
	if hasNothingToRead && len(k.mended) == 0 {
		// That is most of a large library, whose paths would be much of the run's memory.
		for i := range files {
			files[i].path = ""
		}
	}
}

// forgetIfChanged has a file read again if it is not as it was when it was read. One that is
// absent loses nothing, so a disk that was away for a night is not read all over again.
func (k *task) forgetIfChanged(f meta.File) {
	whenRead := cmp.Or(k.Notes[f.Index()].Read, k.Good[f.Index()])
	if k.files[f.Index()].stamp == whenRead {
		return
	}
	// A pass that is under way does not go back for them, or a file that changes daily would
	// keep it from ever ending, and the other copies from their turn.
	k.Unread.add(piecesOf(f))
}

// judge is the only place where a file is found good. That takes the same stamp before and after
// all of its pieces have matched, since healing will trust it.
func (k *task) judge(f meta.File) {
	seen := k.files[f.Index()]
	if !seen.isThere {
		k.editNote(f, func(n *note) { n.State = verify.Missing })
		return
	}
	if k.Bad.overlaps(piecesOf(f)) {
		return
	}
	k.editNote(f, func(n *note) {
		n.State = ""
		if string(n.Path) != seen.path {
			n.Path = "" // its name leads to it again
		}
		if !k.Unread.overlaps(piecesOf(f)) {
			k.Good[f.Index()] = seen.stamp
			n.Read = stamp{}
		}
	})
}

// The steps in which file systems count modification times: FAT's, and a bound on the kernel's tick.
const (
	coarseTick = 2 * time.Second
	fineTick   = 20 * time.Millisecond
)

// awaitNewTick waits while some file could still be edited without getting another modification
// time. If it were found good before such an edit, the edit would pass for rot.
func awaitNewTick(ctx context.Context, tasks []*task) {
	var wait time.Duration
	now := time.Now()
	for _, k := range tasks {
		for _, seen := range k.files {
			modified := seen.stamp.modTime()
			tick := fineTick
			if modified.Nanosecond() == 0 {
				tick = coarseTick
			}
			// A time further in the future is another clock's, and waiting does not help.
			if left := modified.Add(tick).Sub(now); left <= 2*tick {
				wait = max(wait, left)
			}
		}
	}
	select {
	case <-time.After(wait):
	case <-ctx.Done():
	}
}
