package scrub

import (
	"cmp"
	"context"
	"errors"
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

// A mending is what healing did to a file.
type mending int

const (
	// maybeWritten is a file whose healing was cut off, and which may have been sound all along.
	maybeWritten mending = iota + 1
	// written is a file that is healed if its bad pieces match when they are read again.
	written
	madeWhole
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
	return !k.isRemote() && k.isChosen(f) && k.isAsWhenGood(f) && len(k.damageIn(f)) > 0
}

// healablePieces returns the bad pieces of the files that may be healed.
func (k *task) healablePieces() (pieces pieceSet) {
	if len(k.Bad) == 0 {
		return nil
	}
	for f := range k.torrent.Files() {
		// A repair would hang on a disk that does not answer, and nothing could stop it.
		if k.mayHeal(f) && !errors.Is(k.files[f.Index()].cause, os.ErrDeadlineExceeded) {
			pieces.add(piecesOf(f))
		}
	}
	return k.Bad.intersection(pieces).without(k.keptEdits)
}

// piecesToHeal returns those that have failed in this run, and that it has not tried to heal.
func (k *task) piecesToHeal() pieceSet {
	return k.healablePieces().intersection(k.done).without(k.offered)
}

// healingTimeLeft gives healing a quarter of a run, so that sources which never answer don't
// keep the library from being checked.
func (r *run) healingTimeLeft() time.Duration { return r.For/4 - r.healingTook }

func (r *run) wantsHealing(k *task) bool {
	hasTime := r.For == 0 || r.healingTimeLeft() > 0
	return r.Heal && hasTime && len(k.piecesToHeal()) > 0
}

// heal tries all rot that the run has found. The copies take turns, so that those which can't
// be healed don't use up the time each night.
func (r *run) heal(ctx context.Context) error {
	var rotten []*task
	sizes := map[*task]int64{}
	for _, k := range r.tasks {
		if r.wantsHealing(k) {
			rotten = append(rotten, k)
			sizes[k] = k.bytesIn(k.piecesToHeal())
		}
	}
	began := time.Now()
	slices.SortStableFunc(rotten, func(a, b *task) int {
		byTurn := pastOrZero(a.HealingTried, began).Compare(pastOrZero(b.HealingTried, began))
		return cmp.Or(byTurn, cmp.Compare(sizes[a], sizes[b]))
	})
	healing, cancel := r.until(ctx, began.Add(r.healingTimeLeft()))
	defer cancel()
	var mended []*task
	for _, k := range rotten {
		if healing.Err() == nil && r.healCopy(healing, k) {
			mended = append(mended, k)
		}
	}
	r.mu.Lock()
	r.healingTook += time.Since(began)
	r.mu.Unlock()
	if len(mended) == 0 {
		return nil
	}
	r.look(ctx, mended) // only a file's owner can give it its modification time back
	return r.readAndLook(ctx, r.began.Add(r.For), r.readingsAfter(mended))
}

// readingsAfter returns the bad pieces of the files that were mended, in every torrent that may
// have them. Only reading shows that rot is gone.
func (r *run) readingsAfter(mended []*task) (readings []*reading) {
	stamps := map[stamp]bool{}
	for _, k := range mended {
		for index := range k.mended {
			stamps[k.Good[index]] = true
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, k := range r.tasks {
		if len(k.Bad) == 0 {
			continue
		}
		var pieces pieceSet
		for f := range k.torrent.Files() {
			if k.isChosen(f) && stamps[k.Good[f.Index()]] {
				pieces = pieces.union(k.Bad.union(k.Unread).within(piecesOf(f)))
			}
		}
		if len(pieces) > 0 {
			k.Retry = k.Retry.union(pieces)
			k.done = k.done.without(pieces)
			readings = append(readings, &reading{task: k, wanted: pieces})
		}
	}
	return readings
}

// healCopy reports whether it may have written anything.
func (r *run) healCopy(ctx context.Context, k *task) (wrote bool) {
	pieces := k.piecesToHeal()
	r.mu.Lock()
	k.offered = k.offered.union(pieces)
	k.HealingTried = time.Now().UTC()
	r.mu.Unlock()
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
	if result == nil && ctx.Err() != nil {
		k.noteCutOff(rot, pieces)
		return true
	}
	if result == nil {
		return false
	}
	for _, change := range result.Changes {
		k.mended[change.File.Index()] = written
		// A repair takes the pieces that it was not given to be good.
		hasOtherDamage := k.Bad.without(pieces).overlaps(piecesOf(change.File))
		if slices.Contains(result.Written, change.File) && !hasOtherDamage {
			k.mended[change.File.Index()] = madeWhole
		}
	}
	for _, left := range result.Left {
		k.unhealed[left.File.Index()] = left.Cause
	}
	return len(result.Changes) > 0
}

// noteCutOff is for a heal that ended without saying what it wrote. Only a file with a bad piece
// to itself is known to have been rotten: the others may just be its neighbours.
func (k *task) noteCutOff(rot repair.Rot, pieces pieceSet) {
	for index := range rot.Files {
		k.mended[index] = max(k.mended[index], maybeWritten)
		k.unhealed[index] = ErrNoTimeToHeal
	}
	for piece := range pieces.each() {
		spans := slices.Collect(k.torrent.Spans(k.torrent.Piece(piece)))
		if len(spans) == 1 {
			index := spans[0].File.Index()
			k.mended[index] = max(k.mended[index], written)
		}
	}
}

// noteUntriedRot says why the rot that a run has not tried to heal is still there.
func (k *task) noteUntriedRot() {
	untried := k.healablePieces().without(k.offered)
	if len(untried) == 0 {
		return
	}
	for f := range k.torrent.Files() {
		if untried.overlaps(piecesOf(f)) && k.unhealed[f.Index()] == nil {
			k.unhealed[f.Index()] = ErrNoTimeToHeal
		}
	}
}
