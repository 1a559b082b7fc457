package repair

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
)

// The files named plan*.go decide what happens to each file of a round. They only read.

// plan gives each unplanned file of some tasks its target, with an action or a cause to leave it.
func (r *run) plan(ctx context.Context, tasks []*task) error {
	if err := survey(ctx, tasks); err != nil {
		return err
	}
	for _, k := range tasks {
		if err := k.judgeOccupants(ctx); err != nil {
			return err
		}
		for _, t := range k.targetsAt(planned) {
			k.chooseAction(t)
		}
		k.keepUnreachable()
		k.postponeDanglingLinks()
	}
	guard := r.newGuard()
	defer guard.close()
	for _, k := range tasks {
		if err := guard.protectOthers(ctx, k); err != nil {
			return err
		}
	}
	if err := sharePlaces(ctx, tasks); err != nil {
		return err
	}
	changing := toBeChanged(tasks)
	for _, k := range tasks {
		if err := k.planLinks(ctx, changing); err != nil {
			return err
		}
		if err := k.planParts(ctx, guard); err != nil {
			return err
		}
		k.warnOfEdits()
	}
	if r.dryRun {
		return r.forecast(ctx, tasks)
	}
	return r.planSpace(ctx, tasks)
}

// chooseAction decides what may be done for a file, by its own occupant alone.
func (k *task) chooseAction(t *target) {
	if k.Exact && t.isTooLong() {
		t.wrong = true
	}
	var unreadable error
	if t.content != nil && !t.isGood() {
		unreadable = unix.Access(t.path(), unix.R_OK)
	}
	switch {
	case t.named == nil:
		t.action = create
	case t.isGood():
		t.stage = untouched
		return
	case unreadable != nil:
		t.keepFor(&fs.PathError{Op: "read", Path: t.path(), Err: unreadable}) // it may well be good
	case k.Rot != nil || k.InPlace && t.isPlainlyItsOwn():
		t.action = mend
	case k.Overwrite:
		t.action = replace
	case t.isTooLong() && (k.InPlace || t.intact.Has(t.all())):
		t.keepFor(errTooLong)
	case k.InPlace:
		t.keepFor(errNotItsFile)
	default:
		t.keepFor(ErrDamaged)
	}
	if err := k.checkOwner(t); err != nil {
		t.keepFor(err)
	}
}

// keepUnreachable rules out the places whose directory the writer would refuse to open, as when a
// symlink leads out of the task's directory.
func (k *task) keepUnreachable() {
	if k.InPlace || len(k.targetsAt(planned)) == 0 {
		return
	}
	root, err := os.OpenRoot(k.dir)
	if err != nil {
		return // it is yet to be made
	}
	defer root.Close()
	errs := map[string]error{}
	for _, t := range k.targetsAt(planned) {
		dir := filepath.Dir(t.place.name)
		err, known := errs[dir]
		if !known {
			_, err = root.Stat(dir)
			errs[dir] = err
		}
		mayBeMade := errors.Is(err, fs.ErrNotExist) || isBadName(err)
		if err != nil && !mayBeMade && t.action != keep {
			t.keepFor(err)
		}
	}
}

// keepFor rules out writing. An occupant that may yet prove good is still compared.
func (t *target) keepFor(why error) {
	t.action = keep
	t.why = why
	if t.named == nil || t.wrong {
		t.stage = left
	}
}

// isPlainlyItsOwn reports whether the occupant is surely meant to be this entry, and so may be
// overwritten where it is wrong.
func (t *target) isPlainlyItsOwn() bool {
	// A few bytes at a file's edge may match by chance, or be the header of its format.
	const minEvidence = 256
	if t.content == nil || t.isTooLong() || t.file.Size() == 0 {
		return false
	}
	first, end := t.file.Pieces()
	if t.content.Size() == t.file.Size() && end-first <= 2 {
		return true // one bad byte in each piece is all that it takes to leave no match
	}
	file, err := claims.OpenFile(t.path())
	if err != nil {
		return false
	}
	defer file.Close()
	isEvidence := func(r byterange.Range) bool { return r.Length() >= minEvidence && file.HasData(r) }
	return slices.ContainsFunc(t.intact, isEvidence) || !file.HasData(t.all())
}

// checkOwner fails if the action would change what is not the state's user's.
func (k *task) checkOwner(t *target) error {
	if k.Owner == nil || t.action == keep {
		return nil
	}
	if err := k.Owner.checkOwns(t.path(), t.content); err != nil {
		return err
	}
	if t.action == mend {
		return nil // its directory does not change
	}
	return k.Owner.checkOwns(nearestExisting(filepath.Dir(t.path())))
}
