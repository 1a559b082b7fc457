// Package choose decides which copy each piece comes from: the first in which it matches,
// on disk and then on the network. If none does, it works out why, and it records either.
package choose

import (
	"bytes"
	"slices"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// combineAllowance, plus the torrent's size, is what all its pieces together may spend on
// mixing copies, beyond each one's own share.
const combineAllowance = 64 << 20

// Options are the parts that a chooser works with.
type Options struct {
	Torrent *meta.Torrent
	Copies  *copies.Copies
	States  *states.Table
	Log     *states.Log
	Network *Network
	Hashed  *atomic.Int64
	// AllowUnchecked must be set if ReadUnchecked is to be called.
	AllowUnchecked bool
}

// A Chooser serves one torrent. It is safe for concurrent use.
type Chooser struct {
	Options
	combined atomic.Int64 // bytes
	layers   layers
	doubts   doubts
}

// New returns a chooser.
func New(options Options) *Chooser { return &Chooser{Options: options} }

// An Attempt is the work on one piece. It belongs to one goroutine at a time.
type Attempt struct {
	hashing.Item
	// Awaited, unless nil, is closed once somebody waits for the piece.
	Awaited <-chan struct{}
	// Fault is why the piece is no good. If that is nil and Err is not, nothing is known:
	// a copy has stalled, or the work was given up.
	Fault *states.Fault

	bases   []states.Basis   // one for each span
	choices []hashing.Choice // likewise
	present []hashing.Part   // likewise, once it has failed on disk; zero where a span is lacking
	trials  []trial
}

// A trial is a plan that failed.
type trial struct {
	plan  hashing.Plan
	err   error
	lacks []hashing.Lack
}

// Attempt returns the work on a piece, not yet begun.
func (c *Chooser) Attempt(piece meta.Piece) *Attempt {
	return &Attempt{Item: hashing.Item{Piece: piece, Hashed: c.Hashed, Err: hashing.ErrNowhere}}
}

// Recheck returns the work on blocks of a piece that once matched with a plan.
func (c *Chooser) Recheck(piece meta.Piece, plan hashing.Plan, marks []byte) *Attempt {
	a := c.Attempt(piece)
	a.Plan, a.Marks, a.Recheck = plan, marks, true
	for _, part := range plan {
		a.choices = append(a.choices, hashing.Choice{Span: part.Span})
		if part.IsRemote() {
			part = hashing.Part{}
		}
		a.present = append(a.present, part)
	}
	return a
}

// Plan finds the likeliest place of each of a piece's bytes on disk. It reports whether
// that is worth running; if not, the attempt has failed.
func (c *Chooser) Plan(w *hashing.Worker, lookup disk.Lookup, a *Attempt) bool {
	if _, a.Err = c.gather(lookup, a, c.Copies.Find); a.Err != nil {
		return false
	}
	plan, complete := hashing.PlanFor(a.choices, 0)
	if !complete {
		a.Err = hashing.ErrNowhere
		return false
	}
	return a.adopt(w, plan)
}

// adopt sets the plan, and reports whether it is worth reading. If not, it sets the error.
func (a *Attempt) adopt(w *hashing.Worker, plan hashing.Plan) bool {
	a.Plan, a.Err, a.Lacks = plan, nil, nil
	if !slices.ContainsFunc(plan, func(p hashing.Part) bool { return !p.Hole }) && !bytes.Equal(w.ZeroDigest(a.Piece), hashing.HashOf(a.Piece)) {
		a.Err = hashing.ErrMismatch
	}
	// A copy that will probably hang is left to those who come back, having found no other.
	if i := slices.IndexFunc(plan, func(p hashing.Part) bool { return copies.MayHang(p.Copy) }); i >= 0 && w.ReadOptions.Retries == 0 {
		a.Err = &stall.Error{Path: plan[i].Name(), Since: time.Now(), Waited: true}
	}
	return a.Err == nil
}

// gather sets the choices for each span, and reports whether any file's copies are new.
// It fails only when the lookup's context ends.
func (c *Chooser) gather(lookup disk.Lookup, a *Attempt, find func(disk.Lookup, meta.File) (*copies.Found, error)) (changed bool, err error) {
	i := 0
	for span := range c.Torrent.Spans(a.Piece) {
		found, err := find(lookup, span.File)
		if err != nil {
			return false, err
		}
		if i == len(a.bases) {
			a.bases, a.choices = append(a.bases, states.Basis{File: span.File}), append(a.choices[:i], hashing.Choice{})
		}
		if a.bases[i].Found != found {
			a.bases[i].Found, a.choices[i], changed = found, choiceOf(lookup, a.Piece, span, found), true
		}
		i++
	}
	return changed, nil
}

func choiceOf(lookup disk.Lookup, piece meta.Piece, span meta.Span, found *copies.Found) hashing.Choice {
	choice := hashing.ChoiceOf(piece, span, found.Copies)
	var doubtful []hashing.Part
	choice.Parts = slices.DeleteFunc(choice.Parts, func(part hashing.Part) bool {
		last := len(found.Copies) > 1 && copies.MayHang(part.Copy)
		if last {
			doubtful = append(doubtful, part)
		}
		return last
	})
	for i, part := range choice.Parts {
		// Later copies are not opened for this while an earlier one may serve.
		file, ok := part.Location.(disk.File)
		if choice.Parts[i].Hole = ok && file.IsHole(lookup, part.From, span.Length); !choice.Parts[i].Hole {
			break
		}
	}
	choice.Parts = append(choice.Parts, doubtful...)
	return choice
}

// Record notes how an attempt at a whole piece has ended.
func (c *Chooser) Record(a *Attempt) {
	switch {
	case a.Recheck:
	case a.Err == nil:
		c.States.Good(a.Piece.Index, a.Plan)
		c.Log.Mended(a.Piece.Index)
		if c.AllowUnchecked {
			c.doubts.clear(a.Piece.Index)
		}
	case a.Fault != nil:
		c.States.Bad(a.Piece.Index, a.Fault, a.bases)
	}
}

func (c *Chooser) probe(w *hashing.Worker) hashing.Probe {
	return hashing.Probe{Worker: w, Torrent: c.Torrent, Hashed: c.Hashed}
}

// FirstFile returns the file that a piece starts in. It reports false for one of padding alone.
func (c *Chooser) FirstFile(piece meta.Piece) (meta.File, bool) {
	for span := range c.Torrent.Spans(piece) {
		return span.File, true
	}
	return meta.File{}, false
}

// OnDisk returns the likeliest copy of the file that a piece starts in, if there is one.
func (c *Chooser) OnDisk(lookup disk.Lookup, piece meta.Piece) (disk.File, bool) {
	if f, ok := c.FirstFile(piece); ok {
		if found, err := c.Copies.Find(lookup, f); err == nil {
			best, _ := found.Best()
			file, ok := best.Location.(disk.File)
			return file, ok
		}
	}
	return disk.File{}, false
}
