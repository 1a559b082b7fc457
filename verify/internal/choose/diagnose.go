package choose

import (
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// diagnose says why a piece matches in no copy. It is missing if the bytes of some file are
// lacking, and corrupt if they are all there.
func (a *attempt) diagnose() Result {
	result := Result{Bases: a.bases, Present: make(hashing.Plan, len(a.choices)), failures: a.failures}
	for i, choice := range a.choices {
		result.Present[i].Span = choice.Span
	}
	result.Err = a.whyInconclusive()
	if result.Err != nil {
		return result
	}
	var lacks []hashing.Lack
	for i, choice := range a.choices {
		part, why := a.worker.Present(choice)
		switch {
		case stall.Inconclusive(a.worker.Context, why):
			result.Err = why
			return result
		case why != nil:
			lacks = append(lacks, hashing.Lack{File: choice.Span.File, Why: why})
		default:
			result.Present[i] = part
		}
	}
	if len(lacks) > 0 {
		result.Err = hashing.ErrNowhere
		result.Fault = &states.Fault{Lacks: lacks}
		return result
	}
	return a.diagnoseComplete(result)
}

// diagnoseComplete goes on with a piece that has data in each span. Only what was read from
// these very parts can call them corrupt, so they are read unless they have been.
func (a *attempt) diagnoseComplete(result Result) Result {
	plan := slices.Clone(result.Present)
	if a.try(plan) {
		return a.matched()
	}
	failed := a.failureOf(plan)
	result.Err = failed.err
	if stall.Inconclusive(a.worker.Context, failed.err) {
		return result
	}
	if len(failed.lacks) == 0 {
		result.Fault = &states.Fault{Blamed: wrongSized(plan)}
		a.rememberCorrupt(a.worker, a.item.Piece.Index, plan, result.Fault.Blamed)
		return result
	}
	result.Fault = &states.Fault{Lacks: failed.lacks}
	for i, part := range plan {
		if hashing.WhyLacking(failed.lacks, part.Span.File) != nil {
			result.Present[i] = hashing.Part{Span: part.Span}
		}
	}
	return result
}

// whyInconclusive returns what keeps the failures so far from being a verdict, or nil.
func (a *attempt) whyInconclusive() error {
	if err := a.worker.Context.Err(); err != nil {
		return err
	}
	for _, basis := range a.bases {
		if basis.Found.Stalled != nil {
			return basis.Found.Stalled
		}
	}
	for _, f := range a.failures {
		if stall.Is(f.err) {
			return f.err
		}
	}
	return nil
}

// wrongSized returns the file of a shared piece that has the wrong size, if just one has.
func wrongSized(plan hashing.Plan) (blamed *meta.File) {
	if len(plan) < 2 {
		return nil
	}
	for _, part := range plan {
		if copies.Excess(part.Copy, part.Span.File) == 0 {
			continue
		}
		if blamed != nil {
			return nil
		}
		blamed = new(part.Span.File)
	}
	return blamed
}
