package swarm

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
	"github.com/torrentfs/torrentfs/verify"
)

func TestATimeoutGivesTheCauseOfThePeerProcessesExits(t *testing.T) {
	waits := map[string]func(context.Context, *testing.T, *Swarm) error{
		"metadata": func(ctx context.Context, _ *testing.T, s *Swarm) error {
			_, err := s.Load(ctx, &Magnet{InfoHash: strings.Repeat("ab", 20)}, nil)
			return err
		},
		"piece": func(ctx context.Context, t *testing.T, s *Swarm) error {
			t.Helper()
			torrent := joinAlbum(t, s)
			_, err := torrent.Open(ctx, verify.Request{Span: meta.Span{File: torrent.shared.torrent.File(0), Length: 1}})
			return err
		},
	}
	const keepsEnding = "gave up after 1m0s: the swarm engine keeps ending: it exited"
	for name, c := range map[string]struct {
		exits    int
		life     time.Duration
		advances bool
		want     string
	}{
		"at once":              {exits: 1000, life: time.Millisecond, want: keepsEnding},
		"after a while":        {exits: 1000, life: 13 * time.Second, want: keepsEnding},
		"after some has come":  {exits: 1000, life: 13 * time.Second, advances: true, want: keepsEnding},
		"once, and then lives": {exits: 1, life: time.Second, want: "no peer was found; the swarm engine ended meanwhile: it exited"},
	} {
		for thing, wait := range waits {
			t.Run(name+", "+thing, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					starts := 0
					s := fakeSwarm(t, func(s *Swarm) *fakeProcess {
						p := newFakeProcess(func(order wire.Order) {
							if c.advances && order.Start != nil {
								event := wire.Event{Job: order.Job, Report: &wire.Report{Peers: 1, Advancing: []int{0}}}
								time.AfterFunc(time.Second, func() { s.dispatch(event) })
							}
						})
						starts++
						if starts <= c.exits {
							time.AfterFunc(c.life, p.Stop)
						}
						return p
					})
					ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
					defer cancel()
					fixture.FailsWith(t, wait(ctx, t, s), c.want)
				})
			})
		}
	}
}
