// Package trackers keeps a torrent announced. The peer process's own announcer can't be used:
// it would report what the peer process holds, which is only a window of the content.
package trackers

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/anacrolix/torrent/tracker"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	maxTrackers     = 100
	peersWanted     = 100
	minInterval     = 2 * time.Second
	defaultInterval = 30 * time.Minute
	// starvedInterval is how soon a tracker is asked again while there is no peer at all.
	starvedInterval = time.Minute
)

// routine bounds the announces that nobody waits for, of which a library makes thousands at once.
var routine = make(chan struct{}, 32)

// State is a torrent's standing.
type State struct {
	wire.Totals
	Left int64
	// Needy is whether something is wanted, and Starved whether no peer is connected as well.
	Needy, Starved bool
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
	var all []*contact
	t.mu.Lock()
	for i, address := range t.URLs[:min(len(t.URLs), maxTrackers)] {
		all = append(all, &contact{Torrent: t, index: i})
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
			farewell, cancel := context.WithTimeout(context.WithoutCancel(ctx), wire.Grace)
			defer cancel()
			for _, c := range group {
				c.leave(farewell)
			}
		})
	}
	running.Wait()
}

// keepAnnounced stays with one tracker of a group until it fails, and then takes the next.
func keepAnnounced(ctx context.Context, group []*contact) {
	retry, starved := minInterval, starvedInterval
	for i := 0; ctx.Err() == nil; {
		c := group[i%len(group)]
		if interval, ok := c.announceInTurn(ctx); ok {
			retry = minInterval
			if c.wait(ctx, interval, starved) {
				starved *= 2
			}
		} else if i++; i%len(group) == 0 {
			c.wait(ctx, retry, starvedInterval)
			retry = min(2*retry, defaultInterval)
		}
	}
}

// A contact is our relation with one tracker.
type contact struct {
	*Torrent
	index      int
	started    bool // it has accepted `started`
	mayKnowUs  bool
	sawLacking bool
	completed  bool
}

func (c *contact) justCompleted(state State) bool {
	return c.started && c.sawLacking && !c.completed && state.Left == 0 && state.Downloaded > 0
}

// wait returns when the next announce is due, and whether that is for want of peers.
func (c *contact) wait(ctx context.Context, interval, ifStarved time.Duration) (starved bool) {
	for start := time.Now(); time.Since(start) < interval; {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(minInterval):
		}
		state := c.State()
		if starved = state.Starved && time.Since(start) >= ifStarved; starved || c.justCompleted(state) {
			break
		}
	}
	return starved
}

func (c *contact) announceInTurn(ctx context.Context) (interval time.Duration, ok bool) {
	for !c.State().Needy {
		select {
		case routine <- struct{}{}:
			defer func() { <-routine }()
			return c.announce(ctx, false)
		case <-ctx.Done():
			return 0, false
		case <-time.After(time.Second):
		}
	}
	return c.announce(ctx, false)
}

func (c *contact) leave(ctx context.Context) {
	if c.justCompleted(c.State()) {
		c.announce(ctx, false)
	}
	if !c.started { // most trackers of a public torrent are dead, and must not hold up every exit
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, wire.Grace/5)
		defer cancel()
	}
	if c.mayKnowUs {
		c.announce(ctx, true)
	}
}

func (c *contact) announce(ctx context.Context, last bool) (interval time.Duration, ok bool) {
	state := c.State()
	request := tracker.AnnounceRequest{
		InfoHash: c.Hash, PeerId: c.PeerID, Key: c.Key, Port: uint16(c.Port), NumWant: peersWanted,
		Downloaded: state.Downloaded, Uploaded: state.Uploaded, Left: state.Left,
	}
	switch {
	case last:
		request.Event, request.NumWant = tracker.Stopped, 0
	case !c.started:
		request.Event, c.sawLacking = tracker.Started, state.Left > 0
	case c.justCompleted(state):
		request.Event, c.completed = tracker.Completed, true
	}
	response, err := ask(ctx, c.URLs[c.index], request)
	c.started = c.started || err == nil
	// An announce that we cut short may have arrived all the same.
	c.mayKnowUs = c.started || ctx.Err() != nil

	answer := wire.Tracker{
		Origin: origin(c.URLs[c.index]), Time: time.Now(),
		Peers: len(response.Peers), Seeds: int(response.Seeders), Leechers: int(response.Leechers),
	}
	if err != nil {
		answer.Error = explain(err, c.URLs[c.index])
	}
	c.mu.Lock()
	c.answers[c.index] = answer
	c.mu.Unlock()

	var peers []netip.AddrPort
	for _, peer := range response.Peers {
		if address, ok := peer.ToNetipAddrPort(); ok {
			peers = append(peers, address)
		}
	}
	c.Found(peers)
	if response.Interval <= 0 {
		return defaultInterval, err == nil
	}
	return time.Duration(response.Interval) * time.Second, err == nil
}
