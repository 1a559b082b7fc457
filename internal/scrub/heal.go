package scrub

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/internal/timely"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/repair"
)

// checkHealFrom refuses a malformed URL. An absent path is only a warning, since a backup disk
// that is not mounted is no reason to leave the library unchecked.
func (r *run) checkHealFrom() error {
	for _, place := range r.HealFrom {
		if location.IsURL(place) {
			if err := remote.Validate(place); err != nil {
				return &library.OptionError{Field: "HealFrom", Malformed: true, Err: err}
			}
			continue
		}
		err := timely.Call(func() error {
			_, err := os.Stat(place)
			return err
		})
		if err != nil {
			r.warn(fmt.Errorf("can't heal from a copy: %w", err))
		}
	}
	return nil
}

// mayHeal reports whether nobody has changed a file since it was good, so that whatever is wrong
// in it is rot. The wrong bytes of its bad piece may be a neighbour's: then none is written.
func (k *task) mayHeal(f meta.File) bool {
	return !k.isRemote() && k.isChosen(f) && k.isAsWhenGood(f) && k.Bad.overlaps(piecesOf(f))
}

// healablePieces returns the bad pieces of the files that may be healed.
func (k *task) healablePieces() (pieces pieceSet) {
	if len(k.Bad) == 0 || k.files == nil {
		return nil
	}
	for f := range k.torrent.Files() {
		if k.mayHeal(f) {
			pieces.add(piecesOf(f))
		}
	}
	return k.Bad.intersection(pieces)
}

// wantsHealing reports whether a task has rot that this run is yet to try.
func (r *run) wantsHealing(k *task) bool {
	hasTime := r.For == 0 || r.healingTook < r.For/2
	return r.Heal && hasTime && len(k.healablePieces().without(k.offered)) > 0
}

// heal tries all rot that is known, the least first. It takes at most half of a run, so that
// sources which never answer don't keep the library from being checked.
func (r *run) heal(ctx context.Context) {
	var rotten []*task
	sizes := map[*task]int64{}
	for _, k := range r.tasks {
		if r.wantsHealing(k) {
			rotten = append(rotten, k)
			sizes[k] = k.bytesIn(k.healablePieces())
		}
	}
	slices.SortStableFunc(rotten, func(a, b *task) int { return cmp.Compare(sizes[a], sizes[b]) })
	began := time.Now()
	healing, cancel := r.until(ctx, began.Add(r.For/2-r.healingTook))
	defer cancel()
	var mended []*task
	for _, k := range rotten {
		if healing.Err() == nil && r.healCopy(healing, k) {
			mended = append(mended, k)
		}
	}
	r.mu.Lock()
	r.healingTook += time.Since(began)
	if len(mended) > 0 {
		// Only reading shows that rot is gone. Other torrents may use the same files.
		for _, k := range r.tasks {
			pieces := k.healablePieces()
			k.Retry = k.Retry.union(pieces)
			k.done = k.done.without(pieces)
		}
	}
	r.mu.Unlock()
	r.look(ctx, mended) // only a file's owner can give it its modification time back
}

// healCopy reports whether it has written anything.
func (r *run) healCopy(ctx context.Context, k *task) (wrote bool) {
	pieces := k.healablePieces().without(k.offered)
	k.offered = k.offered.union(pieces)
	rot := repair.Rot{Files: map[int]repair.RottenFile{}, Pieces: pieces.has}
	for f := range k.torrent.Files() {
		if k.mayHeal(f) && pieces.overlaps(piecesOf(f)) {
			good := k.Good[f.Index()]
			rot.Files[f.Index()] = repair.RottenFile{Path: k.files[f.Index()].path, Size: good.size(), ModTime: good.modTime()}
		}
	}
	result, err := k.Heal(ctx, rot, r.HealFrom)
	if err != nil && ctx.Err() == nil {
		r.warn(fmt.Errorf("can't heal %q: %w", k.torrent.Name, err))
	}
	if result == nil {
		return false
	}
	for _, change := range result.Changes {
		k.mended[change.File.Index()] = slices.Contains(result.Written, change.File)
	}
	for _, left := range result.Left {
		k.unhealed[left.File.Index()] = left.Cause
	}
	return len(result.Changes) > 0
}
