package repair

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/torrentfs/torrentfs/internal/fileid"
)

// A placeKey is equal for all targets that may end up writing one file.
type placeKey struct {
	id   fileid.ID // of the occupant or, if there is none, of the nearest directory
	rest string    // below that directory, as a file system that ignores case sees it
}

// sharePlaces lets one target write to each place in a round. The others are judged anew in the
// next, when it may be what they wanted, as for cross-seeds, or is protected as another's.
func sharePlaces(ctx context.Context, tasks []*task) error {
	shared := findRivals(tasks)
	// An entry that has nothing to write must not cost the others a round.
	for _, k := range tasks {
		contested := slices.DeleteFunc(k.targetsAt(planned), func(t *target) bool { return t.rivals == nil || !t.mayChangeOccupant() })
		if err := k.leaveUnobtainable(ctx, contested); err != nil {
			return err
		}
	}
	for _, targets := range shared {
		writers := slices.DeleteFunc(slices.Clone(targets), func(t *target) bool { return t.stage == left || t.action == keep })
		for _, t := range writers[min(1, len(writers)):] {
			t.stage = postponed
		}
	}
	return nil
}

// findRivals returns the groups of targets that have one place.
func findRivals(tasks []*task) (shared [][]*target) {
	sharers := map[placeKey][]*target{}
	dirs := map[string]placeKey{}
	for _, k := range tasks {
		for _, t := range k.targets {
			if t.stage == planned || t.stage == left && t.place.base != "" {
				key := t.placeKey(dirs)
				t.sharedAs = key
				sharers[key] = append(sharers[key], t)
			}
		}
	}
	for _, targets := range sharers {
		if len(targets) < 2 {
			continue
		}
		for _, t := range targets {
			t.rivals = &targets
		}
		shared = append(shared, targets)
	}
	return shared
}

func (t *target) placeKey(dirs map[string]placeKey) placeKey {
	if t.content != nil {
		return placeKey{id: fileid.Of(t.content)}
	}
	dir := filepath.Dir(t.path())
	key, known := dirs[dir]
	if !known {
		existing, info := nearestExisting(dir)
		key = placeKey{fileid.Of(info), strings.TrimPrefix(dir, existing)}
		dirs[dir] = key
	}
	key.rest = strings.ToLower(norm.NFC.String(key.rest + "/" + filepath.Base(t.path())))
	return key
}

// toBeChanged returns the occupants that the round may overwrite or replace.
func toBeChanged(tasks []*task) map[fileid.ID]bool {
	ids := map[fileid.ID]bool{}
	for _, k := range tasks {
		for _, t := range k.targets {
			if t.mayChangeOccupant() && !t.isWhole() {
				ids[fileid.Of(t.content)] = true
			}
		}
	}
	return ids
}
