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
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/lifetime"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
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
	Pipeline *pipeline.Pipeline
	// Life ends when the loader is closed.
	Life *lifetime.Lifetime

	id      uint64
	fetched func(pipeline.Extent) // may be nil
	logger  *slog.Logger          // likewise
	pace    atomic.Int32

	mu      sync.Mutex // never held across I/O or hashing
	loading map[int]*sharedLoad
}

// New returns a loader that passes what it has from the network to fetched, unless that is nil.
func (s *Shared) New(pieces *pipeline.Pipeline, fetched func(pipeline.Extent), logger *slog.Logger) *Loader {
	l := &Loader{Shared: s, Pipeline: pieces, id: s.lastID.Add(1), fetched: fetched, logger: logger, loading: map[int]*sharedLoad{}}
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
	minEpoch, _ := l.Pipeline.States.CacheRule(piece, opened)
	return l.Blocks.Holds(l.key(piece), first, end, minEpoch)
}

// A sharedLoad is a piece being loaded, which other readers wait for instead of loading it again.
type sharedLoad struct {
	done chan struct{}
	// These tell the source that somebody now waits for the piece, and so for its batch.
	awaited, batchAwaited *signal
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
func await(ctx context.Context, loads []*sharedLoad) error {
	for _, l := range loads {
		l.awaited.raise()
		l.batchAwaited.raise()
	}
	for _, l := range loads {
		select {
		case <-l.done:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
