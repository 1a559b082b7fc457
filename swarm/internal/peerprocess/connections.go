package peerprocess

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/anacrolix/torrent"
	pp "github.com/anacrolix/torrent/peer_protocol"
)

const (
	// maxConnections is for all torrents together. Each takes about 200 KiB.
	maxConnections = 200
	// maxPeers is how many peers a torrent keeps, unless more are new or of use.
	maxPeers = 50
	// trialPeriod is how long a peer may be of no use before it can lose its place to another.
	trialPeriod = 10 * time.Second
	// idleTimeout is how long an unused connection stays while its torrent wants nothing.
	idleTimeout = 2 * time.Minute
)

// A connection is what we know of one of the library's.
type connection struct {
	job       *job
	address   identity
	hangUp    func() // never waits
	opened    time.Time
	used      time.Time // when content last passed either way, or metadata came; zero if never
	delivered bool
	pipeline  pipeline
}

func (c *connection) lastActive() time.Time {
	if c.used.IsZero() {
		return c.opened
	}
	return c.used
}

// connections holds those of all torrents, and bounds them. The library has no bound across
// torrents, and within one it lets the first peers keep their places however useless they are.
type connections struct {
	mu    sync.Mutex
	byJob map[*job]map[*torrent.Peer]*connection
	all   map[*torrent.Peer]*connection
}

// watchConnections adds the callbacks that keep p.connections up to date.
func (p *process) watchConnections(callbacks *torrent.Callbacks) {
	callbacks.PeerConnAdded = append(callbacks.PeerConnAdded, p.admit)
	callbacks.PeerClosed = append(callbacks.PeerClosed, p.connections.remove)
	callbacks.SentRequest = append(callbacks.SentRequest, func(event torrent.PeerRequestEvent) {
		p.connections.update(event.Peer, func(c *connection) {
			c.pipeline.requested()
			setRequestLimit(event.Peer, c.pipeline.depth)
		})
	})
	callbacks.DeletedRequest = append(callbacks.DeletedRequest, func(event torrent.PeerRequestEvent) {
		p.connections.update(event.Peer, func(c *connection) { c.pipeline.settled() })
	})
	callbacks.ReceivedUsefulData = append(callbacks.ReceivedUsefulData, func(event torrent.ReceivedUsefulDataEvent) {
		p.connections.update(event.Peer, func(c *connection) {
			c.used = time.Now()
			c.delivered = true
			c.pipeline.received()
			if c.job.hasBacklog.Load() && c.pipeline.startRefill() {
				setRequestLimit(event.Peer, c.pipeline.depth)
				requestMore(event.Peer)
			}
		})
	})
	readMessage := callbacks.ReadMessage
	callbacks.ReadMessage = func(conn *torrent.PeerConn, message *pp.Message) {
		if p.config.Seed && message.Type == pp.Request {
			p.connections.update(&conn.Peer, func(c *connection) { c.used = time.Now() })
		}
		readMessage(conn, message)
	}
}

// admit is called before anything but the handshake is sent to a peer.
func (p *process) admit(conn *torrent.PeerConn) {
	if !p.config.Seed {
		hidePieces(conn)
	}
	hangUp := func() { go conn.Close() } //nolint:errcheck // never fails; it takes the library's lock, which our caller may hold
	j := p.owner(&conn.Peer)
	if j == nil { // it called in the moment before its job had noted the torrent
		hangUp()
		return
	}
	address := identityOf(&conn.Peer)
	if conn.Discovery == torrent.PeerSourcePex {
		j.addresses.add([]netip.AddrPort{address})
	}
	wasCalled := conn.Discovery != torrent.PeerSourceIncoming
	if j.private && wasCalled && !j.addresses.has(address) { // the tracker changed during the call
		hangUp()
		return
	}
	p.connections.add(&conn.Peer, &connection{job: j, address: address, hangUp: hangUp, opened: time.Now(), pipeline: newPipeline()})
}

// add closes the connection that has been unused for longest, if there are too many.
func (s *connections) add(peer *torrent.Peer, c *connection) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.all == nil {
		s.all = map[*torrent.Peer]*connection{}
		s.byJob = map[*job]map[*torrent.Peer]*connection{}
	}
	if len(s.all) >= maxConnections {
		s.close(slices.MinFunc(slices.Collect(maps.Keys(s.all)), func(a, b *torrent.Peer) int {
			return s.all[a].lastActive().Compare(s.all[b].lastActive())
		}))
	}
	if s.byJob[c.job] == nil {
		s.byJob[c.job] = map[*torrent.Peer]*connection{}
	}
	s.all[peer] = c
	s.byJob[c.job][peer] = c
	c.job.addresses.markConnected(c.address)
}

func (s *connections) remove(peer *torrent.Peer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.all[peer] != nil {
		s.forget(peer)
	}
}

// forget takes out a connection that is there. s.mu is held.
func (s *connections) forget(peer *torrent.Peer) {
	c := s.all[peer]
	delete(s.all, peer)
	delete(s.byJob[c.job], peer)
	if len(s.byJob[c.job]) == 0 {
		delete(s.byJob, c.job)
	}
	c.job.addresses.markClosed(c.address, c.delivered)
}

// close ends a connection that is there. s.mu is held.
func (s *connections) close(peer *torrent.Peer) {
	s.all[peer].hangUp()
	s.forget(peer)
}

func (s *connections) update(peer *torrent.Peer, change func(*connection)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.all[peer]; c != nil {
		change(c)
	}
}

// count returns how many peers a job has, and how many of them have lately been of use.
func (s *connections) count(j *job) (connected, useful int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.byJob[j] {
		if time.Since(c.used) < trialPeriod {
			useful++
		}
	}
	return len(s.byJob[j]), useful
}

// closeUnused hangs up on a job's least useful peers while it has too many, and on all that
// have long been unused if it wants nothing.
func (s *connections) closeUnused(j *job, wanting bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	own := s.byJob[j]
	leastUsefulFirst := slices.SortedFunc(maps.Keys(own), func(a, b *torrent.Peer) int {
		return cmp.Or(own[a].used.Compare(own[b].used), own[a].opened.Compare(own[b].opened))
	})
	for _, peer := range leastUsefulFirst {
		unused := time.Since(own[peer].lastActive())
		isSurplus := len(own) > maxPeers && unused >= trialPeriod
		isIdle := !wanting && unused >= idleTimeout
		if isSurplus || isIdle {
			s.close(peer)
		}
	}
}

// closeUnknown hangs up on the peers that are not in a job's list of addresses.
func (s *connections) closeUnknown(j *job) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for peer, c := range s.byJob[j] {
		if !j.addresses.has(c.address) {
			s.close(peer)
		}
	}
}
