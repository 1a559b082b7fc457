package loader

import (
	"context"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// lookupLifetime spares a stream a stat for each batch. A piece never fails on so old a lookup.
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
	*choose.Attempt
	blocks []*cache.Block // the memory of Keep, pinned
	flight *flight        // nil unless others may wait for it
	// remote is set once it is known that the disk can't give the piece.
	remote bool
}

func (l *Loader) newBatch(ctx context.Context, options source.ReadOptions) *batch {
	return &batch{Loader: l, worker: hashing.Worker{Pool: l.Pool, Context: ctx, ReadOptions: options}}
}

// announce lets others wait for a load. It needs the loader's lock.
func (b *batch) announce(l *load) {
	l.flight = &flight{done: make(chan struct{})}
	b.flights[l.Piece.Index] = l.flight
}

// keep gives a load memory for a range of its blocks.
func (b *batch) keep(l *load, first, end int) {
	l.blocks = b.Blocks.Take(end - first)
	l.Keep, l.KeepFrom = cache.Memory(l.blocks), first
}

func (b *batch) takeScratch(blocks int) {
	b.scratch = b.Blocks.Take(blocks)
	b.worker.Scratch = cache.Memory(b.scratch)
}

// fromDisk tries the loads that are not remote. The good ones finish first, so that they
// don't wait while other copies of the bad ones are tried. Those that the network may yet
// give become remote.
func (b *batch) fromDisk() {
	w := &b.worker
	lookup := disk.Lookup{Context: w.Context, Retries: w.ReadOptions.Retries, Since: time.Now().Add(-lookupLifetime)}
	items := make([]*hashing.Item, 0, len(b.loads))
	for _, l := range b.loads {
		if !l.remote && (l.Recheck && !l.Plan.IsRemote() || b.Chooser.Plan(w, lookup, l.Attempt)) {
			items = append(items, &l.Item)
		}
	}
	// That comes after planning, which may notice a change, and before reading.
	epoch := b.Chooser.States.Epoch()
	w.Run(items...)
	var failed []*load
	for _, l := range b.loads {
		if l.Err == nil {
			b.finish(l, epoch)
		} else if !l.remote && !l.Recheck {
			failed = append(failed, l)
		}
	}
	lookup = disk.Now(w.Context).WithRetries(w.ReadOptions.Retries)
	for _, l := range failed {
		b.Chooser.Settle(w, lookup, l.Attempt)
		if l.remote = l.Err != nil && b.Chooser.Network != nil && w.Context.Err() == nil; !l.remote {
			b.finish(l, b.Chooser.States.Epoch())
		}
	}
}

// fromNetwork fetches remote loads.
func (b *batch) fromNetwork(loads []*load, explore bool) {
	if len(loads) == 0 {
		return
	}
	attempts := make([]*choose.Attempt, len(loads))
	for i, l := range loads {
		attempts[i] = l.Attempt
	}
	b.Chooser.Fetch(&b.worker, choose.Fetching{Explore: explore, Done: func(_ *hashing.Worker, a *choose.Attempt) {
		l := loads[slices.Index(attempts, a)]
		l.remote = false
		b.finish(l, b.Chooser.States.Epoch())
	}}, attempts...)
}

func (b *batch) remoteLoads() []*load {
	return slices.DeleteFunc(slices.Clone(b.loads), func(l *load) bool { return !l.remote })
}

// finish publishes a load's blocks if they matched, and records how it ended.
func (b *batch) finish(l *load, epoch uint64) {
	defer b.land(l)
	key := b.key(l.Piece.Index)
	if l.Err == nil {
		b.pace.Store(int32(l.Plan.Pace()))
		b.save(l)
		b.Blocks.Publish(key, l.KeepFrom, l.blocks, epoch)
		if !l.Recheck && l.Piece.Length > hashing.BlockSize && !b.Life.Ended() {
			b.Proofs.Put(&cache.Proof{Piece: key, Plan: l.Plan, Marks: l.Marks, Epoch: epoch})
		}
	}
	if b.Chooser.Record(l.Attempt); l.Fault != nil {
		b.Chooser.States.Hold(l.Piece.Index, l.Fault)
	}
}

// save hands over what came from the network. Of a piece that could not be kept whole, that
// is the kept part, and then each part as it is read.
func (b *batch) save(l *load) {
	if b.fetched != nil && l.Plan.IsRemote() && (!l.Recheck || hashing.Blocks(l.Piece.Length) > b.Blocks.Spare.Size()-cache.MinBudget) {
		_ = l.DeliverKept(func(e choose.Extent) error { // which never fails
			if e.From.IsRemote() {
				b.fetched(e)
			}
			return nil
		})
	}
}

// land wakes those who wait for a load.
func (b *batch) land(l *load) {
	if l.flight == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.flights[l.Piece.Index] == l.flight {
		delete(b.flights, l.Piece.Index)
	}
	close(l.flight.done)
	l.flight = nil
}

// close lets go of whatever the batch still holds, even after a panic.
func (b *batch) close() {
	for _, l := range b.loads {
		b.Blocks.Unpin(l.blocks, 0)
		l.blocks, l.Keep = nil, nil
		b.land(l)
	}
	b.Blocks.Unpin(b.scratch, 0)
}
