package repair

import (
	"context"
	"os"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A file can become whole without all of it being fetched: an earlier run or another process
// wrote the rest, or the rest is zeros, as its holes are. Checking its part finds that out.

const (
	// quietTime is how long fetching must rest before such a check.
	quietTime = time.Second
	// A check that took long is followed by a rest of restFactor times as long.
	restFactor = 10
)

func (k *torrentSaver) touch(f meta.File) {
	k.mu.Lock()
	k.touched[f] = true
	k.mu.Unlock()
	select {
	case k.news <- struct{}{}:
	default:
	}
}

func (k *torrentSaver) completeWhenQuiet(ctx context.Context) {
	k.touchFullParts(ctx)
	k.wasStoppedEarly = ctx.Err() != nil
	var quiet <-chan time.Time
	rest := quietTime
	for {
		select {
		case <-ctx.Done():
			return
		case <-k.news:
			quiet = time.After(rest)
		case <-quiet:
			start := time.Now()
			k.complete(ctx)
			rest = max(quietTime, restFactor*time.Since(start))
		}
	}
}

// touchFullParts finds the files that a killed run may have been about to rename.
func (k *torrentSaver) touchFullParts(ctx context.Context) {
	if _, err := os.Stat(placeInDir(k.dir, k.torrent, k.torrent.Root()).path()); err != nil {
		return
	}
	for f := range k.torrent.Files() {
		if ctx.Err() != nil {
			return
		}
		t := target{torrent: k.torrent, file: f, place: placeInDir(k.dir, k.torrent, f.Entry())}
		if names := t.partNames(); len(names) > 0 && f.Size() > 0 {
			info, err := os.Lstat(t.partPlace(names[0]).path())
			if err == nil && allocated(info) >= f.Size() {
				k.touch(f)
			}
		}
	}
}

// complete checks the pieces of the touched files that are not known to be in their parts.
func (k *torrentSaver) complete(ctx context.Context) {
	k.mu.Lock()
	touched := k.touched
	k.touched = map[meta.File]bool{}
	k.mu.Unlock()
	if len(touched) == 0 {
		return
	}
	defer k.files.folders.syncAndClose()
	defer k.dropGuard()
	k.bare.Do(k.makeBareEntries)
	unfinished := map[meta.File]partState{}
	for f := range touched {
		if state, isUnfinished := k.stateOfPart(f); isUnfinished {
			unfinished[f] = state
		}
	}
	if len(unfinished) > 0 && k.checkParts(ctx, unfinished) != nil {
		for f := range unfinished {
			k.touch(f)
		}
	}
}

// A partState is what a file's part was known to have, and the paths of its parts, old and new.
type partState struct {
	stored byterange.Set
	paths  []string
}

func (k *torrentSaver) stateOfPart(f meta.File) (state partState, isUnfinished bool) {
	if _, err := os.Lstat(placeInDir(k.dir, k.torrent, f.Entry()).path()); err == nil {
		return state, false
	}
	t := k.targetOf(f)
	if t == nil {
		k.touch(f) // its lock may be gone by the next time
		return state, false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.stage != planned || t.named != nil {
		return state, false
	}
	for _, name := range t.part.made() {
		state.paths = append(state.paths, t.partPlace(name).path())
	}
	state.stored = slices.Clone(t.part.stored)
	return state, len(state.paths) > 0
}

// checkParts looks at the directory alone: in the view of all copies, each hole would be read from another.
func (k *torrentSaver) checkParts(ctx context.Context, unfinished map[meta.File]partState) error {
	data, err := verify.Open(k.torrent, verify.Options{Dirs: []string{k.dir}, AllowAbsent: true, Engine: k.local.Engine})
	if err != nil {
		return err
	}
	defer data.Close()
	chosen := func(f meta.File) bool {
		_, found := unfinished[f]
		return found
	}
	_, err = data.Check(ctx, verify.CheckOptions{
		Only: chosen,
		Pieces: func(i int) bool {
			for span := range k.torrent.Spans(k.torrent.Piece(i)) {
				if chosen(span.File) && !unfinished[span.File].stored.Has(byterange.Of(span)) {
					return true
				}
			}
			return false
		},
		Matched: func(e verify.Extent) error {
			k.queue.advanced()
			if slices.Contains(unfinished[e.File].paths, e.Source) {
				k.save(e)
			}
			return nil
		},
	})
	return err
}

// makeBareEntries makes what is never fetched: empty files and directories, and symlinks.
func (k *torrentSaver) makeBareEntries() {
	for f := range k.torrent.Files() {
		if _, skipped := slices.BinarySearch(k.local.Hints.Skipped, f.Index()); f.Size() > 0 || skipped {
			continue
		}
		t := &target{torrent: k.torrent, file: f, place: placeInDir(k.dir, k.torrent, f.Entry())}
		t.lookAtOccupant()
		if t.named == nil {
			k.files.finish(t, nil)
			k.complain(t.why)
		}
	}
	k.complain(k.files.makeEmptyDirectories(k.dir, k.torrent, k.torrent.Root()))
}
