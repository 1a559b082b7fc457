package choose

import (
	"cmp"
	"errors"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// How many passes over a piece mixing copies may always take: of parts with data, and
// then with those that are all zeros too.
const combinePasses, zeroPasses = 32, 2

// Settle deals with an attempt that has failed. It tries all that is on disk, and leaves
// the attempt good, or with a fault, or with an error that is inconclusive.
func (c *Chooser) Settle(w *hashing.Worker, lookup disk.Lookup, a *Attempt) {
	a.trials, a.Fault = nil, nil
	// A read error in a batch may have been another piece's.
	if errors.Is(a.Err, hashing.ErrMismatch) || stall.Is(a.Err) {
		a.trials = append(a.trials, trial{a.Plan, a.Err, a.Lacks})
	}
	_, err := c.gather(lookup, a, c.Copies.Find)
	for more := true; err == nil && more; {
		if tryEachRank(w, a) {
			return
		}
		// A verdict rests on all the copies of all its files, or finding more would withdraw it.
		more, err = c.gather(lookup, a, c.Copies.Widen)
	}
	if err != nil {
		a.Err = err
	} else if !c.tryMixing(w, a) {
		c.diagnose(w, a)
	}
}

func isComplete(choices []hashing.Choice) bool {
	return !slices.ContainsFunc(choices, func(c hashing.Choice) bool { return len(c.Parts) == 0 })
}

func hasAlternative(choices []hashing.Choice) bool {
	return slices.ContainsFunc(choices, func(c hashing.Choice) bool { return len(c.Parts) > 1 })
}

// tried returns the trial of a plan, if there has been one.
func (a *Attempt) tried(plan hashing.Plan) *trial {
	i := slices.IndexFunc(a.trials, func(t trial) bool {
		return slices.EqualFunc(t.plan, plan, func(x, y hashing.Part) bool { return x.Location == y.Location })
	})
	if i < 0 {
		return nil
	}
	return &a.trials[i]
}

// try runs a plan unless it has failed before, and reports whether it matched.
func (a *Attempt) try(w *hashing.Worker, plan hashing.Plan) bool {
	if a.tried(plan) != nil {
		return false
	}
	if a.adopt(w, plan) {
		w.Run(&a.Item)
	}
	if a.Err != nil {
		a.trials = append(a.trials, trial{plan, a.Err, a.Lacks})
	}
	return a.Err == nil
}

// tryEachRank reads the piece from each copy in turn.
func tryEachRank(w *hashing.Worker, a *Attempt) bool {
	if len(a.choices) == 1 {
		return slices.ContainsFunc(a.choices[0].Parts, func(part hashing.Part) bool { return a.try(w, hashing.Plan{part}) })
	}
	ranks := []int32{0}
	for _, choice := range a.choices {
		for _, part := range choice.Parts {
			ranks = append(ranks, part.Rank)
		}
	}
	slices.Sort(ranks)
	return slices.ContainsFunc(slices.Compact(ranks), func(rank int32) bool {
		plan, complete := hashing.PlanFor(a.choices, rank)
		return complete && a.try(w, plan)
	})
}

// tryMixing takes each file from whichever copy makes the piece match.
func (c *Chooser) tryMixing(w *hashing.Worker, a *Attempt) bool {
	if len(a.choices) < 2 || !isComplete(a.choices) || !hasAlternative(a.choices) {
		return false
	}
	mix := func(choices []hashing.Choice, passes, allowance int64) bool {
		if !hasAlternative(choices) {
			plan, _ := hashing.PlanFor(choices, 0)
			return a.try(w, plan)
		}
		pass := a.Piece.Length + int64(len(choices))*hashing.BlockSize
		plan, spent, _ := c.probe(w).Combine(a.Piece, choices, passes*pass+allowance)
		c.combined.Add(max(0, spent-passes*pass))
		return plan != nil && a.try(w, plan)
	}
	// A copy that is only allocated differs in every file, which would multiply the mixes.
	withData, dropped := slices.Clone(a.choices), false
	for i, choice := range a.choices {
		if len(choice.Parts) == 1 {
			continue
		}
		parts := slices.DeleteFunc(slices.Clone(choice.Parts), func(p hashing.Part) bool { return copies.MayHang(p.Copy) || w.HasData(p) != nil })
		if len(parts) == 0 {
			parts = choice.Parts[:1]
		}
		withData[i].Parts, dropped = parts, dropped || len(parts) < len(choice.Parts)
	}
	return mix(withData, combinePasses, max(0, combineAllowance+c.Torrent.TotalSize-c.combined.Load())) ||
		dropped && a.stalled(w) == nil && mix(a.choices, zeroPasses, 0)
}

// stalled returns what keeps the failures so far from being a verdict, or nil.
func (a *Attempt) stalled(w *hashing.Worker) error {
	err := w.Context.Err()
	for _, basis := range a.bases {
		err = cmp.Or(err, basis.Found.Stalled)
	}
	for _, t := range a.trials {
		if stall.Is(t.err) {
			err = cmp.Or(err, t.err)
		}
	}
	return err
}

// diagnose finds the files whose bytes are lacking. If there are none, the piece is corrupt.
func (c *Chooser) diagnose(w *hashing.Worker, a *Attempt) {
	a.present = make([]hashing.Part, len(a.choices))
	if a.Err = a.stalled(w); a.Err != nil {
		return
	}
	fault := &states.Fault{}
	for i, choice := range a.choices {
		var why error
		if a.present[i], why = w.Present(choice); stall.Inconclusive(w.Context, why) {
			a.Err = why
			return
		} else if why != nil {
			fault.Lacks = append(fault.Lacks, hashing.Lack{File: choice.Span.File, Why: why})
		}
	}
	if a.Err = hashing.ErrNowhere; len(fault.Lacks) == 0 {
		// Only what was read from these very parts can call them corrupt.
		if a.try(w, slices.Clone(a.present)) {
			return
		}
		last := a.tried(a.present)
		if a.Err = last.err; stall.Inconclusive(w.Context, a.Err) {
			return
		}
		if fault.Lacks = last.lacks; len(fault.Lacks) == 0 {
			fault.Blamed = wrongSized(a.present)
			c.doubt(w, a, fault)
		}
		for i := range a.present {
			if slices.ContainsFunc(fault.Lacks, func(l hashing.Lack) bool { return l.File == a.choices[i].Span.File }) {
				a.present[i] = hashing.Part{}
			}
		}
	}
	a.Fault = fault
}

// wrongSized returns the file of a shared piece that has the wrong size, if just one has.
func wrongSized(plan hashing.Plan) (blamed *meta.File) {
	for _, part := range plan {
		if len(plan) > 1 && copies.Excess(part.Copy, part.Span.File) != 0 {
			if blamed != nil {
				return nil
			}
			blamed = new(part.Span.File)
		}
	}
	return blamed
}

// GiveUp turns a stall that has lasted too long into a fault.
func (a *Attempt) GiveUp() {
	a.Fault = &states.Fault{}
	for i, choice := range a.choices {
		if a.present == nil || a.present[i].Location == nil {
			a.Fault.Lacks = append(a.Fault.Lacks, hashing.Lack{File: choice.Span.File, Why: a.Err})
		}
	}
	if len(a.Fault.Lacks) == 0 {
		a.present = nil
		a.GiveUp()
	}
}
