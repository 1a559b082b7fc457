package fetch

import (
	"cmp"
	"slices"
	"time"
)

// Pieces wait in one queue. A remote that answers takes from its front whenever it is ready for
// more, so each gets work in proportion to what it delivers. One that is not known to answer is
// probed instead, and gets a piece only if nobody else can deliver that.

const (
	// reviewEvery is how often late pieces are looked for.
	reviewEvery = 100 * time.Millisecond
	// A reader's piece that comes within probeAfter causes no probe, and no piece that comes
	// within swarmAfter brings in the swarm.
	probeAfter = 200 * time.Millisecond
	swarmAfter = 500 * time.Millisecond
	// A piece is late this long after it was last asked for, if a reader waits for it and if not.
	lateForReader = time.Second
	lateForOthers = 2 * time.Second
	// After stuckAfter, a piece is also asked of remotes that are not known to answer.
	stuckAfter = 3 * time.Second
	// A remote that needs slowFactor times as long as another should leave a piece to that.
	slowFactor = 2
	// maxPassedOver bounds the work of a review: it is how many waiting pieces are considered in vain.
	maxPassedOver = 64
)

// add puts a call's pieces in the queue.
func (n *Network) add(c *call) {
	n.mu.Lock()
	defer n.mu.Unlock()
	now := n.refresh()
	n.pieces = append(n.pieces, c.pieces...)
	n.assignAll(c.pieces, now)
	if n.timer == nil {
		n.timer = time.AfterFunc(reviewEvery, n.review)
	}
}

// abandon is for a call whose context has ended. Its attempts end by themselves.
func (n *Network) abandon(c *call) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.assignAll(c.pieces, time.Now())
}

// refresh measures and ranks the remotes, and returns the time.
func (n *Network) refresh() time.Time {
	now := time.Now()
	for _, r := range n.all {
		r.measure(now)
	}
	failures := func(r *remote) int {
		if r.answers {
			return -1
		}
		return r.failures
	}
	copy(n.ranked, n.all)
	slices.SortStableFunc(n.ranked, func(a, b *remote) int { return cmp.Compare(failures(a), failures(b)) })
	return now
}

// review does what the passing of time calls for, for as long as there are pieces.
func (n *Network) review() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.dropFinished()
	if len(n.pieces) == 0 {
		n.timer = nil
		return
	}
	n.timer.Reset(reviewEvery)
	if !n.IsShared() {
		return
	}
	now := n.refresh()
	passedOver := 0
	for _, p := range n.pieces {
		if !p.isOpen() {
			continue
		}
		if p.awaitedAt.IsZero() && p.isAwaited() {
			p.awaitedAt = now
		}
		if len(p.claims) > 0 {
			n.askElsewhereIfLate(p, now)
			continue
		}
		worthTrying := passedOver < maxPassedOver || p.isAwaited()
		if worthTrying && !n.assign(p, now) {
			passedOver++
		}
	}
	n.probeIdle(now)
}

func (n *Network) dropFinished() {
	n.pieces = slices.DeleteFunc(n.pieces, func(p *piece) bool { return p.finished })
}

// assignNext hands out pieces from the front of the queue, until one has to wait.
func (n *Network) assignNext(now time.Time) {
	if !n.IsShared() {
		return // a sole remote is given everything at once
	}
	n.dropFinished()
	for _, p := range n.pieces {
		if len(p.claims) == 0 && !n.assign(p, now) {
			return
		}
	}
}

func (n *Network) assignAll(pieces []*piece, now time.Time) {
	for _, p := range pieces {
		if len(p.claims) == 0 {
			n.assign(p, now)
		}
	}
}

// assign finds a remote for a piece that nobody is fetching, or finishes it if none is left.
// It reports false if the piece has to wait.
func (n *Network) assign(p *piece, now time.Time) bool {
	if p.finished {
		return true
	}
	answering, others := n.candidates(p)
	count := len(answering) + len(others)
	if count == 0 || !p.isOpen() {
		p.finish()
		return true
	}
	var r *remote
	switch {
	case count == 1:
		r = slices.Concat(answering, others)[0]
	case len(answering) > 0:
		r = chooseAnswering(p, answering, now)
	default:
		r = chooseOther(p, others, now)
	}
	if r == nil {
		return false
	}
	n.start(r, n.runFrom(p, r, count == 1), now)
	return true
}

// candidates returns the remotes that can be asked for a piece: those that answer, the one that
// should deliver it soonest first, and the others by rank.
func (n *Network) candidates(p *piece) (answering, others []*remote) {
	for _, r := range n.ranked {
		if !p.canAsk(r) {
			continue
		}
		if r.answers {
			answering = append(answering, r)
		} else {
			others = append(others, r)
		}
	}
	size := p.Item.Piece.Length
	slices.SortStableFunc(answering, func(a, b *remote) int { return cmp.Compare(a.timeFor(size), b.timeFor(size)) })
	return answering, others
}

// chooseAnswering returns nil if the piece had better wait for a remote to get ready.
func chooseAnswering(p *piece, answering []*remote, now time.Time) *remote {
	if p.isAwaited() {
		return answering[0]
	}
	size := p.Item.Piece.Length
	limit := slowFactor * answering[0].timeFor(size)
	for _, r := range answering {
		if r.isReady(now) && r.timeFor(size) <= limit {
			return r
		}
	}
	return nil
}

// chooseOther chooses among remotes that are not known to answer, or returns nil. The mirrors
// get a moment's start, so that the swarm is left alone if they are quick.
func chooseOther(p *piece, others []*remote, now time.Time) *remote {
	if p.isAwaited() {
		// The kernel asks for several pieces at once, and they should not all wait for one mirror.
		isAsPromisingAndIdle := func(r *remote) bool { return !r.isSwarm && r.failures == others[0].failures && r.attempts == 0 }
		return others[max(0, slices.IndexFunc(others, isAsPromisingAndIdle))]
	}
	for _, r := range others {
		tooEarly := r.isSwarm && now.Sub(p.call.began) < swarmAfter
		if r.isReady(now) && !tooEarly {
			return r
		}
	}
	return nil
}

// runFrom returns a piece, and the waiting ones after it that should go to a remote with it.
// A remote that has no rival takes as many as there are.
func (n *Network) runFrom(first *piece, r *remote, hasNoRival bool) []*piece {
	run := []*piece{first}
	if r.isSwarm {
		return run
	}
	bytes := first.Item.Piece.Length
	for _, p := range first.call.pieces[first.index+1:] {
		bytes += p.Item.Piece.Length
		fits := bytes <= r.runLength() || hasNoRival && !n.hasRival(p, r)
		isWaiting := p.isOpen() && len(p.claims) == 0
		if !fits || !isWaiting || !p.canAsk(r) {
			break
		}
		run = append(run, p)
	}
	return run
}

func (n *Network) hasRival(p *piece, r *remote) bool {
	return slices.ContainsFunc(n.all, func(other *remote) bool { return other != r && p.canAsk(other) })
}

// askElsewhereIfLate may give a piece that is being fetched to further remotes.
func (n *Network) askElsewhereIfLate(p *piece, now time.Time) {
	awaited := !p.awaitedAt.IsZero()
	lateAfter := lateForOthers
	if awaited {
		lateAfter = lateForReader
	}
	waited := now.Sub(p.claims[len(p.claims)-1].attempt.began)
	if waited < lateAfter {
		return
	}
	answering, others := n.candidates(p)
	// A remote whose speed is only guessed must not stand in the way of one that is known to be fast.
	next := slices.IndexFunc(answering, func(r *remote) bool { return !mayShareOurLink(r, p, waited) })
	if next >= 0 && wouldOvertake(answering[next], p, waited) {
		n.start(answering[next], []*piece{p}, now)
		return
	}
	if p.countSenders() > 0 {
		return // the probes will show whether any of the others answers
	}
	// All are asked at once for a reader, so that their timeouts don't add up.
	readerIsStuck := awaited && now.Sub(p.awaitedAt) >= stuckAfter
	isStuck := len(answering) == 0 && waited >= stuckAfter
	for _, r := range others {
		wanted := readerIsStuck || isStuck && r.isReady(now)
		if wanted && p.canAsk(r) { // its plan may be one that has just been started
			n.start(r, []*piece{p}, now)
		}
	}
}

// mayShareOurLink reports whether it is too soon to try a remote of unknown speed for a piece that
// several are already sending slowly. The slow part may be our own connection, and then each
// further copy only delays the first.
func mayShareOurLink(r *remote, p *piece, waited time.Duration) bool {
	const waitFactor, longestWait = 8, time.Hour
	wait := lateForReader / waitFactor
	for range p.countSenders() {
		wait = min(wait*waitFactor, longestWait)
	}
	isUnmeasured := r.recentBytes == 0
	return isUnmeasured && waited < wait
}

// wouldOvertake reports whether a remote is worth asking for a late piece: it needs much less
// time than has been waited, or than any that are fetching the piece still need.
func wouldOvertake(r *remote, p *piece, waited time.Duration) bool {
	limit := slowFactor * r.timeFor(p.Item.Piece.Length)
	isDueSoon := func(c *claim) bool { return c.attempt.remote.timeFor(0) <= limit }
	return waited > limit || !slices.ContainsFunc(p.claims, isDueSoon)
}
