package fetch

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// silenceTimeouts are how long a remote may send nothing, in each round, while another could
// be asked. In the round after them, each takes as long as its own timeout allows.
var silenceTimeouts = [...]time.Duration{3 * time.Second, 10 * time.Second}

const rounds = len(silenceTimeouts) + 1

var errSilent = errors.New("it sends nothing")

// A group is pieces that go from one remote to the next together.
type group struct {
	network *Network
	worker  *hashing.Worker
	order   []*remote
	done    Done
	pending []*piece
}

// askInTurn asks one remote after another, round after round, starting at a step.
func (g *group) askInTurn(step int) {
	for ; step < rounds*len(g.order); step++ {
		if len(g.pending) == 0 || g.worker.Context.Err() != nil {
			break
		}
		r := g.order[step%len(g.order)]
		if r.lastResort && len(g.pending) > 1 {
			g.askSeparately(step)
			return
		}
		for more := true; more; {
			more = g.ask(r, step/len(g.order))
		}
	}
	for _, p := range g.pending {
		g.done(g.worker, p.index, p.failed())
	}
}

// askSeparately has each piece go on alone, since peers deliver them in any order, or not at all.
func (g *group) askSeparately(step int) {
	var all sync.WaitGroup
	for _, p := range g.pending {
		one := *g
		one.pending = []*piece{p}
		one.worker = &hashing.Worker{Pool: g.worker.Pool, Context: g.worker.Context, ReadOptions: g.worker.ReadOptions}
		if p.Awaited != nil {
			one.worker.ReadOptions.Awaited = p.Awaited
		}
		all.Go(func() { one.askInTurn(step) })
	}
	all.Wait()
}

// ask tries each piece's next plan with one remote, and reports whether there may be more plans.
func (g *group) ask(r *remote, round int) (more bool) {
	var asked []*piece
	var items []*hashing.Item
	for _, p := range g.pending {
		if plan := p.nextPlan(r); plan != nil {
			p.Item.Plan = plan
			asked = append(asked, p)
			items = append(items, &p.Item)
		}
	}
	if len(asked) == 0 {
		return false
	}
	began := time.Now()
	fetchedBefore := r.Fetched.Load()
	silent := g.read(r, round, items)
	took := time.Since(began)

	faulty := silent
	var goodBytes int64
	for _, p := range asked {
		if p.Item.Err == nil {
			goodBytes += p.Item.Piece.Length
			g.pending = slices.DeleteFunc(g.pending, func(other *piece) bool { return other == p })
			g.done(g.worker, p.index, p.matched())
			continue
		}
		if silent || g.worker.Context.Err() != nil {
			continue // the read was cut short, so the plan may yet be good
		}
		more = true
		if p.noteFailure() {
			faulty = true
		}
		if r.Fetched.Load() == fetchedBefore {
			g.network.noteEmptyWait(r, began, p.Item.Err)
		}
	}
	if faulty {
		g.network.noteFailed(r)
	} else if goodBytes > 0 {
		g.network.noteServed(r, goodBytes, took)
	}
	return more
}

// read reads and hashes the items, and reports whether it gave up on a remote that sent nothing.
func (g *group) read(r *remote, round int, items []*hashing.Item) (silent bool) {
	hasAlternative := slices.ContainsFunc(g.order, func(other *remote) bool {
		return other != r && g.pending[0].nextPlan(other) != nil
	})
	if !hasAlternative || round == len(silenceTimeouts) {
		g.worker.Run(items...)
		return false
	}
	ctx, cancel := context.WithCancelCause(g.worker.Context)
	defer cancel(nil)
	go cancelIfSilent(ctx, cancel, r, silenceTimeouts[round])
	worker := *g.worker
	worker.Context = ctx
	worker.Run(items...)
	return errors.Is(context.Cause(ctx), errSilent)
}

// cancelIfSilent cancels ctx once a remote has sent nothing for a whole timeout.
func cancelIfSilent(ctx context.Context, cancel context.CancelCauseFunc, r *remote, timeout time.Duration) {
	for {
		before := r.Fetched.Load()
		select {
		case <-ctx.Done():
			return
		case <-time.After(timeout):
		}
		if r.Fetched.Load() == before {
			cancel(errSilent)
			return
		}
	}
}
