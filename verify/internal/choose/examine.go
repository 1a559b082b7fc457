package choose

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// RecordGood notes that a whole piece has matched, and what is wrong with the copies that were
// passed over for it. Kept is the piece's blocks, or nil if they are not all in memory.
func (c *Chooser) RecordGood(w *hashing.Worker, lookup disk.Lookup, piece meta.Piece, result Result, kept [][]byte) {
	plan := result.Plan
	var flaws []states.Flaw
	if result.hasPassedOver() {
		plan, flaws = c.newExamination(w, lookup, piece, result, kept).run()
	}
	c.record(piece.Index, plan, flaws)
}

func (c *Chooser) record(piece int, plan hashing.Plan, flaws []states.Flaw) {
	c.States.Good(piece, plan, flaws...)
	for _, flaw := range flaws {
		c.logDamage(flaw)
	}
	c.Log.Mended(piece)
	if c.AllowUnchecked {
		c.corruptParts.forget(piece)
	}
}

func (c *Chooser) logDamage(flaw states.Flaw) {
	if flaw.IsDamage {
		c.Log.Damaged(flaw.File, flaw.Copy.Name())
	}
}

// hasPassedOver reports whether some span has not come from its file's first copy.
func (r *Result) hasPassedOver() bool {
	for i, basis := range r.Bases {
		if found := basis.Found.Copies; len(found) > 0 && found[0].Location != r.Plan[i].Location {
			return true
		}
	}
	return false
}

// ExamineAgain reads a piece anew, for a copy that decides it and did not answer before. It
// fails only inconclusively.
func (c *Chooser) ExamineAgain(w *hashing.Worker, lookup disk.Lookup, index int) error {
	piece := c.Piece(index)
	result := c.Settle(w, lookup, hashing.Item{Piece: piece, Hashed: c.Hashed})
	if result.Err == nil {
		e := c.newExamination(w, lookup, piece, result, nil)
		e.isRetry = true
		plan, flaws := e.run()
		c.record(index, plan, flaws)
	}
	return c.States.WhyUnexamined(index)
}

// An examination compares copies with a piece that has matched. Since the right bytes are
// known, it can tell which file of a shared piece is at fault.
type examination struct {
	*Chooser
	worker *hashing.Worker
	lookup disk.Lookup
	piece  meta.Piece
	result Result
	kept   [][]byte
	// isRetry allows waiting for a recorded file that hangs.
	isRetry bool
}

func (c *Chooser) newExamination(w *hashing.Worker, lookup disk.Lookup, piece meta.Piece, result Result, kept [][]byte) *examination {
	// The caller's scratch and turn may be in use for other pieces.
	own := &hashing.Worker{Pool: w.Pool, Context: w.Context, ReadOptions: w.ReadOptions}
	return &examination{Chooser: c, worker: own, lookup: lookup, piece: piece, result: result, kept: kept}
}

// run returns the flaws, and a plan that has the first copy with the right bytes for each span.
// So a file that only came along from a later copy with its neighbour keeps its own source.
func (e *examination) run() (plan hashing.Plan, flaws []states.Flaw) {
	plan = slices.Clone(e.result.Plan)
	for i, good := range e.result.Plan {
		first, found := e.examineSpan(good, e.result.Bases[i].Found)
		plan[i] = first
		flaws = append(flaws, found...)
	}
	// Without the kept bytes, the comparison was with a second reading that nothing has checked.
	if e.kept == nil && !plan.SameLocations(e.result.Plan) && !e.matchesOnDisk(plan) {
		return e.result.Plan, flaws
	}
	return plan, flaws
}

func (e *examination) matchesOnDisk(plan hashing.Plan) bool {
	if plan.IsRemote() {
		return false
	}
	item := hashing.Item{Piece: e.piece, Plan: plan, Hashed: e.Hashed}
	e.worker.Run(&item)
	return item.Err == nil
}

// examineSpan goes through the copies ahead of a good part. It returns the first part that is right.
func (e *examination) examineSpan(good hashing.Part, found *copies.Found) (first hashing.Part, flaws []states.Flaw) {
	deciding := e.Copies.Places().Deciding(found, good.Copy)
	compare := e.comparer(good)
	first = good
	for i, c := range found.Copies {
		if c.Location == good.Location {
			break
		}
		if !c.IsIdentified() {
			continue
		}
		part, err := compare(c)
		if err == nil {
			if first.Location == good.Location {
				first = part
			}
			deciding = -1 // a better copy than the recorded one, or that itself, has the bytes
			continue
		}
		flaw := e.flawFor(good.Span.File, c, err)
		// A part file is the client's own place for bytes that the file lacks.
		isInPartFile := !good.IsFile() && !flaw.IsDamage
		if i == deciding && !isInPartFile && !e.isRightInLaterDir(c, good.Span.File, compare) {
			flaw.Decides = true
			flaw.MatchesElsewhere = e.matchesElsewhere(flaw)
		}
		if flaw.Decides || flaw.IsDamage {
			flaws = append(flaws, flaw)
		}
	}
	return first, flaws
}

// A comparer places a span in a copy, and says why the bytes there are not the right ones.
type comparer func(source.Copy) (hashing.Part, error)

func (e *examination) comparer(good hashing.Part) comparer {
	want := sync.OnceValues(func() ([sha256.Size]byte, error) { return e.fingerprintOfGood(good) })
	return func(c source.Copy) (hashing.Part, error) {
		part, ok := hashing.PartOf(e.piece, good.Span, c)
		if !ok {
			return part, disk.ErrShort
		}
		// Readers and checks come here on their way, so only a retry waits for a copy that hangs.
		mayWait := c.Recorded && e.isRetry
		if copies.MayHang(c) && !mayWait {
			return part, &stall.Error{Path: c.Name(), Since: time.Now(), Waited: true}
		}
		if file, isFile := c.Location.(disk.File); isFile {
			part.Hole = file.IsHole(e.lookup, part.From, part.Span.Length)
		}
		if err := e.worker.HasData(part); err != nil {
			if errors.Is(err, hashing.ErrZeros) && e.isZeros(good) {
				return part, nil
			}
			return part, err
		}
		if len(e.result.Plan) == 1 {
			return part, e.checkAlone(part)
		}
		return part, e.checkAgainst(part, want)
	}
}

// isZeros reports whether the right bytes are all zeros. It fetches nothing to find out.
func (e *examination) isZeros(good hashing.Part) bool {
	if e.kept == nil {
		return !good.IsRemote() && errors.Is(e.worker.HasData(good), hashing.ErrZeros)
	}
	for data := range hashing.Cut(e.kept, good.At, good.At+good.Span.Length) {
		if len(bytes.TrimLeft(data, "\x00")) > 0 {
			return false
		}
	}
	return true
}

// checkAlone hashes a part that is the whole piece, unless it has just failed.
func (e *examination) checkAlone(part hashing.Part) error {
	item := hashing.Item{Piece: e.piece, Plan: hashing.Plan{part}, Hashed: e.Hashed}
	for _, failed := range e.result.failures {
		if failed.plan.SameLocations(item.Plan) && !stall.Is(failed.err) {
			return failed.err
		}
	}
	e.worker.Run(&item)
	return item.Err
}

// errNoComparison says nothing about the copy that was to be compared.
var errNoComparison = errors.New("the good bytes could not be read again for comparison")

func (e *examination) checkAgainst(part hashing.Part, want func() ([sha256.Size]byte, error)) error {
	got, err := e.worker.Fingerprint(part)
	if err != nil {
		return err
	}
	right, err := want()
	if err != nil {
		return errNoComparison
	}
	if got != right {
		return hashing.ErrMismatch
	}
	return nil
}

func (e *examination) fingerprintOfGood(good hashing.Part) (sum [sha256.Size]byte, err error) {
	if e.kept == nil {
		return e.worker.Fingerprint(good)
	}
	h := sha256.New()
	for data := range hashing.Cut(e.kept, good.At, good.At+good.Span.Length) {
		h.Write(data)
	}
	h.Sum(sum[:0])
	return sum, nil
}

// flawFor says what a comparer's error means.
func (e *examination) flawFor(f meta.File, c source.Copy, err error) states.Flaw {
	flaw := states.Flaw{File: f, Copy: c, State: states.Incomplete, Cause: err}
	switch {
	case stall.Inconclusive(e.worker.Context, err), errors.Is(err, errNoComparison):
		flaw.State = states.Unchecked
	case errors.Is(err, hashing.ErrMismatch):
		flaw.State = states.Corrupt
		flaw.Cause = nil
		flaw.IsDamage = true
	default:
		isCutOff := errors.Is(err, disk.ErrShort) || errors.Is(err, hashing.ErrNowhere)
		flaw.IsDamage = !isCutOff && !errors.Is(err, hashing.ErrZeros) && !disk.IsAbsence(err)
	}
	return flaw
}

// isRightInLaterDir reports whether another of the user's copies makes up for a recorded
// file. None has been read yet if a twin beside that file gave the piece.
func (e *examination) isRightInLaterDir(recorded source.Copy, f meta.File, compare comparer) bool {
	places := e.Copies.Places()
	if !places.HasLaterDir(recorded) {
		return false
	}
	_, isRight, _ := e.Copies.WidenUntil(e.lookup, f, func(found *copies.Found) bool {
		return slices.ContainsFunc(found.Copies, func(c source.Copy) bool {
			if !places.IsInLaterDir(c, recorded) {
				return false
			}
			_, err := compare(c)
			return err == nil
		})
	})
	return isRight
}

// matchesElsewhere samples the copy, since the rest of it may never be read. In doubt it reports true.
func (e *examination) matchesElsewhere(flaw states.Flaw) bool {
	if flaw.State == states.Unchecked {
		return true
	}
	sample, err := e.Copies.Places().Sample(e.probe(e.worker), flaw.File, flaw.Copy)
	return err != nil || sample == hashing.Matches
}

// noteDamage examines a copy of a file that has failed in a piece, although it was not needed there.
func (c *Chooser) noteDamage(w *hashing.Worker, lookup disk.Lookup, index int, f meta.File, suspect source.Copy) {
	piece := c.Piece(index)
	result := c.Settle(w, lookup, hashing.Item{Piece: piece, Hashed: c.Hashed})
	if result.Err != nil {
		return
	}
	e := c.newExamination(w, lookup, piece, result, nil)
	good := result.Plan[slices.IndexFunc(result.Plan, func(p hashing.Part) bool { return p.Span.File == f })]
	_, err := e.comparer(good)(suspect)
	if err == nil {
		return
	}
	if flaw := e.flawFor(f, suspect, err); flaw.IsDamage {
		c.States.AddFlaw(index, flaw)
		c.logDamage(flaw)
	}
}
