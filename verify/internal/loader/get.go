package loader

import (
	"context"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

const (
	// scratchBlocks is what a piece is streamed through if it can't be kept.
	scratchBlocks = cache.MinBudget - maxLeaseBlocks
	// maxWaits is how often a reader counts on others before it loads for itself.
	maxWaits = 64
)

// A Want is a range that lies within a file.
type Want struct {
	meta.Span
	Opened uint64 // the epoch in which the file was opened
}

// Get returns the start of a range, verified. It waits for as long as the only copies hang.
// It fails with a [*states.Refusal], when ctx ends, or when the loader is closed.
func (l *Loader) Get(ctx context.Context, want Want) (lease *Lease, err error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if lease := l.fromCache(want); lease != nil {
		return lease, nil
	}
	err = l.Life.Run(ctx, func(ctx context.Context) error {
		return stall.Retry(ctx, 0, func(retries stall.Retries) error {
			lease, err = l.get(ctx, want, retries)
			return err
		})
	})
	return lease, err
}

// fromCache returns a lease if that takes no loading and no waiting, or else nil. It
// allocates nothing.
func (l *Loader) fromCache(want Want) *Lease {
	s := l.newLease(want.File.Offset()+want.Offset, want.Length)
	var ok bool
	s.reserved, ok = l.Blocks.All.TryReserve(s.size)
	if !ok || !s.pinAll(want.Opened) {
		s.Release(false)
		return nil
	}
	s.cut()
	return s
}

// pinAll reports whether all of the lease's blocks were cached.
func (s *Lease) pinAll(opened uint64) bool {
	for i := range s.needs {
		n := &s.needs[i]
		minEpoch, _ := s.loader.Pipeline.States.CacheRule(n.piece.Index, opened)
		if !s.loader.pin(n, minEpoch) {
			return false
		}
	}
	return true
}

// pin takes a need's blocks from the cache, if all are there.
func (l *Loader) pin(n *need, minEpoch uint64) (ok bool) {
	first, end := n.blockRange()
	n.blocks, ok = l.Blocks.Pin(n.blocks, l.key(n.piece.Index), first, end, minEpoch)
	return ok
}

// get loads what is not cached, or waits for those who are loading it.
func (l *Loader) get(ctx context.Context, want Want, retries stall.Retries) (*Lease, error) {
	w := hashing.Worker{Pool: l.Pool, Context: ctx, ReadOptions: source.ReadOptions{Awaited: source.Urgent, Retries: retries}}
	offset := want.File.Offset() + want.Offset
	first := int(offset / l.Pipeline.Torrent.PieceLength)
	if !hashing.HasHash(l.Pipeline.Piece(first)) {
		if err := l.Pipeline.RequireHash(new(w), want.File, first); err != nil {
			return nil, err
		}
	}
	s := l.newLease(offset, want.Length)
	complete := false
	defer func() {
		if !complete {
			s.Release(false)
		}
	}()
	waits := 0
	for {
		others, err := s.round(&w, want, waits < maxWaits)
		if err != nil {
			return nil, err
		}
		complete = !slices.ContainsFunc(s.needs, func(n need) bool { return len(n.blocks) == 0 })
		if complete {
			s.cut()
			return s, nil
		}
		s.freeMemory(false)
		if len(others) > 0 {
			waits++
		}
		if err := await(ctx, others); err != nil {
			return nil, err
		}
	}
}

// round takes what is cached, and either loads the rest or returns others' loads to wait for.
func (s *Lease) round(w *hashing.Worker, want Want, mayWait bool) (others []*sharedLoad, err error) {
	// A reader that waits for the network uses the spare budget, and keeps whole pieces if it can.
	budget := s.loader.Blocks.All
	extra := 0
	for i := range s.needs {
		request := s.needs[i].forNetwork
		if request == nil {
			continue
		}
		budget = s.loader.Blocks.Spare
		if request.Proof == nil {
			extra += hashing.Blocks(request.Piece.Length)
		}
	}
	extra = min(extra, budget.Size()-s.size-scratchBlocks)
	s.reserved, err = budget.Reserve(w.Context, s.size+scratchBlocks+extra)
	if err != nil {
		return nil, err
	}
	b, others, err := s.assign(w, want, mayWait)
	if b == nil {
		return others, err
	}
	return nil, s.load(b, want.File, extra)
}

// assign pins the cached blocks. If others are loading some of the rest, it returns their
// loads, and otherwise a batch for the rest, or nil if nothing is left.
func (s *Lease) assign(w *hashing.Worker, want Want, mayWait bool) (b *batch, others []*sharedLoad, err error) {
	l := s.loader
	l.mu.Lock()
	defer l.mu.Unlock()
	var minEpochs [maxLeaseBlocks]uint64
	for i := range s.needs {
		n := &s.needs[i]
		minEpoch, held := l.Pipeline.States.CacheRule(n.piece.Index, want.Opened)
		if held != nil {
			return nil, nil, held.Refusal(want.File, n.piece.Index)
		}
		minEpochs[i] = minEpoch
		n.load = nil
		if l.pin(n, minEpoch) {
			continue
		}
		if other := l.loading[n.piece.Index]; other != nil && mayWait {
			others = append(others, other)
		}
	}
	if len(others) > 0 {
		return nil, others, nil
	}
	for i := range s.needs {
		n := &s.needs[i]
		if len(n.blocks) > 0 {
			continue
		}
		if b == nil {
			b = &batch{Loader: l, worker: *w}
		}
		n.load = l.loadFor(n, minEpochs[i])
		b.loads = append(b.loads, n.load)
		if n.load.request.Proof == nil && l.loading[n.piece.Index] == nil {
			b.share(n.load)
		}
	}
	return b, nil, nil
}

// loadFor returns the cheapest way to a need's blocks.
func (l *Loader) loadFor(n *need, minEpoch uint64) *load {
	proof := l.usableProof(n.piece.Index, minEpoch)
	if n.forNetwork == nil {
		return l.newLoad(n.piece, proof)
	}
	if n.forNetwork.Proof == nil && proof != nil {
		return l.newLoad(n.piece, proof) // somebody else has had the whole piece meanwhile
	}
	return &load{request: *n.forNetwork}
}

// usableProof returns nil if a piece has no proof, or one that is too old or whose copy may hang.
func (l *Loader) usableProof(piece int, minEpoch uint64) *cache.Proof {
	proof := l.Proofs.Get(l.key(piece))
	if proof == nil || proof.Epoch < minEpoch {
		return nil
	}
	if _, hangs := copies.PlanMayHang(proof.Plan); hangs {
		return nil
	}
	return proof
}

// load runs the reader's own batch. It may use extra blocks beyond the lease's and scratch.
func (s *Lease) load(b *batch, file meta.File, extra int) error {
	var spare []cache.Reservation
	defer func() {
		b.close()
		for i := range spare {
			spare[i].Release()
		}
	}()
	needsScratch := false
	for i := range s.needs {
		n := &s.needs[i]
		if n.load == nil {
			continue
		}
		first, end := n.blockRange()
		if n.load.request.Proof != nil {
			b.keep(n.load, first, end)
			continue
		}
		// The whole piece must be hashed, so all of it is kept if there is memory for that.
		all := hashing.Blocks(n.piece.Length)
		rest := all - (end - first)
		if n.load.needsNetwork() && rest <= extra {
			extra -= rest
			b.keep(n.load, 0, all)
		} else if reserved, ok := b.Blocks.Spare.TryReserve(rest); ok {
			spare = append(spare, reserved)
			b.keep(n.load, 0, all)
		} else {
			needsScratch = true
			b.keep(n.load, first, end)
		}
	}
	if needsScratch {
		b.takeScratch(scratchBlocks + extra)
	}
	// Loads that only now turn out to need the network wait for the next round, and its spare budget.
	local, remote := b.split()
	b.fromDisk(local)
	b.fromNetwork(remote, fetch.ForReader)

	for i := range s.needs {
		if n := &s.needs[i]; n.load != nil {
			if err := n.collect(file); err != nil {
				return err
			}
		}
	}
	return nil
}

// collect takes a load's blocks, or prepares the next round.
func (n *need) collect(file meta.File) error {
	l := n.load
	n.forNetwork = nil
	switch l.outcome.Kind {
	case pipeline.Matched:
		// The wanted blocks' pins pass from the batch to the lease.
		first, end := n.blockRange()
		first -= l.request.KeepFrom
		end -= l.request.KeepFrom
		n.blocks = append(n.blocks, l.blocks[first:end]...)
		l.blocks = slices.Delete(l.blocks, first, end)
	case pipeline.NeedsNetwork:
		n.forNetwork = &l.request
	case pipeline.Failed:
		return l.outcome.Fault.Refusal(file, n.piece.Index)
	case pipeline.Stalled, pipeline.Aborted:
		return l.outcome.Err
	}
	return nil // after a failed proof, the next round loads the whole piece
}
