package fetch

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// A piece is a request, and what the remotes have said of it. It knows which plans are left
// to try, and what the verdict is once none is. Spans are named by their index in Present.
// The network's lock guards it until it is finished.
type piece struct {
	Request
	index   int // of the request
	network *Network
	call    *call

	claims    []*claim      // of the attempts that are fetching it, oldest first
	awaitedAt time.Time     // when it was first seen that a reader waits for it
	winner    *claim        // the first that matched
	finished  bool          // it has been handed back to its call
	verdict   *states.Fault // if it finished without a winner

	failedPlans []hashing.Plan
	refusals    map[remoteSpan]error // final ones
	sent        []int                // spans that some remote has sent
	senders     []source.RemoteFile
	mismatched  bool // some plan was read whole, and was wrong
	repeats     int  // of plans that were wrong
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

// canAsk reports whether a remote has a plan that has not failed, and is not under way.
func (p *piece) canAsk(r *remote) bool {
	plan := p.nextPlan(r)
	return plan != nil && !slices.ContainsFunc(p.claims, func(c *claim) bool { return c.plan.SameLocations(plan) })
}

// isOpen reports whether the piece is still wanted from the network.
func (p *piece) isOpen() bool {
	return !p.finished && p.winner == nil && p.call.worker.Context.Err() == nil
}

// isAwaited reports whether a reader waits for the piece.
func (p *piece) isAwaited() bool {
	select {
	case <-p.Awaited:
		return true
	default:
		return p.call.purpose == ForReader
	}
}

// countSenders counts the remotes that are fetching the piece, and have sent something meanwhile.
func (p *piece) countSenders() (count int) {
	for _, c := range p.claims {
		if !c.attempt.broughtNothing() {
			count++
		}
	}
	return count
}

// isMemoryInUse reports whether an attempt may be writing to the request's memory.
func (p *piece) isMemoryInUse() bool {
	return slices.ContainsFunc(p.claims, func(c *claim) bool { return c.inPlace })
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
	why := r.lacks(p.Present[span].Span.File)
	if why == nil && p.call.purpose == ForCheck {
		why = r.whyUnresponsive()
	}
	if why != nil {
		p.noteRefusal(r, span, why)
	}
	return why == nil
}

// firstThatMayHave returns nil if every remote has refused a span.
func (p *piece) firstThatMayHave(span int) *remote {
	for _, r := range p.network.ranked {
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

// noteFailure notes why an item's plan failed, and returns the remotes that are to blame.
func (p *piece) noteFailure(item *hashing.Item) (faulty []*remote) {
	p.failedPlans = append(p.failedPlans, item.Plan)
	var senders []*remote
	allRemote := true
	for i, part := range item.Plan {
		file, isRemote := part.Location.(source.RemoteFile)
		if !isRemote {
			allRemote = false
			continue
		}
		r := p.network.remoteOf(file)
		why := hashing.WhyLacking(item.Lacks, part.Span.File)
		if why == nil {
			p.sent = append(p.sent, i)
			p.senders = append(p.senders, file)
			senders = append(senders, r)
			continue
		}
		p.noteRefusal(r, i, why)
		if errors.Is(why, fs.ErrNotExist) {
			r.noteAbsence(part.Span.File, why)
		} else {
			faulty = append(faulty, r)
		}
	}
	if !errors.Is(item.Err, hashing.ErrMismatch) {
		return faulty
	}
	p.mismatched = true
	if !allRemote {
		return nil // the wrong bytes may be the disk's
	}
	if slices.ContainsFunc(senders, p.isWorthRepeating) {
		p.repeats++
		p.failedPlans = p.failedPlans[:len(p.failedPlans)-1]
	}
	return senders
}

// isWorthRepeating reports whether a remote that has sent wrong bytes may send others. A
// redirector does, if only one of its mirrors is stale.
func (p *piece) isWorthRepeating(r *remote) bool {
	const maxRepeats, maxRepeatedInVain = 5, 8
	if time.Since(r.lastInVain) > longestPenalty {
		r.repeatedInVain = 0
	}
	if !r.Varies() || r.repeatedInVain >= maxRepeatedInVain {
		return false
	}
	if p.repeats >= maxRepeats {
		r.repeatedInVain++
		r.lastInVain = time.Now()
	}
	return p.repeats < maxRepeats
}

// finish hands the piece back to its call. Nothing may be writing to the request's memory.
func (p *piece) finish() {
	p.finished = true
	if p.winner == nil {
		p.verdict = p.fault()
	}
	p.call.finished <- p
}

// collect returns the result of a finished piece, and puts its bytes in the request's memory.
func (p *piece) collect() Result {
	won := p.winner
	if won == nil {
		return Result{Fault: p.verdict, Senders: p.senders}
	}
	if !won.inPlace {
		for i, block := range won.item.Keep {
			copy(p.Item.Keep[i], block)
		}
		won.memory.free()
	}
	return Result{Matched: true, Plan: won.item.Plan, Marks: won.item.Marks, Senders: p.senders}
}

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
