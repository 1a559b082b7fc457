package choose_test

import (
	"context"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

var made = fixture.Single(fixture.V1, "one", fixture.Leaf, fixture.Noise(20*fixture.Leaf, 0))

func slow(label string, delay time.Duration) *rig.Server {
	s := rig.Serve(label, made)
	s.Before = func(ctx context.Context, _ meta.Span, _ <-chan struct{}) error {
		select {
		case <-time.After(delay):
		case <-ctx.Done():
		}
		return ctx.Err()
	}
	return s
}

// fetchAll returns how many pieces each remote gave.
func fetchAll(t *testing.T, pieces int, lastResort source.Origin, mirrors ...source.Origin) map[string]int {
	t.Helper()
	r, gave := rig.New(t, made, choose.NewNetwork(mirrors, lastResort)), map[string]int{}
	w := &hashing.Worker{Pool: r.Pool, Context: t.Context()}
	for i := range pieces {
		a := r.Attempt(r.Piece(i))
		r.Settle(w, disk.Now(t.Context()), a)
		r.Fetch(w, choose.Fetching{Explore: true, Done: func(_ *hashing.Worker, a *choose.Attempt) {
			fixture.Check(t, a.Err)
			gave[a.Plan[0].Name()]++
		}}, a)
	}
	return gave
}

func TestTheFastMirrorIsPreferred(t *testing.T) {
	fixture.Same(t, "gave", fetchAll(t, 20, rig.Serve("peers", made), slow("slow", 300*time.Millisecond), rig.Serve("fast", made)),
		map[string]int{"slow/one": 1, "fast/one": 19})
}

func TestMirrorsThatAreSilentOrWrongAreAskedOnce(t *testing.T) {
	choose.SetTimeouts(t)
	silent, liar := slow("silent", time.Hour), rig.Serve("liar", made)
	clear(liar.Files["one"])
	fixture.Same(t, "gave", fetchAll(t, 5, rig.Serve("peers", made), silent, liar), map[string]int{"peers/one": 5})
	for _, s := range []*rig.Server{silent, liar} {
		requests, _ := s.Asked()
		fixture.Same(t, s.Label, requests, 1)
	}
}

func TestMirrorsThatAreAllSlowToAnswerAreWaitedForInTheEnd(t *testing.T) {
	choose.SetTimeouts(t)
	fixture.Same(t, "givers", len(fetchAll(t, 1, nil, slow("a", 200*time.Millisecond), slow("b", 200*time.Millisecond))), 1)
}
