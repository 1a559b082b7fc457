package loader

import (
	"context"
	"runtime/debug"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A Prefetch is pieces that a reader will probably want.
type Prefetch struct {
	First, End int
	Blocks     int    // in all
	Opened     uint64 // the epoch of the reader's file
	Stream     uint64
	Turn       *hashing.Turn
}

// Ahead starts loading those of the pieces that need it, until ctx ends. It reports false, and
// does nothing, if the cache has no memory to spare.
func (l *Loader) Ahead(ctx context.Context, p Prefetch) bool {
	reserved, ok := l.Blocks.Spare.TryReserve(p.Blocks)
	if !ok {
		return false
	}
	b := &batch{Loader: l, worker: hashing.Worker{Pool: l.Pool, Context: ctx, ReadOptions: source.ReadOptions{Stream: p.Stream}, Turn: p.Turn}}
	b.addLoads(p)
	go func() {
		defer reserved.Release()
		defer b.close()
		defer p.Turn.Pass()
		defer l.logPanic()
		for _, one := range b.loads {
			b.keep(one, 0, hashing.Blocks(one.request.Piece.Length))
		}
		b.fromDisk(b.loads)
		_, remote := b.split()
		b.fromNetwork(remote, fetch.ForReadAhead)
	}()
	return true
}

// addLoads adds a shared load for each of the pieces that is worth loading.
func (b *batch) addLoads(p Prefetch) {
	var batchAwaited *signal
	if b.Pipeline.Network != nil {
		batchAwaited = newSignal()
		b.worker.ReadOptions.Awaited = batchAwaited.raised
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := p.First; i < p.End; i++ {
		piece := b.Pipeline.Piece(i)
		if !b.isWorthLoading(piece, p.Opened) {
			continue
		}
		l := b.newLoad(piece, nil)
		b.loads = append(b.loads, l)
		b.share(l)
		if batchAwaited != nil {
			l.shared.awaited = newSignal()
			l.shared.batchAwaited = batchAwaited
			l.request.Awaited = l.shared.awaited.raised
		}
	}
}

// isWorthLoading needs the loader's lock.
func (l *Loader) isWorthLoading(piece meta.Piece, opened uint64) bool {
	if !hashing.HasHash(piece) || l.loading[piece.Index] != nil {
		return false
	}
	minEpoch, held := l.Pipeline.States.CacheRule(piece.Index, opened)
	return held == nil && !l.Blocks.Holds(l.key(piece.Index), 0, hashing.Blocks(piece.Length), minEpoch)
}

// logPanic keeps a panic in read-ahead from ending the process. Readers then load for themselves,
// and a panic of theirs is their caller's to handle.
func (l *Loader) logPanic() {
	if cause := recover(); cause != nil && l.logger != nil {
		l.logger.Error("panic in read-ahead", "cause", cause, "stack", string(debug.Stack()))
	}
}
