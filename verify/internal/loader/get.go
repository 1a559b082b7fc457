package loader

import (
	"context"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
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
		minEpoch, _ := s.loader.Chooser.States.CacheRule(n.piece.Index, opened)
		first, end := n.blockRange()
		var ok bool
		n.blocks, ok = s.loader.Blocks.Pin(n.blocks, s.loader.key(n.piece.Index), first, end, minEpoch)
		if !ok {
			return false
		}
	}
	return true
}

func (l *Loader) get(ctx context.Context, want Want, retries stall.Retries) (*Lease, error) {
	w := hashing.Worker{Pool: l.Pool, Context: ctx, ReadOptions: source.ReadOptions{Awaited: source.Urgent, Retries: retries}}
	offset := want.File.Offset() + want.Offset
	if t := l.Chooser.Torrent; t.Version == meta.V2 {
		if piece := int(offset / t.PieceLength); !hashing.HasHash(l.Chooser.Piece(piece)) {
			if err := l.Chooser.RequireHash(new(w), want.File, piece); err != nil {
				return nil, err
			}
		}
	}
	s, complete := l.newLease(offset, want.Length), false
	defer func() {
		if !complete {
			s.Release(false)
		}
	}()
	for waits := 0; ; {
		flights, err := s.round(&w, want, waits < maxWaits)
		if err != nil {
			return nil, err
		}
		if complete = !slices.ContainsFunc(s.needs, func(n need) bool { return len(n.blocks) == 0 }); complete {
			s.cut()
			return s, nil
		}
		if s.letGo(false); len(flights) > 0 {
			waits++
		}
		if err := await(ctx, flights); err != nil {
			return nil, err
		}
	}
}

// round takes what is cached, and either loads the rest or returns the flights to wait for.
func (s *Lease) round(w *hashing.Worker, want Want, mayWait bool) (flights []*flight, err error) {
	// Those who wait for the network do so in the spare room, and keep whole pieces if they can.
	room, extra := s.loader.Blocks.All, 0
	for i := range s.needs {
		if n := &s.needs[i]; n.failed != nil {
			if room = s.loader.Blocks.Spare; !n.failed.Recheck {
				extra += hashing.Blocks(n.piece.Length)
			}
		}
	}
	extra = min(extra, room.Size()-s.size-scratchBlocks)
	if s.reserved, err = room.Reserve(w.Context, s.size+scratchBlocks+extra); err != nil {
		return nil, err
	}
	b, flights, err := s.divide(w, want, mayWait)
	if b != nil {
		err = s.load(b, want.File, extra)
	}
	return flights, err
}

// divide decides where each piece is to come from.
func (s *Lease) divide(w *hashing.Worker, want Want, mayWait bool) (b *batch, flights []*flight, err error) {
	l := s.loader
	l.mu.Lock()
	defer l.mu.Unlock()
	var minEpochs [maxLeaseBlocks]uint64
	for i := range s.needs {
		n := &s.needs[i]
		minEpoch, held := l.Chooser.States.CacheRule(n.piece.Index, want.Opened)
		if held != nil {
			return nil, nil, held.Refusal(want.File, n.piece.Index)
		}
		first, end := n.blockRange()
		n.blocks, _ = l.Blocks.Pin(n.blocks, l.key(n.piece.Index), first, end, minEpoch)
		if n.load, minEpochs[i] = nil, minEpoch; len(n.blocks) == 0 && mayWait && l.flights[n.piece.Index] != nil {
			flights = append(flights, l.flights[n.piece.Index])
		}
	}
	for i := 0; flights == nil && i < len(s.needs); i++ {
		n := &s.needs[i]
		if len(n.blocks) > 0 {
			continue
		}
		if b == nil {
			b = l.newBatch(w.Context, w.ReadOptions)
		}
		n.load = l.loadFor(n, minEpochs[i])
		if b.loads = append(b.loads, n.load); !n.load.Recheck && l.flights[n.piece.Index] == nil {
			b.announce(n.load)
		}
	}
	return b, flights, nil
}

func (l *Loader) loadFor(n *need, minEpoch uint64) *load {
	proof := l.Proofs.Get(l.key(n.piece.Index))
	proven := proof != nil && proof.Epoch >= minEpoch && !slices.ContainsFunc(proof.Plan, func(p hashing.Part) bool { return copies.MayHang(p.Copy) })
	switch {
	case n.failed != nil && (n.failed.Recheck || !proven):
		return &load{Attempt: n.failed, remote: true}
	case proven:
		return &load{Attempt: l.Chooser.Recheck(n.piece, proof.Plan, proof.Marks)}
	}
	return &load{Attempt: l.Chooser.Attempt(n.piece)}
}

// load runs the reader's own batch. It has that many blocks beyond the lease's and scratch.
func (s *Lease) load(b *batch, file meta.File, extra int) error {
	var spare []cache.Reservation
	defer func() {
		b.close()
		for i := range spare {
			spare[i].Release()
		}
	}()
	streams := false
	for i := range s.needs {
		n := &s.needs[i]
		if n.load == nil {
			continue
		}
		first, end := n.blockRange()
		if n.load.Recheck {
			b.keep(n.load, first, end)
			continue
		}
		all := hashing.Blocks(n.piece.Length)
		if rest := all - (end - first); n.load.remote && rest <= extra {
			first, end, extra = 0, all, extra-rest
		} else if reserved, ok := b.Blocks.Spare.TryReserve(rest); ok {
			first, end, spare = 0, all, append(spare, reserved)
		} else {
			streams = true
		}
		b.keep(n.load, first, end)
	}
	if streams {
		b.takeScratch(scratchBlocks + extra)
	}
	remote := b.remoteLoads() // those that become so must first move to the spare room
	b.fromDisk()
	b.fromNetwork(remote, false)

	for i := range s.needs {
		if n := &s.needs[i]; n.load != nil {
			if err := n.collect(b, file, slices.Contains(remote, n.load)); err != nil {
				return err
			}
		}
	}
	return nil
}

// collect takes a load's blocks, or prepares the next round.
func (n *need) collect(b *batch, file meta.File, fetched bool) error {
	l, key := n.load, b.key(n.piece.Index)
	switch n.failed = nil; {
	case l.Err == nil:
		// The wanted blocks' pins pass from the batch to the lease.
		first, end := n.blockRange()
		first, end = first-l.KeepFrom, end-l.KeepFrom
		n.blocks = append(n.blocks, l.blocks[first:end]...)
		l.blocks = slices.Delete(l.blocks, first, end)
	case b.worker.Context.Err() != nil:
		return b.worker.Context.Err()
	case l.remote:
		n.failed = l.Attempt
	case l.Recheck:
		if proof := b.Proofs.Get(key); !fetched && proof != nil && proof.Plan.IsRemote() {
			n.failed = b.Chooser.Recheck(n.piece, proof.Plan, proof.Marks)
		} else {
			b.Proofs.Drop(key)
		}
	case l.Fault != nil:
		return l.Fault.Refusal(file, n.piece.Index)
	default:
		return l.Err
	}
	return nil
}
