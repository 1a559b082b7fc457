package repair

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/verify"
)

// The files named write*.go carry out a plan. They change only what it allows, and a file that is
// no longer as the plan saw it goes back to be planned anew.

// A writer does one round's writing for a task.
type writer struct {
	*task
	files    *fileWriter
	finisher *finisher
}

func (k *task) newWriter(ctx context.Context) *writer {
	files := &fileWriter{ctx: ctx, folders: k.folders, marksParts: k.InPlace, link: k.Link, notify: k.notify, advanced: func() {}}
	return &writer{task: k, files: files, finisher: newFinisher(files)}
}

// write fails only if ctx ends, or the directory can't be made.
func (k *task) write(ctx context.Context) error {
	k.isWritten = true
	if !k.InPlace {
		if err := os.MkdirAll(k.dir, 0o777); err != nil {
			return err
		}
	}
	w := k.newWriter(ctx)
	err := w.writeAll(ctx)
	w.finisher.wait()
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	k.endRound(w.files, err)
	k.folders.syncAndClose()
	if isFull(err) || errors.Is(err, errBadName) {
		return nil
	}
	return err
}

func (w *writer) writeAll(ctx context.Context) error {
	report, err := w.readSpans(ctx, w.allSources(), w.targetsAt(planned), (*target).wants, w.take)
	w.finisher.wait()
	if err != nil {
		return err
	}
	w.noteCauses(report)
	var incomplete []*target
	for _, t := range w.targetsAt(planned) {
		switch {
		case t.isGood() || t.action == keep || t.action == mend || t.prefetchOnly:
			continue
		case t.link != nil && !w.settleLink(t):
			continue
		case t.link != nil || t.part.stored.Has(t.all()):
			w.finish(t)
		case t.atHand.Has(t.all()):
			incomplete = append(incomplete, t)
		}
	}
	w.finisher.wait()
	if err := w.completeParts(ctx, incomplete); err != nil {
		return err
	}
	// If files were refused, their causes say more than that of a directory.
	if w.InPlace || slices.Contains(w.chosen, false) || len(w.targetsAt(left)) > 0 {
		return nil
	}
	err = w.files.makeEmptyDirectories(w.dir, w.torrent, w.torrent.Root())
	if !errors.Is(err, errBadName) { // no client needs an empty directory
		w.directoryErr = err
	}
	return nil
}

// wants reports whether the bytes of a span could be of use.
func (t *target) wants(span byterange.Range) bool {
	switch {
	case t.action == keep && t.wrong:
		return false
	case t.link != nil:
		return !t.link.matched.Has(span)
	}
	return !t.atHand.Has(span)
}

// take is given each matched extent of a target. It fails only to end the pass.
func (w *writer) take(t *target, e verify.Extent) error {
	t.mu.Lock()
	if t.stage != planned || !t.wants(byterange.Of(e.Span)) {
		t.mu.Unlock()
		return nil
	}
	err := w.put(t, e)
	isNewAndWhole := err == nil && t.action == create && t.part.stored.Has(t.all())
	if err != nil {
		t.fail(err)
	} else if isNewAndWhole {
		t.stage = publishing
	}
	t.mu.Unlock()
	if isNewAndWhole {
		w.finisher.add(t)
	}
	// After either of these, fetching the rest would be in vain.
	if isFull(err) || errors.Is(err, errBadName) && w.canRespell(t) {
		return err
	}
	return nil
}

// put writes an extent where the plan says.
func (w *writer) put(t *target, e verify.Extent) error {
	if t.link != nil {
		t.link.lacksNeighbour = t.link.confirm(e) && t.link.lacksNeighbour
		return nil
	}
	lacks, err := t.lacks(e, w.FromDisk)
	if err != nil || !lacks || t.action == keep {
		return err
	}
	if t.action == mend && len(t.harmed) > 0 {
		return claimedBy(t.harmed[0])
	}
	before := t.bytesWritten
	if t.action == mend && !t.prefetchOnly {
		err = w.files.mend(t, e)
	} else if !t.liesBeside(e) { // such bytes are copied only once that is sure to make the file whole
		err = w.files.store(t, e)
	}
	if err != nil {
		return err
	}
	t.atHand.Add(byterange.Of(e.Span))
	if t.bytesWritten > before {
		w.origins.count(e)
	}
	return nil
}

// liesBeside reports whether an extent comes from another file in the target's own directory.
func (t *target) liesBeside(e verify.Extent) bool {
	return !e.Fetched && filepath.Dir(e.Source) == filepath.Dir(t.path()) && !t.part.isAt(t, e.Source)
}

// completeParts copies what the directory already had into the parts that this makes whole. It
// takes few at a time, so that each occupant's space comes back before more is needed.
func (w *writer) completeParts(ctx context.Context, targets []*target) error {
	const groupSize = 64 << 20
	lacking := func(t *target, span byterange.Range) bool { return !t.part.stored.Has(span) }
	for len(targets) > 0 {
		count := 1
		for size := targets[0].file.Size(); count < len(targets) && size+targets[count].file.Size() <= groupSize; count++ {
			size += targets[count].file.Size()
		}
		group := targets[:count]
		targets = targets[count:]
		if _, err := w.readSpans(ctx, w.allSources(), group, lacking, w.copyIntoPart); err != nil {
			return err
		}
		for _, t := range group {
			if t.stage == planned && t.part.stored.Has(t.all()) {
				w.finish(t)
			}
		}
		w.finisher.wait()
	}
	return nil
}

func (w *writer) copyIntoPart(t *target, e verify.Extent) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.stage != planned || t.part.stored.Has(byterange.Of(e.Span)) {
		return nil
	}
	if err := w.files.store(t, e); err != nil {
		t.fail(err)
		return nil
	}
	w.origins.count(e)
	return nil
}

// finish gives a whole file its name, unless that must wait for the entries that it would harm.
func (w *writer) finish(t *target) {
	if t.holdBackIfHarmful() {
		return
	}
	t.stage = publishing
	w.finisher.add(t)
}

// holdBackIfHarmful reports whether a whole file has to wait.
func (t *target) holdBackIfHarmful() bool {
	if t.link != nil {
		// The new content was not compared, so every claim counts.
		t.harmed = t.claims
	}
	if len(t.harmed) > 0 {
		t.stage = heldBack
	}
	return t.stage == heldBack
}

// fail records why writing a file has ended.
func (t *target) fail(err error) {
	if errors.Is(err, errDisturbed) {
		t.stage = disturbed
		return
	}
	t.leave(err)
}

// noteCauses keeps what the sources said of the files that still lack bytes. The report may be nil.
func (k *task) noteCauses(report *verify.Report) {
	if report == nil {
		return
	}
	for f := range report.Files() {
		if t := k.byFile[f.File]; t.stage == planned {
			t.unobtainable = f.Cause
		}
	}
}

func (t *target) leaveLacking() {
	if t.unobtainable == nil || errors.Is(t.unobtainable, verify.ErrUnverifiable) {
		t.leave(ErrLacking)
		return
	}
	detail := strings.TrimPrefix(t.unobtainable.Error(), verify.ErrMissing.Error()+": ")
	t.leave(newCause(ErrLacking.Error()+": "+detail, ErrLacking, t.unobtainable))
}

func (k *task) canRespell(t *target) bool { return t.place != t.place.respelled() && !k.respell }

// endRound gives each target that is still open its stage. err is what ended the writing early, if anything.
func (k *task) endRound(files *fileWriter, err error) {
	respell := slices.ContainsFunc(k.targets, func(t *target) bool { return errors.Is(t.why, errBadName) && k.canRespell(t) })
	for _, t := range k.targets {
		if t.round != k.round {
			continue
		}
		if len(t.mended) > 0 {
			files.syncMended(t)
		}
		switch {
		case t.stage == left && respell && errors.Is(t.why, errBadName):
			t.stage = postponed
		case t.stage == untouched:
			files.removeAbandoned(t)
		case t.stage != planned:
			continue
		case t.isGood():
			t.stage = untouched
		case t.prefetchOnly:
			t.stage = postponed
		case t.action == mend && t.atHand.Has(t.all()):
			t.stage = written
			files.removeAbandoned(t)
		case t.action == keep && t.wrong:
			t.stage = left
		case errors.Is(err, errBadName):
			t.stage = postponed
		case isFull(err) && t.action != keep:
			t.leave(err)
		default:
			t.leaveLacking()
		}
	}
	k.respell = k.respell || respell
}

// replaceHeldBack replaces the occupants whose pieces are safe elsewhere by now. All the new
// files are synced first, since two files may each hold the other's pieces.
func (r *run) replaceHeldBack(ctx context.Context, tasks []*task) error {
	for _, k := range tasks {
		files := k.newWriter(ctx).files
		for _, t := range k.targetsAt(heldBack) {
			if err := files.syncPart(t); err != nil {
				t.fail(err)
			}
		}
		k.folders.syncAndClose()
	}
	r.releaseHeldBack(tasks, func(k *task, t *target) {
		k.newWriter(ctx).files.finish(t, nil)
		k.folders.syncAndClose()
	})
	return ctx.Err()
}

// releaseHeldBack calls release for each file that harms nobody any more, which may free others
// in turn, and leaves the rest.
func (r *run) releaseHeldBack(tasks []*task, release func(*task, *target)) {
	byHash := r.tasksByHash()
	for releasedAny := true; releasedAny; {
		releasedAny = false
		for _, k := range tasks {
			for _, t := range k.targetsAt(heldBack) {
				if _, blocks := t.unsettledClaim(byHash); !blocks {
					release(k, t)
					releasedAny = true
				}
			}
		}
	}
	for _, k := range tasks {
		for _, t := range k.targetsAt(heldBack) {
			claim, _ := t.unsettledClaim(byHash)
			t.leave(claimedBy(claim))
		}
	}
}

// unsettledClaim returns a harmed claim whose entry is not whole in a file of its own.
func (t *target) unsettledClaim(tasks map[string][]*task) (claims.Claim, bool) {
	for _, claim := range t.harmed {
		other := rescuerOf(claim, t, tasks)
		// A link that waits has no bytes of its own yet.
		isSafe := other != nil && (other.isWhole() || other.stage == heldBack && other.link == nil)
		if !isSafe || t.action != replace {
			return claim, true
		}
	}
	return claims.Claim{}, false
}
