package choose

import (
	"errors"
	"slices"

	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// Mixing copies may always hash a piece so many times: first with the parts that have data,
// and then with those that are all zeros too.
const (
	dataPasses = 32
	zeroPasses = 2
)

// Settle takes a piece whose first plan has failed, and tries all else that is on disk.
// It reads into the item's memory.
func (c *Chooser) Settle(w *hashing.Worker, lookup disk.Lookup, failed hashing.Item) Result {
	a := attempt{Chooser: c, worker: w, lookup: lookup, item: failed}
	// After a read error the plan is tried again: in a batch, that may have been another piece's.
	if errors.Is(failed.Err, hashing.ErrMismatch) || stall.Is(failed.Err) {
		a.failures = append(a.failures, failure{failed.Plan, failed.Err, failed.Lacks})
	}
	if _, err := a.gather(c.Copies.Find); err != nil {
		return Result{Err: err}
	}
	for {
		if a.tryEachRank() {
			return a.matched()
		}
		// A verdict rests on all the copies of all its files, or finding more would withdraw it.
		foundMore, err := a.gather(c.Copies.Widen)
		if err != nil {
			return Result{Err: err}
		}
		if !foundMore {
			break
		}
	}
	if a.tryMixing() {
		return a.matched()
	}
	return a.diagnose()
}

// matched returns the result of the plan that has just matched.
func (a *attempt) matched() Result {
	return Result{Plan: a.item.Plan, Marks: a.item.Marks, Bases: a.bases, failures: a.failures}
}

// tryEachRank reads the piece from each copy in turn.
func (a *attempt) tryEachRank() bool {
	if len(a.choices) == 1 {
		for _, part := range a.choices[0].Parts {
			if a.try(hashing.Plan{part}) {
				return true
			}
		}
		return false
	}
	ranks := []int32{0}
	for _, choice := range a.choices {
		for _, part := range choice.Parts {
			ranks = append(ranks, part.Rank)
		}
	}
	slices.Sort(ranks)
	for _, rank := range slices.Compact(ranks) {
		plan, complete := hashing.PlanFor(a.choices, rank)
		if complete && a.try(plan) {
			return true
		}
	}
	return false
}

// tryMixing takes each file from whichever copy makes the piece match.
func (a *attempt) tryMixing() bool {
	if len(a.choices) < 2 || !isComplete(a.choices) || !hasAlternative(a.choices) {
		return false
	}
	// A copy that is only allocated differs in every file, which would multiply the mixes.
	withData, dropped := a.choicesWithData()
	allowance := max(0, mixAllowance+a.Torrent.TotalSize-a.mixed.Load())
	if a.mix(withData, dataPasses, allowance) {
		return true
	}
	if !dropped || a.whyInconclusive() != nil {
		return false
	}
	return a.mix(a.choices, zeroPasses, 0)
}

// choicesWithData leaves out the parts that are all zeros or may hang, where there are others.
func (a *attempt) choicesWithData() (choices []hashing.Choice, dropped bool) {
	choices = slices.Clone(a.choices)
	for i, choice := range a.choices {
		if len(choice.Parts) == 1 {
			continue
		}
		parts := slices.DeleteFunc(slices.Clone(choice.Parts), func(p hashing.Part) bool {
			return copies.MayHang(p.Copy) || a.worker.HasData(p) != nil
		})
		if len(parts) == 0 {
			parts = choice.Parts[:1]
		}
		choices[i].Parts = parts
		dropped = dropped || len(parts) < len(choice.Parts)
	}
	return choices, dropped
}

// mix may hash the piece a number of times, and an allowance of bytes beyond that.
func (a *attempt) mix(choices []hashing.Choice, passes, allowance int64) bool {
	if !hasAlternative(choices) {
		plan, _ := hashing.PlanFor(choices, 0)
		return a.try(plan)
	}
	ownShare := passes * (a.item.Piece.Length + int64(len(choices))*hashing.BlockSize)
	plan, spent, _ := a.probe(a.worker).Combine(a.item.Piece, choices, ownShare+allowance)
	a.mixed.Add(max(0, spent-ownShare))
	return plan != nil && a.try(plan)
}

func isComplete(choices []hashing.Choice) bool {
	return !slices.ContainsFunc(choices, func(c hashing.Choice) bool { return len(c.Parts) == 0 })
}

func hasAlternative(choices []hashing.Choice) bool {
	return slices.ContainsFunc(choices, func(c hashing.Choice) bool { return len(c.Parts) > 1 })
}
