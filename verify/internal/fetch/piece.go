package fetch

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// A piece is a request, and what the remotes have said of it. It knows which plans are left
// to try, and what the verdict is once none is. Spans are named by their index in Present.
type piece struct {
	Request
	index   int // of the request
	network *Network
	order   []*remote
	purpose Purpose

	failedPlans []hashing.Plan
	refusals    map[remoteSpan]error // final ones
	sent        []int                // spans that some remote has sent
	senders     []source.RemoteFile
	mismatched  bool // some plan was read whole, and was wrong
}

type remoteSpan struct {
	remote *remote
	span   int
}

// nextPlan returns a plan that asks r for something and has not failed yet, or nil. First
// only what the disk lacks is fetched, and then all, since what it has may be corrupt.
func (p *piece) nextPlan(r *remote) hashing.Plan {
	for _, fetchAll := range []bool{false, true} {
		plan := p.planWith(r, fetchAll)
		if plan != nil && !slices.ContainsFunc(p.failedPlans, plan.SameLocations) {
			return plan
		}
	}
	return nil
}

// planWith returns nil if the plan would ask r for nothing, or if some span is nowhere.
func (p *piece) planWith(r *remote, fetchAll bool) hashing.Plan {
	plan := slices.Clone(p.Present)
	asksRemote := false
	for i := range plan {
		if p.isOnDisk(i) && !fetchAll {
			continue
		}
		if p.mayHave(r, i) {
			plan[i] = p.partFrom(r, i)
			asksRemote = true
		} else if !p.isOnDisk(i) {
			other := p.firstThatMayHave(i)
			if other == nil {
				return nil
			}
			plan[i] = p.partFrom(other, i)
		}
	}
	if !asksRemote {
		return nil
	}
	return plan
}

func (p *piece) isOnDisk(span int) bool { return p.Present[span].Location != nil }

func (p *piece) partFrom(r *remote, i int) hashing.Part {
	span := p.Present[i].Span
	part, _ := hashing.PartOf(p.Item.Piece, span, r.CopyOf(span.File)) // a remote places any span
	return part
}

// mayHave reports whether a remote is still worth asking for a span.
func (p *piece) mayHave(r *remote, span int) bool {
	if p.refusals[remoteSpan{r, span}] != nil {
		return false
	}
	why := r.Lacks(p.Present[span].Span.File)
	if why == nil && p.purpose == ForCheck {
		why = p.network.whyUnresponsive(r)
	}
	if why != nil {
		p.noteRefusal(r, span, why)
	}
	return why == nil
}

// firstThatMayHave returns nil if every remote has refused a span.
func (p *piece) firstThatMayHave(span int) *remote {
	for _, r := range p.order {
		if p.mayHave(r, span) {
			return r
		}
	}
	return nil
}

func (p *piece) noteRefusal(r *remote, span int, why error) {
	if p.refusals == nil {
		p.refusals = map[remoteSpan]error{}
	}
	p.refusals[remoteSpan{r, span}] = why
}

// noteFailure notes why the item's plan failed, and reports whether the remote is to blame.
func (p *piece) noteFailure() (faulty bool) {
	p.failedPlans = append(p.failedPlans, p.Item.Plan)
	allRemote := true
	for i, part := range p.Item.Plan {
		file, isRemote := part.Location.(source.RemoteFile)
		if !isRemote {
			allRemote = false
			continue
		}
		why := hashing.WhyLacking(p.Item.Lacks, part.Span.File)
		if why == nil {
			p.sent = append(p.sent, i)
			p.senders = append(p.senders, file)
			continue
		}
		p.noteRefusal(p.network.remoteOf(file), i, why)
		if !errors.Is(why, fs.ErrNotExist) {
			faulty = true
		}
	}
	if errors.Is(p.Item.Err, hashing.ErrMismatch) {
		p.mismatched = true
		faulty = faulty || allRemote
	}
	return faulty
}

func (p *piece) matched() Result {
	return Result{Matched: true, Plan: p.Item.Plan, Marks: p.Item.Marks, Senders: p.senders}
}

func (p *piece) failed() Result { return Result{Fault: p.fault(), Senders: p.senders} }

// fault returns the disk's verdict, brought up to date.
func (p *piece) fault() *states.Fault {
	if p.Fault == nil {
		return nil
	}
	corruptOnDisk := len(p.Fault.Lacks) == 0
	if corruptOnDisk || p.mismatched {
		return &states.Fault{Blamed: p.Fault.Blamed, Unfetched: p.whyUnfetched()}
	}
	var lacks []hashing.Lack
	for i, part := range p.Present {
		if !p.isOnDisk(i) && p.wasRefusedByAll(i) {
			lacks = append(lacks, hashing.Lack{File: part.Span.File, Why: p.bestReason(i)})
		}
	}
	if len(lacks) == 0 {
		return p.Fault
	}
	return &states.Fault{Lacks: lacks}
}

// whyUnfetched returns why some span came from no remote, or nil if all did.
func (p *piece) whyUnfetched() error {
	for i := range p.Present {
		if p.wasRefusedByAll(i) {
			return fmt.Errorf("no good copy could be fetched: %w", p.bestReason(i))
		}
	}
	return nil
}

// wasRefusedByAll is false for a span that nobody was asked for because another is nowhere:
// it may well be there.
func (p *piece) wasRefusedByAll(span int) bool {
	return !slices.Contains(p.sent, span) && p.firstThatMayHave(span) == nil
}

// bestReason returns the first refusal of a span that says more than that it isn't there.
func (p *piece) bestReason(span int) error {
	for _, r := range p.network.all {
		if why := p.refusals[remoteSpan{r, span}]; !errors.Is(why, fs.ErrNotExist) {
			return why
		}
	}
	return p.refusals[remoteSpan{p.network.all[0], span}]
}
