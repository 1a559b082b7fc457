// Package trackers keeps a torrent announced. The library's own announcer can't be used:
// it would report what the peer process holds, which is only a window of the content. Nor
// can its tracker client, which checks no certificate and drops much of an answer.
package trackers

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wait"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	maxTrackers      = 100
	peersWanted      = 100
	shortestInterval = 2 * time.Second
	defaultInterval  = 30 * time.Minute
	// noPeersInterval is how soon a tracker is asked again while peers are needed. One that
	// names a `min interval` is asked after that, but not before shortestNoPeersInterval.
	noPeersInterval         = time.Minute
	shortestNoPeersInterval = 15 * time.Second
)

// State is what the announces of a torrent depend on.
type State struct {
	wire.Totals
	Left int64
	// Wanting is whether a piece or the metadata is wanted.
	Wanting bool
	// NeedsPeers is whether something is wanted that no peer delivers. Trackers are then
	// asked again, as soon as they allow.
	NeedsPeers bool
}

// A Torrent is what is announced, and where.
type Torrent struct {
	Hash, PeerID [20]byte
	Key          uint32
	Port         int
	URLs         []string
	// Private torrents talk to one tracker at a time (BEP 27), and others to all.
	Private bool
	State   func() State
	// Found gets peers as host:port, where the host may be a name.
	Found func([]string)
	// DropPeers is called when a private torrent has changed to another tracker, before Found
	// gets that one's peers.
	DropPeers func()
	// Holds is shared by all torrents.
	Holds *Holds
	// Turns bounds the announces that nobody waits for, of all torrents together.
	Turns wait.Turns
	// Ask makes one announce. It is [Client.Ask], except in tests.
	Ask func(ctx context.Context, address string, request Request) (Response, error)

	mu      sync.Mutex
	answers []wire.Tracker

	// current last answered for a private torrent, which has only one goroutine.
	current *session
}

// Answers returns each tracker's last answer, once Run has started.
func (t *Torrent) Answers() []wire.Tracker {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.answers)
}

// stopTurns keeps a library that is unmounted from opening a socket for each torrent at once.
var stopTurns = wait.NewTurns(256)

// Run announces until ctx ends, and then tells each tracker that may know of us that we
// have stopped.
func (t *Torrent) Run(ctx context.Context) {
	var all []*session
	t.mu.Lock()
	for i, address := range t.URLs[:min(len(t.URLs), maxTrackers)] {
		all = append(all, &session{Torrent: t, index: i, url: address})
		t.answers = append(t.answers, wire.Tracker{Origin: origin(address)})
	}
	t.mu.Unlock()
	var running sync.WaitGroup
	groupSize := 1
	if t.Private {
		groupSize = max(1, len(all))
	}
	for group := range slices.Chunk(all, groupSize) {
		running.Go(func() {
			keepAnnounced(ctx, group)
			stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), wire.StopTimeout)
			defer cancel()
			for _, s := range group {
				stopTurns.Run(stopping, func() bool { return false }, func() { s.leave(stopping) })
			}
		})
	}
	running.Wait()
}

// keepAnnounced stays with one tracker of a group until it fails, and then takes the next.
// Once all have failed, it waits before it starts over, twice as long each time.
func keepAnnounced(ctx context.Context, group []*session) {
	retryDelay := shortestInterval
	current := 0
	for ctx.Err() == nil {
		s := group[current]
		if !s.waitOutHold(ctx) {
			return
		}
		response, ok := s.announceInTurn(ctx)
		if ok {
			retryDelay = shortestInterval
			s.waitAfterAnswer(ctx, response)
			continue
		}
		current = (current + 1) % len(group)
		if current == 0 {
			s.waitUntilDue(ctx, retryDelay, noPeersInterval)
			retryDelay = min(2*retryDelay, defaultInterval)
		}
	}
}

// setAnswer records what the status shows of a tracker.
func (t *Torrent) setAnswer(index int, answer wire.Tracker) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.answers[index] = answer
}

// takePeers hands on the peers of a tracker that has answered. A private torrent must not be
// a bridge between the peers of two trackers (BEP 27).
func (t *Torrent) takePeers(from *session, peers []string) {
	if t.Private {
		if t.current != nil && t.current != from {
			t.DropPeers()
		}
		t.current = from
	}
	t.Found(peers)
}
