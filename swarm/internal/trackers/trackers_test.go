package trackers_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/swarm/internal/trackers"
	"github.com/torrentfs/torrentfs/swarm/internal/wait"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

func TestAnnouncesComeWhenTheyAreDue(t *testing.T) {
	content := func(time.Duration) trackers.State { return trackers.State{Left: 1} }
	for name, c := range map[string]struct {
		urls     []string // those called "dead" fail
		interval int      // in seconds
		state    func(elapsed time.Duration) trackers.State
		stop     time.Duration
		want     []string
	}{
		"at the tracker's interval": {
			[]string{"a"}, 600, content, 25 * time.Minute,
			[]string{"0s a started", "10m0s a", "20m0s a", "25m0s a stopped"},
		},
		"every half hour if it names none": {
			[]string{"a"}, 0, content, 45 * time.Minute,
			[]string{"0s a started", "30m0s a", "45m0s a stopped"},
		},
		"never within two seconds": {
			[]string{"a"}, 1, content, 5 * time.Second,
			[]string{"0s a started", "2s a", "4s a", "5s a stopped"},
		},
		"sooner without peers, but ever more rarely": {
			[]string{"a"}, 1800, func(time.Duration) trackers.State { return trackers.State{Left: 1, Wanting: true, NeedsPeers: true} }, 10 * time.Minute,
			[]string{"0s a started", "1m0s a", "3m0s a", "7m0s a", "10m0s a stopped"},
		},
		"once on completion": {
			[]string{"a"}, 1800, func(elapsed time.Duration) trackers.State {
				if elapsed < 9*time.Second {
					return trackers.State{Left: 1}
				}
				return trackers.State{Totals: wire.Totals{Downloaded: 1}}
			}, time.Minute,
			[]string{"0s a started", "10s a completed", "1m0s a stopped"},
		},
		"with doubling delays after failures": {
			[]string{"dead"}, 0, content, 40 * time.Second,
			[]string{"0s dead started", "2s dead started", "6s dead started", "14s dead started", "30s dead started"},
		},
		"at the first tracker that answers": {
			[]string{"dead", "b", "c"}, 600, content, 15 * time.Minute,
			[]string{"0s dead started", "0s b started", "10m0s b", "15m0s b stopped"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start := time.Now()
				var heard []string
				torrent := trackers.Torrent{
					URLs:    c.urls,
					Private: true, // so that one goroutine asks them all
					State:   func() trackers.State { return c.state(time.Since(start)) },
					Found:   func([]string) {},
					Holds:   new(trackers.Holds),
					Turns:   wait.NewTurns(1),
					Ask: func(_ context.Context, address string, request trackers.Request) (trackers.Response, error) {
						heard = append(heard, strings.TrimSpace(fmt.Sprintf("%v %s %v", time.Since(start), address, request.Event)))
						if address == "dead" {
							return trackers.Response{}, errors.New("refused")
						}
						return trackers.Response{Interval: time.Duration(c.interval) * time.Second}, nil
					},
				}
				ctx, cancel := context.WithTimeout(t.Context(), c.stop)
				defer cancel()
				torrent.Run(ctx)
				fixture.Same(t, "announces", heard, c.want)
			})
		})
	}
}
