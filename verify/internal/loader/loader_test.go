package loader

import (
	"bytes"
	"context"
	"math"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const blocks = 2 * cache.MinBudget

var made = fixture.Single(fixture.V1, "one", 8*fixture.Leaf, fixture.Noise(4<<20, 0))

func newLoader(r rig.Rig) *Loader {
	return (&Shared{Pool: r.Pool, Blocks: cache.NewBlocks(blocks), Proofs: cache.NewProofs(1 << 20)}).New(r.Pipeline, nil, nil)
}

func get(ctx context.Context, t *testing.T, l *Loader, offset, length int64) error {
	t.Helper()
	lease, err := l.Get(ctx, Want{Span: meta.Span{File: l.Pipeline.Torrent.File(0), Offset: offset, Length: length}})
	if err == nil {
		fixture.Same(t, "right bytes", bytes.Equal(bytes.Join(lease.Slices, nil), made.Files[0].Data[offset:][:lease.Length]), true)
		lease.Release(false)
	}
	return err
}

func isIdle(l *Loader) bool {
	all, ok := l.Blocks.All.TryReserve(blocks)
	all.Release()
	return ok
}

func TestAWaiterTakesOverFromAReaderThatGivesUp(t *testing.T) {
	server := rig.Serve("m", made)
	var requests atomic.Int64
	server.Before = func(ctx context.Context, _ meta.Span, _ <-chan struct{}) error {
		if requests.Add(1) == 1 {
			<-ctx.Done()
		}
		return ctx.Err()
	}
	l := newLoader(rig.New(t, made, fetch.NewNetwork([]source.Origin{server}, nil)))
	ctx, cancel := context.WithCancel(t.Context())
	leader := make(chan error)
	waiter := make(chan error)
	go func() { leader <- get(ctx, t, l, 0, 100) }()
	fixture.Soon(t, "the first request", func() bool { return requests.Load() == 1 })
	go func() { waiter <- get(t.Context(), t, l, 5000, 100) }()
	cancel()
	fixture.Same(t, "results, and idle", []any{<-leader, <-waiter, isIdle(l)}, []any{context.Canceled, nil, true})
}

func TestNoWayOutKeepsMemory(t *testing.T) {
	dir := made.Download(t)
	fixture.Flip(t, dir+"/one", 1<<20)
	l := newLoader(rig.New(t, made, nil, dir))
	for offset := int64(1); offset < 2<<20; offset += 300_000 {
		failed := get(t.Context(), t, l, offset, 2<<20) != nil
		fixture.Same(t, "failed, and idle", []bool{failed, isIdle(l)}, []bool{offset < 1<<20+8*fixture.Leaf, true})
	}
	fixture.Same(t, "read-ahead beyond the spare budget", l.Ahead(t.Context(), Prefetch{First: 0, End: 16, Blocks: 128}), false)
	fixture.Same(t, "one within it", l.Ahead(t.Context(), Prefetch{First: 28, End: 32, Blocks: 32}), true)
	fixture.Soon(t, "it is loaded", func() bool { return l.Holds(31, 0, 8, 0) && isIdle(l) })
	l.Blocks.Take(blocks) // which would panic if one were still pinned
}

func TestACachedReadAllocatesNothing(t *testing.T) {
	l := newLoader(rig.New(t, made, nil, made.Download(t)))
	ctx := t.Context()
	want := Want{Span: meta.Span{File: l.Pipeline.Torrent.File(0), Offset: 5, Length: 100}}
	fixture.Check(t, get(ctx, t, l, want.Offset, want.Length))
	// The race detector makes pools lose items, so the best of several runs counts.
	least := math.Inf(1)
	for range 20 {
		least = min(least, testing.AllocsPerRun(1, func() {
			lease, err := l.Get(ctx, want)
			fixture.Check(t, err)
			lease.Release(false)
		}))
	}
	fixture.Same(t, "allocations", least, 0)
}
