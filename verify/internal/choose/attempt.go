package choose

import (
	"bytes"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// An attempt is one call's search for a piece among the copies on disk.
type attempt struct {
	*Chooser
	worker *hashing.Worker
	lookup disk.Lookup
	item   hashing.Item // the piece, its memory, and the result of the latest plan

	bases    []states.Basis   // one for each span
	choices  []hashing.Choice // likewise
	failures []failure
}

// A failure is a plan that did not match.
type failure struct {
	plan  hashing.Plan
	err   error
	lacks []hashing.Lack
}

// gather sets the choices for each span, and reports whether any file's copies are new.
// It fails only when the lookup's context ends.
func (a *attempt) gather(find func(disk.Lookup, meta.File) (*copies.Found, error)) (changed bool, err error) {
	i := 0
	for span := range a.Torrent.Spans(a.item.Piece) {
		found, err := find(a.lookup, span.File)
		if err != nil {
			return false, err
		}
		if i == len(a.bases) {
			a.bases = append(a.bases, states.Basis{File: span.File})
			a.choices = append(a.choices, hashing.Choice{})
		}
		if a.bases[i].Found != found {
			a.bases[i].Found = found
			a.choices[i] = choiceOf(a.lookup, a.item.Piece, span, found)
			changed = true
		}
		i++
	}
	return changed, nil
}

// choiceOf returns the places of a span, best first, and those that may hang last.
func choiceOf(lookup disk.Lookup, piece meta.Piece, span meta.Span, found *copies.Found) hashing.Choice {
	choice := hashing.ChoiceOf(piece, span, found.Copies)
	var mayHang []hashing.Part
	choice.Parts = slices.DeleteFunc(choice.Parts, func(part hashing.Part) bool {
		goesLast := len(found.Copies) > 1 && copies.MayHang(part.Copy)
		if goesLast {
			mayHang = append(mayHang, part)
		}
		return goesLast
	})
	for i, part := range choice.Parts {
		file, isFile := part.Location.(disk.File)
		if !isFile || !file.IsHole(lookup, part.From, span.Length) {
			break // later copies are not opened while this one may serve
		}
		choice.Parts[i].Hole = true
	}
	choice.Parts = append(choice.Parts, mayHang...)
	return choice
}

// whyNotRead returns the error that reading a plan is known to end in, or nil.
func (a *attempt) whyNotRead(plan hashing.Plan) error {
	// A copy that will probably hang is read only on a retry, when no other has served.
	if part, hangs := copies.PlanMayHang(plan); hangs && a.worker.ReadOptions.Retries == 0 {
		return &stall.Error{Path: part.Name(), Since: time.Now(), Waited: true}
	}
	onlyHoles := !slices.ContainsFunc(plan, func(p hashing.Part) bool { return !p.Hole })
	if onlyHoles && !bytes.Equal(a.worker.ZeroDigest(a.item.Piece), hashing.HashOf(a.item.Piece)) {
		return hashing.ErrMismatch
	}
	return nil
}

// failureOf returns how a plan has failed, or nil if it has not been tried.
func (a *attempt) failureOf(plan hashing.Plan) *failure {
	i := slices.IndexFunc(a.failures, func(f failure) bool { return f.plan.SameLocations(plan) })
	if i < 0 {
		return nil
	}
	return &a.failures[i]
}

// try reads a plan unless it has failed before, and reports whether it matched.
func (a *attempt) try(plan hashing.Plan) bool {
	if a.failureOf(plan) != nil {
		return false
	}
	if err := a.whyNotRead(plan); err != nil {
		a.failures = append(a.failures, failure{plan: plan, err: err})
		return false
	}
	a.item.Plan = plan
	a.worker.Run(&a.item)
	if a.item.Err != nil {
		a.failures = append(a.failures, failure{plan, a.item.Err, a.item.Lacks})
		return false
	}
	return true
}
