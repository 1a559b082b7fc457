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

var errRefused = errors.New("refused")

// A script plays the trackers of private torrents that always need peers, and records what happens.
type script struct {
	answer func(address string, elapsed time.Duration) (trackers.Response, error)
	totals wire.Totals
	holds  trackers.Holds
	start  time.Time
	heard  []string
}

func (s *script) record(what string) {
	s.heard = append(s.heard, strings.TrimSpace(fmt.Sprint(time.Since(s.start), " ", what)))
}

// run enters a torrent's swarm, and leaves it after the duration.
func (s *script) run(t *testing.T, hash byte, duration time.Duration, urls ...string) []wire.Tracker {
	t.Helper()
	if s.start.IsZero() {
		s.start = time.Now()
	}
	torrent := trackers.Torrent{
		Hash: [20]byte{hash}, URLs: urls, Private: true, Holds: &s.holds, Turns: wait.NewTurns(1),
		State: func() trackers.State {
			return trackers.State{Totals: s.totals, Left: 1, Wanting: true, NeedsPeers: true}
		},
		Found: func(peers []string) {
			for _, peer := range peers {
				s.record("found " + peer)
			}
		},
		DropPeers: func() { s.record("dropped") },
		Ask: func(_ context.Context, address string, request trackers.Request) (trackers.Response, error) {
			s.record(address + " " + request.Event.String())
			return s.answer(address, time.Since(s.start))
		},
	}
	ctx, cancel := context.WithTimeout(t.Context(), duration)
	defer cancel()
	torrent.Run(ctx)
	return torrent.Answers()
}

func always(response trackers.Response, err error) *script {
	return &script{answer: func(string, time.Duration) (trackers.Response, error) { return response, err }}
}

func TestDelaysAreObeyedThoughPeersAreNeeded(t *testing.T) {
	for name, c := range map[string]struct {
		response trackers.Response
		err      error
		want     []string
	}{
		"a long min interval": {
			trackers.Response{MinInterval: 10 * time.Minute}, nil,
			[]string{"0s a started", "10m0s a", "15m1s a stopped"},
		},
		"a min interval above the interval": {
			trackers.Response{Interval: time.Minute, MinInterval: 10 * time.Minute}, nil,
			[]string{"0s a started", "10m0s a", "15m1s a stopped"},
		},
		"a short min interval": {
			trackers.Response{MinInterval: 5 * time.Second}, nil,
			[]string{"0s a started", "16s a", "46s a", "1m46s a", "3m46s a", "7m46s a", "15m1s a stopped"},
		},
		"a failure's min interval": {
			trackers.Response{MinInterval: 10 * time.Minute}, errRefused, []string{"0s a started", "10m2s a started"},
		},
		"retry in": {
			trackers.Response{RetryIn: 10 * time.Minute}, errRefused, []string{"0s a started", "10m2s a started"},
		},
		"Retry-After": {
			trackers.Response{RetryAfter: 10 * time.Minute}, errRefused, []string{"0s a started", "10m2s a started"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := always(c.response, c.err)
				s.run(t, 1, 15*time.Minute+time.Second, "a")
				fixture.Same(t, "announces", s.heard, c.want)
			})
		})
	}
}

func TestEnteringAgainWithinTheMinIntervalReusesThePeers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := always(trackers.Response{MinInterval: 10 * time.Minute, Peers: []string{"p:1"}}, nil)
		s.run(t, 1, time.Minute, "a")
		s.run(t, 1, time.Minute, "a")
		s.totals.Downloaded = 1
		s.run(t, 1, time.Minute, "a")
		s.run(t, 1, 8*time.Minute, "a")
		fixture.Same(t, "what happened", s.heard, []string{
			"0s a started", "0s found p:1", "1m0s a stopped",
			"1m0s found p:1",
			"2m0s found p:1", "3m0s a stopped",
			"3m0s found p:1", "10m0s a started", "10m0s found p:1", "11m0s a stopped",
		})
	})
}

func TestRetryInHoldsOneTorrentAndRetryAfterAll(t *testing.T) {
	for want, response := range map[int]trackers.Response{2: {RetryIn: time.Hour}, 1: {RetryAfter: time.Hour}} {
		synctest.Test(t, func(t *testing.T) {
			s := always(response, errRefused)
			for _, hash := range []byte{1, 1, 2} {
				fixture.Same(t, "error shown", s.run(t, hash, time.Minute, "a")[0].Error, "refused")
			}
			fixture.Same(t, "announces", len(s.heard), want)
		})
	}
}

func TestAPrivateTorrentDropsItsPeersOnlyForAnotherTracker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &script{answer: func(address string, elapsed time.Duration) (trackers.Response, error) {
			allAreDown := elapsed == 10*time.Second
			firstIsGone := elapsed > 20*time.Second && address == "a"
			if allAreDown || firstIsGone {
				return trackers.Response{}, errRefused
			}
			return trackers.Response{Interval: 10 * time.Second, Peers: []string{address + ":1"}}, nil
		}}
		s.run(t, 1, 25*time.Second, "a", "b")
		fixture.Same(t, "what happened", s.heard, []string{
			"0s a started", "0s found a:1", "10s a", "10s b started", "12s a", "12s found a:1",
			"22s a", "22s b started", "22s dropped", "22s found b:1", "25s a stopped", "25s b stopped",
		})
	})
}

func TestATrackersWordsAreShownSafely(t *testing.T) {
	const address = "http://me:pass%20word@host/abcd/abcdef12/announce?passkey=S3cret%2B1"
	for said, want := range map[string]string{
		"Your ratio is low":              "Your ratio is low",
		"no abcdef12, ABCDEF12":          "no …, …",
		"S3cret+1 S3cret%2B1 pass word":  "… … …",
		"now 0123456789abcdef0123456789": "now …",
		"a\x1b[2J\nb\u202ec\xff":         "a [2J b c\ufffd",
		strings.Repeat("é", 5000):        strings.Repeat("é", 200),
	} {
		synctest.Test(t, func(t *testing.T) {
			answer := always(trackers.Response{Warning: said}, errors.New(said)).run(t, 1, time.Second, address)[0]
			fixture.Same(t, "shown", []string{answer.Origin, answer.Warning, answer.Error}, []string{"http://host", want, want})
		})
	}
}

func TestACompletionThatFailedIsToldAgainAFewTimes(t *testing.T) {
	for failures, want := range map[int]int{0: 1, 1: 2, 99: 3} {
		synctest.Test(t, func(t *testing.T) {
			state := trackers.State{Left: 1}
			completions := 0
			torrent := trackers.Torrent{
				URLs: []string{"a"}, Holds: &trackers.Holds{}, Turns: wait.NewTurns(1),
				State: func() trackers.State { return state },
				Found: func([]string) {},
				Ask: func(_ context.Context, _ string, request trackers.Request) (trackers.Response, error) {
					state = trackers.State{Totals: wire.Totals{Downloaded: 1}}
					if request.Event != trackers.Completed {
						return trackers.Response{}, nil
					}
					completions++
					if completions <= failures {
						return trackers.Response{}, errRefused
					}
					return trackers.Response{}, nil
				},
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			torrent.Run(ctx)
			fixture.Same(t, fmt.Sprint("completions after ", failures, " failures"), completions, want)
		})
	}
}
