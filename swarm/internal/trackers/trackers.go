// Package trackers keeps a torrent announced. The library's own announcer can't be used:
// it would report what the peer process holds, which is only a window of the content.
package trackers

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/anacrolix/torrent/tracker"

	"github.com/torrentfs/torrentfs/swarm/internal/wait"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	maxTrackers     = 100
	peersWanted     = 100
	minInterval     = 2 * time.Second
	defaultInterval = 30 * time.Minute
	// noPeersInterval is how soon a tracker is asked again while there is no peer at all.
	noPeersInterval = time.Minute
)

// State is what the announces of a torrent depend on.
type State struct {
	wire.Totals
	Left int64
	// Wanting is whether a piece or the metadata is wanted.
	Wanting bool
	// NeedsPeers is whether something is wanted and no peer is connected.
	NeedsPeers bool
}

// A Torrent is what is announced, and where.
type Torrent struct {
	Hash, PeerID [20]byte
	Key          int32
	Port         int
	URLs         []string
	// Private torrents talk to one tracker at a time (BEP 27), and others to all.
	Private bool
	State   func() State
	Found   func([]netip.AddrPort)
	// Turns bounds the announces that nobody waits for, of all torrents together.
	Turns wait.Turns
	// Ask makes one announce. It is [Ask], except in tests.
	Ask func(ctx context.Context, address string, request tracker.AnnounceRequest) (tracker.AnnounceResponse, error)

	mu      sync.Mutex
	answers []wire.Tracker
}

// Answers returns each tracker's last answer, once Run has started.
func (t *Torrent) Answers() []wire.Tracker {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.answers)
}

// Run announces until ctx ends, and then tells each tracker that may know of us that we
// have stopped.
func (t *Torrent) Run(ctx context.Context) {
	var all []*session
	t.mu.Lock()
	for i, address := range t.URLs[:min(len(t.URLs), maxTrackers)] {
		all = append(all, &session{Torrent: t, index: i})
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
				s.leave(stopping)
			}
		})
	}
	running.Wait()
}

// keepAnnounced stays with one tracker of a group until it fails, and then takes the next.
// Once all have failed, it waits before it starts over, twice as long each time.
func keepAnnounced(ctx context.Context, group []*session) {
	retryDelay := minInterval
	noPeersDelay := noPeersInterval
	current := 0
	for ctx.Err() == nil {
		s := group[current]
		interval, ok := s.announceInTurn(ctx)
		if ok {
			retryDelay = minInterval
			neededPeers := s.waitUntilDue(ctx, interval, noPeersDelay)
			if neededPeers {
				noPeersDelay *= 2
			}
			continue
		}
		current = (current + 1) % len(group)
		if current == 0 {
			s.waitUntilDue(ctx, retryDelay, noPeersInterval)
			retryDelay = min(2*retryDelay, defaultInterval)
		}
	}
}

// A session is what one tracker has been told of a torrent.
type session struct {
	*Torrent
	index             int
	started           bool // it has accepted `started`
	mayKnowUs         bool
	startedIncomplete bool
	toldCompleted     bool
}

// justCompleted reports whether the tracker should be told `completed` now.
func (s *session) justCompleted(state State) bool {
	expectsNews := s.started && s.startedIncomplete && !s.toldCompleted
	return expectsNews && state.Left == 0 && state.Downloaded > 0
}

// waitUntilDue returns after interval, or earlier if the download completes. If peers are
// needed it returns after noPeersDelay, and reports true.
func (s *session) waitUntilDue(ctx context.Context, interval, noPeersDelay time.Duration) (needsPeers bool) {
	start := time.Now()
	for time.Since(start) < interval {
		if !wait.Sleep(ctx, minInterval) {
			return false
		}
		state := s.State()
		if state.NeedsPeers && time.Since(start) >= noPeersDelay {
			return true
		}
		if s.justCompleted(state) {
			return false
		}
	}
	return false
}

func (s *session) announceInTurn(ctx context.Context) (interval time.Duration, ok bool) {
	isUrgent := func() bool { return s.State().Wanting }
	s.Turns.Run(ctx, isUrgent, func() { interval, ok = s.announce(ctx, false) })
	return interval, ok
}

// leave tells the tracker that we have stopped.
func (s *session) leave(ctx context.Context) {
	if s.justCompleted(s.State()) {
		s.announce(ctx, false)
	}
	if !s.started { // most trackers of a public torrent are dead, and must not hold up every exit
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, wire.StopTimeout/5)
		defer cancel()
	}
	if s.mayKnowUs {
		s.announce(ctx, true)
	}
}

// announce returns the interval that the tracker asks for, and whether it answered.
func (s *session) announce(ctx context.Context, last bool) (interval time.Duration, ok bool) {
	state := s.State()
	request := tracker.AnnounceRequest{
		InfoHash: s.Hash, PeerId: s.PeerID, Key: s.Key, Port: uint16(s.Port), NumWant: peersWanted,
		Downloaded: state.Downloaded, Uploaded: state.Uploaded, Left: state.Left,
	}
	switch {
	case last:
		request.Event = tracker.Stopped
		request.NumWant = 0
	case !s.started:
		request.Event = tracker.Started
		s.startedIncomplete = state.Left > 0
	case s.justCompleted(state):
		request.Event = tracker.Completed
		s.toldCompleted = true
	}
	response, err := s.Ask(ctx, s.URLs[s.index], request)
	s.started = s.started || err == nil
	// An announce that we cut short may have arrived all the same.
	s.mayKnowUs = s.started || ctx.Err() != nil

	answer := wire.Tracker{
		Origin: origin(s.URLs[s.index]), Time: time.Now(),
		Peers: len(response.Peers), Seeds: int(response.Seeders), Leechers: int(response.Leechers),
	}
	if err != nil {
		answer.Error = explain(err, s.URLs[s.index])
	}
	s.mu.Lock()
	s.answers[s.index] = answer
	s.mu.Unlock()

	var peers []netip.AddrPort
	for _, peer := range response.Peers {
		if address, ok := peer.ToNetipAddrPort(); ok {
			peers = append(peers, address)
		}
	}
	s.Found(peers)
	if response.Interval <= 0 {
		return defaultInterval, err == nil
	}
	return time.Duration(response.Interval) * time.Second, err == nil
}
