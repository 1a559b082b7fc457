package loader

import (
	"context"
	"runtime/debug"

	"github.com/torrentfs/torrentfs/verify/internal/check"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A Guess is pieces that a reader will probably want.
type Guess struct {
	First, End int
	Blocks     int    // in all
	Opened     uint64 // the epoch of the reader's file
	Stream     uint64
	Turn       *check.Turn
}

// Ahead sets those pieces loading that need it, until ctx ends. It reports false, and does
// nothing, if the cache has no room to spare.
func (l *Loader) Ahead(ctx context.Context, g Guess) bool {
	reserved, ok := l.Blocks.Spare.TryReserve(g.Blocks)
	if !ok {
		return false
	}
	b := l.newBatch(ctx, source.Manner{Stream: g.Stream})
	b.worker.Turn = g.Turn
	b.announceAhead(g)
	go func() {
		defer reserved.Release()
		defer b.close()
		defer g.Turn.Pass()
		defer l.logPanic()
		for _, one := range b.loads {
			b.keep(one, 0, check.Blocks(one.Piece.Length))
		}
		b.fromDisk()
		b.fromNetwork(b.remoteLoads(), true)
	}()
	return true
}

func (b *batch) announceAhead(g Guess) {
	var awaited *signal
	if b.Chooser.Network != nil {
		awaited = newSignal()
		b.worker.Manner.Awaited = awaited.raised
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := g.First; i < g.End; i++ {
		piece := b.Chooser.Piece(i)
		minEpoch, held := b.Chooser.States.Standing(i, g.Opened)
		if !check.HasHash(piece) || held != nil || b.flights[i] != nil || b.Blocks.Holds(b.key(i), 0, check.Blocks(piece.Length), minEpoch) {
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
