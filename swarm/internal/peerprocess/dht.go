package peerprocess

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/anacrolix/dht/v2"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	dhtInterval     = 15 * time.Minute
	firstDHTRetry   = 2 * time.Second
	maxTorrentNodes = 16
)

// routineSearches bounds the searches that nobody waits for, as those of a library that seeds.
var routineSearches = make(chan struct{}, 4)

// A sharedDHT is a node that runs while some public torrent has a job.
type sharedDHT struct {
	config wire.Config

	mu     sync.Mutex
	server *dht.Server
	users  int
}

func (d *sharedDHT) acquire() (_ *dht.Server, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.server == nil {
		config := dht.NewDefaultServerConfig()
		config.Logger, config.StartingNodes = silent, d.routers
		if config.Conn, err = net.ListenUDP("udp4", &net.UDPAddr{Port: d.config.Port}); err != nil {
			if config.Conn, err = net.ListenUDP("udp4", nil); err != nil {
				return nil, err
			}
		}
		if d.server, err = dht.NewServer(config); err != nil {
			return nil, err
		}
		go d.server.TableMaintainer()
	}
	d.users++
	return d.server, nil
}

func (d *sharedDHT) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.users--; d.users == 0 {
		d.server.Close()
		d.server = nil
	}
}

func (d *sharedDHT) routers() (routers []dht.Addr, _ error) {
	names := d.config.Routers
	if len(names) == 0 {
		names = dht.DefaultGlobalBootstrapHostPorts
	}
	for _, address := range lookUpNodes(context.Background(), names) {
		routers = append(routers, dht.NewAddr(address))
	}
	return routers, nil
}

func lookUpNodes(ctx context.Context, names []string) (nodes []*net.UDPAddr) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	answers := make(chan []netip.AddrPort)
	for _, name := range names {
		go func() { answers <- lookUp(ctx, name) }()
	}
	for range names {
		for _, address := range <-answers {
			if address.Addr().Is4() {
				nodes = append(nodes, net.UDPAddrFromAddrPort(address))
			}
		}
	}
	return nodes
}

// search looks for a job's peers, and announces us as one, until ctx ends. It does so
// sooner while the job is starved.
func (d *sharedDHT) search(ctx context.Context, j *job) {
	server, err := d.acquire()
	for ; err != nil; server, err = d.acquire() {
		if !sleep(ctx, time.Minute) {
			return
		}
	}
	defer d.release()
	for _, node := range lookUpNodes(ctx, j.nodes[:min(len(j.nodes), maxTorrentNodes)]) {
		go server.Ping(node) // one that answers joins the table
	}
	for retry := firstDHTRetry; ctx.Err() == nil; {
		reached := d.searchInTurn(ctx, server, j)
		for start := time.Now(); sleep(ctx, firstDHTRetry) && time.Since(start) < dhtInterval; {
			if time.Since(start) >= retry && (!reached || j.standing().Starved) {
				retry = min(2*retry, dhtInterval)
				break
			}
		}
	}
}

// searchInTurn reports whether any node answered.
func (d *sharedDHT) searchInTurn(ctx context.Context, server *dht.Server, j *job) bool {
	for !j.standing().Needy {
		select {
		case routineSearches <- struct{}{}:
			defer func() { <-routineSearches }()
			return d.searchOnce(ctx, server, j)
		case <-ctx.Done():
			return false
		case <-time.After(time.Second):
		}
	}
	return d.searchOnce(ctx, server, j)
}

func (d *sharedDHT) searchOnce(ctx context.Context, server *dht.Server, j *job) (reached bool) {
	search, err := server.AnnounceTraversal(j.hash, dht.AnnouncePeer(dht.AnnouncePeerOpts{Port: d.config.Port}))
	if err != nil {
		return false
	}
	defer context.AfterFunc(ctx, search.Close)()
	for answer := range search.Peers {
		var peers []netip.AddrPort
		for _, peer := range answer.Peers {
			if address, ok := netip.AddrFromSlice(peer.IP); ok {
				peers = append(peers, netip.AddrPortFrom(address, uint16(peer.Port)))
			}
		}
		j.contacts.add(peers)
		reached = true
	}
	return reached
}
