package repair

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A file can become whole without all of it being fetched: an earlier run or another process
// wrote the rest, or the rest is zeros, as its holes are. A sweep finds that out.

// quietTime is how long fetching must rest before a sweep.
const quietTime = time.Second

func (k *keeper) sweepWhenQuiet(ctx context.Context) {
	k.touchFullParts(ctx)
	var quiet <-chan time.Time
	for rest := quietTime; ; {
		select {
		case <-ctx.Done():
			return
		case <-k.news:
			quiet = time.After(rest)
		case <-quiet:
			start := time.Now()
			k.sweep(ctx)
			rest = max(quietTime, 10*time.Since(start))
		}
	}
}

// touchFullParts finds the files that a killed run may have been about to rename.
func (k *keeper) touchFullParts(ctx context.Context) {
	if _, err := os.Stat(k.dir.pathOf(k.dir.torrent.Root())); err != nil {
		return
	}
	for f := range k.dir.torrent.Files() {
		if ctx.Err() != nil {
			return
		}
		if names := partNames(f); len(names) > 0 && f.Size() > 0 {
			info, err := os.Lstat(filepath.Join(k.dir.pathOf(f.Entry().Parent()), names[0]))
			if err == nil && info.Sys().(*syscall.Stat_t).Blocks*512 >= f.Size() {
				k.touch(f)
			}
		}
	}
}

// sweep checks the pieces of the touched files that are not known to be in them.
func (k *keeper) sweep(ctx context.Context) {
	k.mu.Lock()
	touched := k.touched
	k.touched = map[meta.File]bool{}
	k.mu.Unlock()
	if len(touched) == 0 {
		return
	}
	k.bare.Do(k.makeBareEntries)
	stored := map[meta.File]coverage{}
	for f := range touched {
		if _, err := os.Lstat(k.dir.pathOf(f.Entry())); err == nil {
			continue
		}
		t := k.targetOf(f)
		t.mu.Lock()
		if t.stage == lacking {
			stored[f] = slices.Clone(t.stored)
		}
		t.mu.Unlock()
	}
	if len(stored) > 0 && k.checkParts(ctx, stored) != nil {
		for f := range stored {
			k.touch(f)
		}
	}
}

func (k *keeper) checkParts(ctx context.Context, stored map[meta.File]coverage) error {
	torrent := k.dir.torrent
	data, err := verify.Open(torrent, verify.Options{Dirs: []string{k.dir.path}, AllowAbsent: true, Engine: k.engine})
	if err != nil {
		return err
	}
	defer data.Close()
	chosen := func(f meta.File) bool { _, found := stored[f]; return found }
	_, err = data.Check(ctx, verify.CheckOptions{
		Only: chosen,
		Pieces: func(i int) bool {
			for span := range torrent.Spans(torrent.Piece(i)) {
				if chosen(span.File) && !stored[span.File].has(span) {
					return true
				}
			}
			return false
		},
		Matched: func(e verify.Extent) error {
			if chosen(e.File) {
				k.accept(e)
			}
			return nil
		},
	})
	return err
}

// makeBareEntries makes what is never fetched: empty files and directories, and symlinks.
func (k *keeper) makeBareEntries() {
	for f := range k.dir.torrent.Files() {
		if _, skipped := slices.BinarySearch(k.skipped, f.Index()); f.Size() == 0 && !skipped {
			if t := newTarget(k.dir, f); t.old == nil {
				k.complain(t.finish(saving, nil))
			}
		}
	}
	k.complain(k.dir.makeEmptyDirectories(k.dir.torrent.Root()))
}
