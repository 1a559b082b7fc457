// Package loader gets verified blocks into the cache, and lends them to readers. Readers
// of one piece share its load. Whoever waits for another's load holds no memory, and takes
// over if that is given up, so one reader's leaving never fails another.
package loader

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/lifetime"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// Shared is what the loaders of one engine have in common.
type Shared struct {
	Pool   *hashing.Pool
	Blocks *cache.Blocks
	Proofs *cache.Proofs

	lastID atomic.Uint64
}

// A Loader serves one torrent. It is safe for concurrent use.
type Loader struct {
	*Shared
	Chooser *choose.Chooser
	// Life ends when the loader is closed.
	Life *lifetime.Lifetime

	id      uint64
	fetched func(choose.Extent) // may be nil
	logger  *slog.Logger        // likewise
	pace    atomic.Int32

	mu      sync.Mutex // never held across I/O or hashing
	flights map[int]*flight
}

// New returns a loader that passes what it has from the network to fetched, unless that is nil.
func (s *Shared) New(chooser *choose.Chooser, fetched func(choose.Extent), logger *slog.Logger) *Loader {
	l := &Loader{Shared: s, Chooser: chooser, id: s.lastID.Add(1), fetched: fetched, logger: logger, flights: map[int]*flight{}}
	l.Life = lifetime.New()
	return l
}

// Close ends all loads and waits, and lets the caches forget the torrent.
func (l *Loader) Close() {
	l.Life.End()
	l.Proofs.Forget(l.id)
}

// Pace returns the pace of the source that last served.
func (l *Loader) Pace() source.Pace { return source.Pace(l.pace.Load()) }

func (l *Loader) key(piece int) cache.Piece { return cache.Piece{Owner: l.id, Index: piece} }

// Holds reports whether a range of a piece's blocks is cached for a file opened in an epoch.
func (l *Loader) Holds(piece, first, end int, opened uint64) bool {
	minEpoch, _ := l.Chooser.States.CacheRule(piece, opened)
	return l.Blocks.Holds(l.key(piece), first, end, minEpoch)
}

// A flight is a piece being loaded, which other readers wait for instead of loading it again.
type flight struct {
	done chan struct{}
	// The signals tell the source that the piece, and so its batch, has become urgent.
	awaited, batch *signal
}

type signal struct {
	raised chan struct{}
	once   sync.Once
}

func newSignal() *signal { return &signal{raised: make(chan struct{})} }

func (s *signal) raise() {
	if s != nil {
		s.once.Do(func() { close(s.raised) })
	}
}

// await fails only when ctx ends.
func await(ctx context.Context, flights []*flight) error {
	for _, f := range flights {
		f.awaited.raise()
		f.batch.raise()
	}
	for _, f := range flights {
		select {
		case <-f.done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
