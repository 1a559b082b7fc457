package fetch

import (
	"context"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// maxScratch is the blocks of the largest request.
const maxScratch = 8 << 20 / hashing.BlockSize

// An attempt asks one remote for some pieces of one call.
type attempt struct {
	remote        *remote
	claims        []*claim
	worker        hashing.Worker
	cancel        context.CancelFunc
	began         time.Time
	fetchedBefore int64
}

// A claim is one piece of an attempt. One claim at a time reads straight into the request's
// memory. Any other has memory of its own, which is copied if it wins.
type claim struct {
	attempt *attempt
	piece   *piece
	plan    hashing.Plan
	inPlace bool

	// These are the attempt's goroutine's, until the claim is settled.
	item   hashing.Item
	memory memory
}

// start begins an attempt. The remote must have a plan for each of the pieces.
func (n *Network) start(r *remote, pieces []*piece, now time.Time) {
	first := pieces[0]
	a := &attempt{remote: r, worker: first.call.worker, began: now, fetchedBefore: r.Fetched.Load()}
	a.worker.Context, a.cancel = context.WithCancel(a.worker.Context)
	a.worker.Turn = nil
	if r.isSwarm && first.Awaited != nil {
		a.worker.ReadOptions.Awaited = first.Awaited
	}
	for _, p := range pieces {
		c := &claim{attempt: a, piece: p, plan: p.nextPlan(r), inPlace: !p.isMemoryInUse(), item: p.Item}
		c.item.Plan = c.plan
		a.claims = append(a.claims, c)
		p.claims = append(p.claims, c)
		r.owed += p.Item.Piece.Length
	}
	r.attempts++
	r.lastAsked = now
	r.fetchedWhenAsked = a.fetchedBefore
	go n.run(a)
}

// run reads and hashes an attempt's pieces, and settles each as it arrives.
func (n *Network) run(a *attempt) {
	defer a.cancel()
	items := make([]*hashing.Item, len(a.claims))
	for i, c := range a.claims {
		if !c.inPlace {
			c.memory = newMemory(len(c.item.Keep))
			c.item.Keep = c.memory.blocks
		}
		items[i] = &c.item
	}
	if slices.ContainsFunc(items, (*hashing.Item).NeedsScratch) {
		// The call's own scratch can't be shared among its attempts.
		scratch := newMemory(min(len(a.worker.Scratch), maxScratch))
		defer scratch.free()
		a.worker.Scratch = scratch.blocks
	}
	a.worker.RunEach(items, func(i int) { n.settle(a.claims[i]) })
}

// settle acts on the result of a claim. Work is handed out only after an attempt's last, so
// that pieces which have failed together go on together.
func (n *Network) settle(c *claim) {
	n.mu.Lock()
	defer n.mu.Unlock()
	now := n.refresh()
	a := c.attempt
	p := c.piece
	a.remote.owed -= p.Item.Piece.Length
	p.claims = slices.DeleteFunc(p.claims, func(other *claim) bool { return other == c })
	switch {
	case c.item.Err == nil:
		a.remote.noteServed()
		if p.isOpen() {
			c.win(now)
		}
	case a.worker.Context.Err() == nil && !p.finished: // a read that was cut short says nothing of its plan
		c.fail(now)
	}
	if p.winner != c {
		c.memory.free()
	}
	if p.winner != nil && !p.finished && !p.isMemoryInUse() {
		p.finish()
	}
	if c == a.claims[len(a.claims)-1] {
		a.remote.attempts--
		n.refresh()
		n.assignAll(a.pieces(), now)
		n.assignNext(now)
	}
}

// win makes a claim its piece's winner, and cancels the attempts that have lost. Their other
// pieces go back to the queue.
func (c *claim) win(now time.Time) {
	c.piece.winner = c
	for _, lost := range c.piece.claims {
		loser := lost.attempt
		loser.cancel()
		if loser.broughtNothing() && now.Sub(loser.began) >= lateForReader {
			loser.remote.noteFailed(now)
		}
	}
}

func (c *claim) fail(now time.Time) {
	for _, r := range c.piece.noteFailure(&c.item) {
		r.noteFailed(now)
	}
	if a := c.attempt; a.broughtNothing() {
		a.remote.noteEmptyWait(a.began, c.item.Err)
	}
}

// broughtNothing reports whether the remote has sent nothing, to anybody, since the attempt began.
func (a *attempt) broughtNothing() bool { return a.remote.Fetched.Load() == a.fetchedBefore }

func (a *attempt) pieces() []*piece {
	pieces := make([]*piece, len(a.claims))
	for i, c := range a.claims {
		pieces[i] = c.piece
	}
	return pieces
}
