// Package swarm fetches a torrent's content and metadata from BitTorrent peers, and seeds
// to them. A [Torrent] is a [verify.Source], so every byte that it brings is checked like
// a disk's. Nothing is fetched before it is asked for, and nothing is written.
//
// The protocol is spoken by github.com/anacrolix/torrent, in a child process, so that no
// peer can crash or hang the program. The child starts on first need, starts again if it
// dies, and goes when the program does. It is the program's own executable, which this
// package takes over as it is initialized: main never runs there, and need do nothing for
// it, though the init functions of other packages may run.
package swarm

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/anacrolix/torrent/version"

	"github.com/torrentfs/torrentfs/internal/hostport"
	"github.com/torrentfs/torrentfs/internal/route"
	"github.com/torrentfs/torrentfs/swarm/internal/child"
	"github.com/torrentfs/torrentfs/swarm/internal/peerprocess"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

func init() {
	if os.Getenv(wire.Variable) != "" {
		go peerprocess.Main() // off the main thread, to which an init function is tied
		select {}
	}
}

// Options say whom a [Swarm] may talk to. With none set, that is nobody.
type Options struct {
	// Discover finds peers by trackers, the DHT, peer exchange and a magnet link's x.pe.
	// A private torrent uses its trackers alone.
	Discover bool
	// NoDHT leaves the DHT out of that.
	NoDHT bool
	// Routers are the DHT's first nodes, as host:port. By default they are the public ones.
	Routers []string
	// Peers are called for every torrent. Each is a host:port.
	Peers []string
	// Seed uploads what the copies on disk hold. Without it no content is ever sent.
	Seed bool
	// Port takes the calls of peers, if Discover or Seed is set. 0 is any free port.
	Port int
	// Interface, unless empty, is the only network interface to send and listen on, by name or address.
	Interface string
	// Proxy, unless empty, is a socks5:// or http:// URL through which alone trackers and peers
	// are reached. The DHT, UDP trackers, uTP and incoming calls are then off.
	Proxy string
	// DownloadRate and UploadRate are bytes a second for all torrents. 0 is no limit.
	DownloadRate, UploadRate int64
	// Timeout ends a wait for which nothing has arrived for so long. The default is a minute.
	Timeout time.Duration
	// Logger, unless nil, is told when the child process dies, when seeding begins, and
	// what trackers warn of.
	Logger *slog.Logger
}

var errClosed = errors.New("the swarm was left")

// A Swarm is one peer, for any number of torrents. It is safe for concurrent use.
type Swarm struct {
	config   wire.Config
	timeout  time.Duration
	logger   *slog.Logger
	warnings trackerWarnings
	listener *os.File
	ctx      context.Context
	cancel   context.CancelFunc
	// checking lets one torrent at a time be hashed for seeding.
	checking chan struct{}
	// startProcess calls [child.Start], except in tests. mu is held.
	startProcess func() (peerProcess, error)

	mu          sync.Mutex
	process     peerProcess   // nil unless one runs
	nextStart   time.Time     // no process is started before then
	backoff     time.Duration // the delay after the next exit
	exits       int           // of the peer process so far
	exitCause   error         // of the last one
	lastID      uint64
	handlers    map[wire.JobID]func(wire.Event)
	torrents    map[string]*sharedTorrent // by info hash
	lastUsed    []*sharedTorrent          // those that stay in their swarms after a need, oldest first
	magnetPeers map[string][]string       // those that Load met, by info hash
}

// New checks the options and takes the port. It contacts nobody.
func New(options Options) (*Swarm, error) {
	for _, address := range slices.Concat(options.Peers, options.Routers) {
		if !hostport.Valid(address) {
			return nil, fmt.Errorf("%q is not a HOST:PORT", address)
		}
	}
	way := route.Route{Interface: options.Interface, Proxy: options.Proxy}
	if err := way.CheckProxy(); err != nil {
		return nil, fmt.Errorf("the proxy is %w", err)
	}
	if err := way.CheckInterface(); err != nil {
		return nil, err
	}
	s := &Swarm{
		config: wire.Config{
			Route:    way,
			Discover: options.Discover, DHT: options.Discover && !options.NoDHT && !way.IsProxied(), Seed: options.Seed,
			Peers: slices.Clone(options.Peers), Routers: slices.Clone(options.Routers),
			DownloadRate: options.DownloadRate, UploadRate: options.UploadRate,
		},
		timeout:     cmp.Or(max(0, options.Timeout), time.Minute),
		logger:      cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		checking:    make(chan struct{}, 1),
		handlers:    map[wire.JobID]func(wire.Event){},
		torrents:    map[string]*sharedTorrent{},
		magnetPeers: map[string][]string{},
	}
	s.startProcess = func() (peerProcess, error) { return child.Start(s.config, s.listener, s.dispatch) }
	copy(s.config.PeerID[:], version.DefaultBep20Prefix+rand.Text())
	rand.Read(s.config.Secret[:])
	if (options.Discover || options.Seed) && !way.IsProxied() {
		var err error
		s.listener, s.config.Port, err = s.listen(options.Port)
		if err != nil {
			return nil, err
		}
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	if way.Interface != "" {
		identity, _ := way.Identity() // if it has just gone, its return counts as a change
		go s.followInterface(identity)
	}
	return s, nil
}

// listen returns a socket and its port. It is kept here, so that the port is the same for every child.
func (s *Swarm) listen(port int) (*os.File, int, error) {
	listener, err := s.config.Route.Listen(context.Background(), port)
	if err != nil {
		return nil, 0, err
	}
	file, err := listener.File()
	return file, listener.Addr().(*net.TCPAddr).Port, errors.Join(err, listener.Close())
}

// Port returns the TCP port that peers can call, or 0 if there is none.
func (s *Swarm) Port() int { return s.config.Port }

// Close fails all that waits, and ends the child process. It waits up to 3 seconds for
// the trackers to be told.
func (s *Swarm) Close() error {
	s.cancel()
	s.mu.Lock()
	process := s.process
	listener := s.listener
	s.process = nil
	s.listener = nil
	s.mu.Unlock()
	if process != nil {
		process.Stop()
	}
	if listener != nil {
		return listener.Close()
	}
	return nil
}
