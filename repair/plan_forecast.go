package repair

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/verify"
)

// forecast ends a dry run: it gives each target the stage that writing would.
func (r *run) forecast(ctx context.Context, tasks []*task) error {
	for hasPlanned := true; hasPlanned; hasPlanned = passOnPlaces(tasks) {
		if err := r.forecastPlanned(ctx, tasks); err != nil {
			return err
		}
	}
	for _, k := range tasks {
		for _, t := range k.targets {
			t.forecastRivalry()
		}
		for _, t := range k.targets {
			t.forecastAwaited()
		}
	}
	return nil
}

// passOnPlaces gives each place that no rival or link would fill to the next file that waits for
// it, and reports whether there was any.
func passOnPlaces(tasks []*task) (passed bool) {
	takesPlace := func(t *target) bool { return t.stage != left && t.stage != postponed }
	for _, k := range tasks {
		for _, t := range k.targetsAt(postponed) {
			if t.awaited != nil {
				continue
			}
			if t.rivals == nil || !slices.ContainsFunc(*t.rivals, takesPlace) {
				t.link = nil
				t.stage = planned
				passed = true
			}
		}
	}
	return passed
}

func (r *run) forecastPlanned(ctx context.Context, tasks []*task) error {
	for _, k := range tasks {
		report, err := k.findObtainable(ctx, k.targetsAt(planned))
		if err != nil {
			return err
		}
		k.noteCauses(report)
	}
	leaveNotFitting(tasks)
	for _, k := range tasks {
		k.pretendToFetch()
		for _, t := range k.targetsAt(planned) {
			k.forecastOne(t)
			if t.stage != written {
				continue
			}
			if err := k.foreseeRefusal(t); err != nil {
				t.leave(err)
				continue
			}
			t.holdBackIfHarmful()
		}
	}
	r.releaseHeldBack(tasks, func(_ *task, t *target) { t.stage = written })
	return nil
}

// findObtainable reads the local copies to learn which of the lacking bytes they have.
func (k *task) findObtainable(ctx context.Context, targets []*target) (*verify.Report, error) {
	wants := func(t *target, span byterange.Range) bool {
		return t.link == nil && t.wants(span) && !t.obtainable.Has(span)
	}
	return k.readSpans(ctx, k.local, targets, wants, func(t *target, e verify.Extent) error {
		t.mu.Lock()
		defer t.mu.Unlock()
		lacks, err := t.lacks(e, k.FromDisk)
		if err != nil {
			t.fail(err)
		}
		if !lacks || t.obtainable.Has(byterange.Of(e.Span)) {
			return nil
		}
		t.obtainable.Add(byterange.Of(e.Span))
		if k.DryRun && t.action != keep && !t.part.isAt(t, e.Source) {
			k.origins.count(e)
		}
		return nil
	})
}

// leaveUnobtainable leaves those of some targets that lack bytes, and for which no source has any.
func (k *task) leaveUnobtainable(ctx context.Context, targets []*target) error {
	if k.usesNetwork() {
		return nil
	}
	_, err := k.findObtainable(ctx, targets)
	for _, t := range targets {
		if t.stage == planned && len(t.obtainable) == 0 && !t.intact.Has(t.all()) {
			t.leaveLacking()
		}
	}
	return err
}

// pretendToFetch counts the pieces that only the network could give.
func (k *task) pretendToFetch() {
	if !k.usesNetwork() {
		return
	}
	counted := map[int]bool{}
	for _, t := range k.targetsAt(planned) {
		for piece, span := range t.spans() {
			if !t.wants(span) || t.obtainable.Has(span) {
				continue
			}
			t.obtainable.Add(span)
			if t.link != nil {
				t.link.matched.Add(span)
			}
			if counted[piece.Index] {
				continue
			}
			counted[piece.Index] = true
			for part := range k.torrent.Spans(piece) {
				k.wouldFetch += part.Length
			}
		}
	}
}

func (k *task) forecastOne(t *target) {
	complete := !slices.ContainsFunc(t.intact.Gaps(t.file.Size()), func(gap byterange.Range) bool { return !t.obtainable.Has(gap) })
	switch {
	case t.isGood():
		t.stage = untouched
	case t.link != nil:
		if k.settleLink(t) {
			t.stage = written
		}
	case t.action == keep && t.wrong:
		t.stage = left
	case !complete:
		t.leaveLacking()
	case t.named != nil && !t.wrong:
		t.stage = presumed // only a neighbour's bytes keep it from being checked
	default:
		t.stage = written
	}
}

// foreseeRefusal returns the error that the system would give for writing a target, as far as
// that can be told without trying.
func (k *task) foreseeRefusal(t *target) error {
	changed, info := t.path(), t.content
	if t.action != mend {
		changed, info = nearestExisting(filepath.Dir(t.path()))
	}
	if info == nil {
		return nil
	}
	// A reflink may lead from one btrfs subvolume to another, though their devices differ.
	if t.link != nil && k.Link == HardLink && fileid.Of(t.link.info).Device != fileid.Of(info).Device {
		return t.link.explain(syscall.EXDEV)
	}
	err := unix.Faccessat(unix.AT_FDCWD, changed, unix.W_OK, unix.AT_EACCESS)
	mayUnlock := t.action == mend && int(statusOf(info).Uid) == os.Geteuid() && errors.Is(err, fs.ErrPermission)
	if err == nil || mayUnlock {
		return nil
	}
	return &fs.PathError{Op: "write", Path: changed, Err: err}
}

// forecastRivalry guesses at the second round. Entries of one size that want one place are
// mostly cross-seeds, and a file that suits the first then suits them all.
func (t *target) forecastRivalry() {
	if t.rivals == nil || t.stage != postponed && !errors.Is(t.why, ErrLacking) {
		return
	}
	for _, rival := range *t.rivals {
		sameFile := t.content != nil || t.path() == rival.path()
		switch {
		case rival == t || rival.stage != written && rival.stage != presumed:
			continue
		case !sameFile:
			t.stage = written // only their letter case is alike
		case rival.file.Size() == t.file.Size():
			t.stage = presumed
			t.inCorruptPiece = false // the rival's report has the change
		default:
			t.leave(refused("%q of the torrent %q takes its place", rival.file.Path(), rival.torrent.Name))
		}
		return
	}
	if t.stage == postponed {
		t.leave(ErrLacking)
	}
}
