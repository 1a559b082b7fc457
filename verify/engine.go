package verify

import (
	"cmp"
	"runtime"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/checker"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/loader"
	"github.com/torrentfs/torrentfs/verify/internal/readahead"
)

const (
	defaultCacheSize = 256 << 20
	minCacheSize     = 4 << 20
	// minProofsSize lets a small cache serve several very large pieces at once.
	minProofsSize = 8 << 20
	// stallTimeout is how long a check waits for a copy that hangs. A reader waits until it is interrupted.
	stallTimeout = time.Minute
)

// EngineOptions are an [Engine]'s bounds. Zero means the default.
type EngineOptions struct {
	// CacheSize is the memory for content, in bytes: 256 MiB by default, and at
	// least 4 MiB. It is taken only as it is needed.
	CacheSize int64
	// Threads is how many goroutines hash at once: GOMAXPROCS by default. With 1, each
	// disk is read strictly in order; otherwise only while that measures fastest.
	Threads int
}

// An Engine is a cache, hashing threads, the workers of each disk and a bound on open
// descriptors, which any number of torrents can share. It needs no closing.
type Engine struct {
	places  *copies.Shared
	loaders *loader.Shared
	checker *checker.Checker
	streams readahead.Streams
	warmed  sync.Once
}

var defaultEngine = sync.OnceValue(func() *Engine { return NewEngine(EngineOptions{}) })

// NewEngine returns an engine with the given bounds.
func NewEngine(options EngineOptions) *Engine {
	size := max(cmp.Or(options.CacheSize, defaultCacheSize), minCacheSize)
	threads := cmp.Or(max(options.Threads, 0), runtime.GOMAXPROCS(0))
	pool := hashing.NewPool(threads)
	// An eighth goes to proofs. They are on the Go heap, where a byte may cost two.
	blocks := cache.NewBlocks(int((size - size/8) / hashing.BlockSize))
	proofs := cache.NewProofs(int(max(size/16, minProofsSize)))
	return &Engine{
		places:  copies.NewShared(disk.New(options.Threads == 1), pool),
		loaders: &loader.Shared{Pool: pool, Blocks: blocks, Proofs: proofs},
		checker: &checker.Checker{Pool: pool, Blocks: blocks, StallTimeout: stallTimeout},
	}
}

// Avoid keeps the engine from reading the file system mounted at dir, until undo is
// called. A server that shows the engine's own content there needs this: led back to
// it by a symlink or a search, a read would wait for itself.
func (e *Engine) Avoid(dir string) (undo func(), err error) { return e.places.Disk.Avoid(dir) }

// Threads returns how many goroutines hash at once.
func (e *Engine) Threads() int { return e.loaders.Pool.Threads() }

// LimitChecks bounds the bytes that all the engine's checks read in a second, from all disks
// together. 0 lifts the bound. Readers are never slowed.
func (e *Engine) LimitChecks(bytesPerSecond int64) { e.checker.Limit.Set(bytesPerSecond) }
