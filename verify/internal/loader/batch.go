package loader

import (
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
)

// lookupLifetime spares a stream a stat for each batch. Before a piece is reported bad, its
// files are looked up again.
const lookupLifetime = 100 * time.Millisecond

// A batch is pieces that one goroutine loads together, out of its own reservation.
type batch struct {
	*Loader
	worker  hashing.Worker
	loads   []*load
	scratch []*cache.Block
}

// A load is one piece of a batch.
type load struct {
	request pipeline.Request
	outcome pipeline.Outcome
	blocks  []*cache.Block // the memory of request.Keep, pinned
	shared  *sharedLoad    // nil unless others may wait for it
}

func (l *Loader) newLoad(piece meta.Piece, proof *cache.Proof) *load {
	return &load{request: pipeline.Request{Pipeline: l.Pipeline, Piece: piece, Proof: proof}}
}

// needsNetwork reports whether the disk has been tried in vain.
func (l *load) needsNetwork() bool { return l.request.OnDisk != nil }

// share lets others wait for a load. It needs the loader's lock.
func (b *batch) share(l *load) {
	l.shared = &sharedLoad{done: make(chan struct{})}
	b.loading[l.request.Piece.Index] = l.shared
}

// keep gives a load memory for a range of its blocks.
func (b *batch) keep(l *load, first, end int) {
	l.blocks = b.Blocks.Take(end - first)
	l.request.Keep = cache.Memory(l.blocks)
	l.request.KeepFrom = first
}

func (b *batch) takeScratch(blocks int) {
	b.scratch = b.Blocks.Take(blocks)
	b.worker.Scratch = cache.Memory(b.scratch)
}

// split returns the loads that are for the disk, and those that are for the network.
func (b *batch) split() (local, remote []*load) {
	for _, l := range b.loads {
		if l.needsNetwork() {
			remote = append(remote, l)
		} else {
			local = append(local, l)
		}
	}
	return local, remote
}

func (b *batch) requestsOf(loads []*load) []*pipeline.Request {
	lookup := choose.LookupNow(&b.worker)
	lookup.Since = lookup.Since.Add(-lookupLifetime)
	requests := make([]*pipeline.Request, len(loads))
	for i, l := range loads {
		l.request.Lookup = lookup
		requests[i] = &l.request
	}
	return requests
}

func (b *batch) fromDisk(loads []*load) {
	pipeline.FromDisk(&b.worker, pipeline.DiskOptions{LookUpAgain: true}, b.requestsOf(loads), func(i int, outcome pipeline.Outcome) {
		b.accept(loads[i], outcome)
	})
}

func (b *batch) fromNetwork(loads []*load, purpose fetch.Purpose) {
	if len(loads) == 0 {
		return
	}
	pipeline.FromNetwork(&b.worker, purpose, b.requestsOf(loads), func(i int, outcome pipeline.Outcome) {
		b.accept(loads[i], outcome)
	})
}

// accept acts on a load's outcome. It may be called concurrently for different loads.
func (b *batch) accept(l *load, outcome pipeline.Outcome) {
	l.outcome = outcome
	index := l.request.Piece.Index
	switch outcome.Kind {
	case pipeline.NeedsNetwork:
		l.request.OnDisk = outcome.OnDisk
		return // whoever waits for the load goes on waiting
	case pipeline.Matched:
		b.publish(l)
	case pipeline.Failed:
		b.Pipeline.States.Hold(index, outcome.Fault)
	case pipeline.ProofFailed:
		b.Proofs.Drop(b.key(index))
	}
	b.wakeWaiters(l)
}

// publish enters the blocks of a load that has matched, and its proof, in the caches.
func (b *batch) publish(l *load) {
	request := &l.request
	outcome := &l.outcome
	key := b.key(request.Piece.Index)
	b.pace.Store(int32(outcome.Plan.Pace()))
	b.reportFetched(l)
	b.Blocks.Publish(key, request.KeepFrom, l.blocks, outcome.Epoch)
	needsProof := request.Proof == nil && request.Piece.Length > hashing.BlockSize
	if needsProof && !b.Life.Ended() {
		b.Proofs.Put(&cache.Proof{Piece: key, Plan: outcome.Plan, Marks: outcome.Marks, Epoch: outcome.Epoch})
	}
}

// reportFetched hands over what came from the network. Of a piece that could not be kept
// whole, that is the kept part, and then each part as it is read.
func (b *batch) reportFetched(l *load) {
	if b.fetched == nil || !l.outcome.Plan.IsRemote() {
		return
	}
	fitsWhole := hashing.Blocks(l.request.Piece.Length) <= b.Blocks.Spare.Size()-cache.MinBudget
	if l.request.Proof != nil && fitsWhole {
		return // it was handed over when it first matched
	}
	for extent := range pipeline.Extents(l.outcome.Plan, l.request.Keep, l.request.KeepFrom) {
		if extent.From.IsRemote() {
			b.fetched(extent)
		}
	}
}

func (b *batch) wakeWaiters(l *load) {
	if l.shared == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if index := l.request.Piece.Index; b.loading[index] == l.shared {
		delete(b.loading, index)
	}
	close(l.shared.done)
	l.shared = nil
}

// close lets go of whatever the batch still holds, even after a panic.
func (b *batch) close() {
	for _, l := range b.loads {
		b.Blocks.Unpin(l.blocks, 0)
		l.blocks = nil
		l.request.Keep = nil
		b.wakeWaiters(l)
	}
	b.Blocks.Unpin(b.scratch, 0)
}
