package peerprocess

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/anacrolix/dht/v2"

	"github.com/torrentfs/torrentfs/swarm/internal/wait"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	dhtInterval     = 15 * time.Minute
	firstDHTRetry   = 2 * time.Second
	maxTorrentNodes = 16
)

// A sharedDHT is a node that runs while some public torrent has a job.
type sharedDHT struct {
	config   wire.Config
	searches wait.Turns

	mu     sync.Mutex
	server *dht.Server
	users  int
}

// acquire starts the node, unless it runs. Each success must be followed by release.
func (d *sharedDHT) acquire() (*dht.Server, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.server == nil {
		server, err := d.startServer()
		if err != nil {
			return nil, err
		}
		d.server = server
	}
	d.users++
	return d.server, nil
}

func (d *sharedDHT) startServer() (*dht.Server, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{Port: d.config.Port})
	if err != nil { // the port is taken for UDP, and any other will do
		conn, err = net.ListenUDP("udp4", nil)
	}
	if err != nil {
		return nil, err
	}
	config := dht.NewDefaultServerConfig()
	config.Conn = conn
	config.Logger = noLogger
	config.StartingNodes = d.routers
	server, err := dht.NewServer(config)
	if err != nil {
		return nil, err
	}
	go server.TableMaintainer()
	return server, nil
}

func (d *sharedDHT) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.users--
	if d.users == 0 {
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
// sooner while no node answers or the job needs peers.
func (d *sharedDHT) search(ctx context.Context, j *job) {
	server, err := d.acquire()
	for err != nil {
		if !wait.Sleep(ctx, time.Minute) {
			return
		}
		server, err = d.acquire()
	}
	defer d.release()
	for _, node := range lookUpNodes(ctx, j.nodes[:min(len(j.nodes), maxTorrentNodes)]) {
		go server.Ping(node) // one that answers joins the table
	}
	isUrgent := func() bool { return j.trackerState().Wanting }
	retryDelay := firstDHTRetry
	for ctx.Err() == nil {
		reached := false
		d.searches.Run(ctx, isUrgent, func() { reached = d.searchOnce(ctx, server, j) })
		early := waitUntilSearchIsDue(ctx, retryDelay, func() bool { return !reached || j.trackerState().NeedsPeers })
		if early {
			retryDelay = min(2*retryDelay, dhtInterval)
		}
	}
}

// waitUntilSearchIsDue returns after dhtInterval. If an early search is wanted it returns
// after retryDelay, and reports true.
func waitUntilSearchIsDue(ctx context.Context, retryDelay time.Duration, wantsEarly func() bool) (early bool) {
	start := time.Now()
	for wait.Sleep(ctx, firstDHTRetry) {
		waited := time.Since(start)
		if waited >= dhtInterval {
			return false
		}
		if waited >= retryDelay && wantsEarly() {
			return true
		}
	}
	return false
}

// searchOnce reports whether any node answered.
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
		j.addresses.add(peers)
		reached = true
	}
	return reached
}
