package verify

import (
	"context"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
)

// Disk has the hooks with which tests delay or fail the engine's calls.
func (e *Engine) Disk() *disk.Disk { return e.places.Disk }

// SetTimeouts sets how long one call may take, and how long a check waits for a copy that hangs.
func (e *Engine) SetTimeouts(timeout, stallTimeout time.Duration) {
	e.places.Disk.Timeout = timeout
	e.checker.StallTimeout = stallTimeout
}

// FillCache takes all but one block of the cache for the rest of a test. It returns a
// function that reports whether anybody waits for memory.
func (e *Engine) FillCache(t *testing.T) (hasWaiters func() bool) {
	t.Helper()
	all := e.loaders.Blocks.All
	reserved, err := all.Reserve(t.Context(), all.Size()-1)
	fixture.Check(t, err)
	t.Cleanup(reserved.Release)
	return func() bool {
		last, ok := all.TryReserve(1) // which never overtakes a waiter
		last.Release()
		return !ok
	}
}

// Intercept has every read of the engine ask a hook first, which may block or fail it.
func (d *Data) Intercept(hook func(offset, length int64) error) {
	d.engine.Disk().BeforeRead = func(_ string, offset, length int64) error { return hook(offset, length) }
}

// HashContent is the function of that name on an engine whose disk a test can reach.
func (e *Engine) HashContent(ctx context.Context, request contenthash.Request) (*contenthash.Hashes, error) {
	return e.hashContent(ctx, request)
}
