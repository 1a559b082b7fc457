package loader

import (
	"context"
	"runtime/debug"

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

// Ahead sets those pieces loading that need it, until ctx ends. It reports false, and does
// nothing, if the cache has no room to spare.
func (l *Loader) Ahead(ctx context.Context, p Prefetch) bool {
	reserved, ok := l.Blocks.Spare.TryReserve(p.Blocks)
	if !ok {
		return false
	}
	b := l.newBatch(ctx, source.ReadOptions{Stream: p.Stream})
	b.worker.Turn = p.Turn
	b.announceAhead(p)
	go func() {
		defer reserved.Release()
		defer b.close()
		defer p.Turn.Pass()
		defer l.logPanic()
		for _, one := range b.loads {
			b.keep(one, 0, hashing.Blocks(one.Piece.Length))
		}
		b.fromDisk()
		b.fromNetwork(b.remoteLoads(), true)
	}()
	return true
}

func (b *batch) announceAhead(p Prefetch) {
	var awaited *signal
	if b.Chooser.Network != nil {
		awaited = newSignal()
		b.worker.ReadOptions.Awaited = awaited.raised
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := p.First; i < p.End; i++ {
		piece := b.Chooser.Piece(i)
		minEpoch, held := b.Chooser.States.CacheRule(i, p.Opened)
		if !hashing.HasHash(piece) || held != nil || b.flights[i] != nil || b.Blocks.Holds(b.key(i), 0, hashing.Blocks(piece.Length), minEpoch) {
			continue
		}
		l := &load{Attempt: b.Chooser.Attempt(piece)}
		b.loads = append(b.loads, l)
		if b.announce(l); awaited != nil {
			l.flight.awaited, l.flight.batch = newSignal(), awaited
			l.Awaited = l.flight.awaited.raised
		}
	}
}

// logPanic keeps a failed guess from ending the process. Readers then load for themselves,
// and a panic of theirs is their caller's to handle.
func (l *Loader) logPanic() {
	if cause := recover(); cause != nil && l.logger != nil {
		l.logger.Error("panic in read-ahead", "cause", cause, "stack", string(debug.Stack()))
	}
}
