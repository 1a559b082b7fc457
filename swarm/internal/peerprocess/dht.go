package peerprocess

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anacrolix/dht/v2"
	"github.com/anacrolix/torrent/iplist"
	"golang.org/x/time/rate"

	"github.com/torrentfs/torrentfs/swarm/internal/wait"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	dhtInterval     = 15 * time.Minute
	firstDHTRetry   = 2 * time.Second
	maxTorrentNodes = 16
)

// A family is IPv4 or IPv6, by the name of its UDP network. Each has a DHT of its own (BEP 32).
type family string

const (
	ipv4 family = "udp4"
	ipv6 family = "udp6"
)

// Lookup makes a family a blocklist, which keeps a node from asking those of the other.
func (f family) Lookup(ip net.IP) (_ iplist.Range, blocked bool) {
	is4 := ip.To4() != nil
	return iplist.Range{}, is4 != (f == ipv4)
}

func (family) NumRanges() int { return 1 }

// A sharedDHT is a node for each family that the route has. They run while some public
// torrent has a job.
type sharedDHT struct {
	config   wire.Config
	resolver *resolver
	searches wait.Turns

	mu      sync.Mutex
	servers []*dht.Server
	users   int
}

// acquire starts the nodes, unless they run. Each success must be followed by release.
func (d *sharedDHT) acquire() ([]*dht.Server, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	var failures error
	if d.users == 0 {
		for _, f := range []family{ipv4, ipv6} {
			server, err := d.startServer(f)
			if err == nil {
				d.servers = append(d.servers, server)
			}
			failures = errors.Join(failures, err)
		}
	}
	if len(d.servers) == 0 {
		return nil, failures
	}
	d.users++
	return d.servers, nil
}

func (d *sharedDHT) startServer(f family) (*dht.Server, error) {
	conn, err := d.config.Route.ListenUDP(context.Background(), string(f), d.config.Port)
	if err != nil { // the port is taken for UDP, and any other will do
		conn, err = d.config.Route.ListenUDP(context.Background(), string(f), 0)
	}
	if err != nil {
		return nil, err
	}
	config := dht.NewDefaultServerConfig()
	config.Conn = conn
	config.Logger = noLogger
	config.StartingNodes = d.routers
	config.IPBlocklist = f
	// By default all nodes share one limiter.
	config.SendLimiter = rate.NewLimiter(config.SendLimiter.Limit(), config.SendLimiter.Burst())
	server, err := dht.NewServer(config)
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	go server.TableMaintainer()
	return server, nil
}

func (d *sharedDHT) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.users--
	if d.users > 0 {
		return
	}
	for _, server := range d.servers {
		server.Close()
	}
	d.servers = nil
}

func (d *sharedDHT) routers() (routers []dht.Addr, _ error) {
	names := d.config.Routers
	if len(names) == 0 {
		names = dht.DefaultGlobalBootstrapHostPorts
	}
	for _, address := range d.lookUpNodes(context.Background(), names) {
		routers = append(routers, dht.NewAddr(address))
	}
	return routers, nil
}

func (d *sharedDHT) lookUpNodes(ctx context.Context, names []string) (nodes []*net.UDPAddr) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	answers := make(chan []netip.AddrPort)
	for _, name := range names {
		go func() { answers <- d.resolver.lookUp(ctx, name) }()
	}
	for range names {
		for _, address := range <-answers {
			nodes = append(nodes, net.UDPAddrFromAddrPort(address))
		}
	}
	return nodes
}

// search looks for a job's peers, and announces us as one, until ctx ends. It does so
// sooner while no node answers or the job needs peers.
func (d *sharedDHT) search(ctx context.Context, j *job) {
	servers, err := d.acquire()
	for err != nil {
		if !wait.Sleep(ctx, time.Minute) {
			return
		}
		servers, err = d.acquire()
	}
	defer d.release()
	for _, node := range d.lookUpNodes(ctx, j.nodes[:min(len(j.nodes), maxTorrentNodes)]) {
		for _, server := range servers {
			go server.Ping(node) // one that answers joins the table
		}
	}
	isUrgent := func() bool { return j.trackerState().Wanting }
	retryDelay := firstDHTRetry
	for ctx.Err() == nil {
		reached := false
		d.searches.Run(ctx, isUrgent, func() { reached = d.searchAll(ctx, servers, j) })
		early := waitUntilSearchIsDue(ctx, retryDelay, func() bool { return !reached || j.trackerState().NeedsPeers })
		if early {
			retryDelay = min(2*retryDelay, dhtInterval)
		} else {
			retryDelay = firstDHTRetry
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

// searchAll reports whether any node of any family answered.
func (d *sharedDHT) searchAll(ctx context.Context, servers []*dht.Server, j *job) bool {
	var reached atomic.Bool
	var searches sync.WaitGroup
	for _, server := range servers {
		searches.Go(func() {
			if d.searchOnce(ctx, server, j) {
				reached.Store(true)
			}
		})
	}
	searches.Wait()
	return reached.Load()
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
