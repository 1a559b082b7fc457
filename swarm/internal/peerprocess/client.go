package peerprocess

import (
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/anacrolix/log"
	"github.com/anacrolix/torrent"
	pp "github.com/anacrolix/torrent/peer_protocol"
	"golang.org/x/time/rate"

	"github.com/torrentfs/torrentfs/swarm/internal/store"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	// maxRequestLength is twice what any current client asks for at once.
	maxRequestLength = 2 * store.ChunkSize
	// maxPeerRequests is how many the library queues for one peer.
	maxPeerRequests = 1024
)

var noLogger = log.Default.FilterLevel(log.Disabled)

// startClient gives the library no socket, tracker or DHT of its own, so that it contacts
// only the peers that a job hands it, and those of PEX where a job allows that.
func (p *process) startClient() error {
	c := torrent.NewDefaultClientConfig()
	c.PeerID = string(p.config.PeerID[:])
	c.Logger = noLogger
	c.Slogger = slog.New(slog.DiscardHandler)
	c.DefaultStorage = emptyStorage{}
	c.DisableTCP = true
	c.DisableUTP = true
	c.NoDHT = true
	c.NoDefaultPortForwarding = true
	c.DisableTrackers = true
	c.DisableWebtorrent = true
	c.DisableWebseeds = true
	c.DisablePEX = !p.config.Discover
	c.Extensions = pp.NewPeerExtensionBytes(pp.ExtensionBitLtep, pp.ExtensionBitFast)
	c.Seed = p.config.Seed
	c.NoUpload = !p.config.Seed
	c.DropMutuallyCompletePeers = false // what we have now we may need again
	c.MaxUnverifiedBytes = 0            // the store bounds that
	// Whom to call and whom to keep is decided in this package, so these must not bind first.
	c.DialRateLimiter = rate.NewLimiter(callsPerSecond, callsPerSecond)
	c.HalfOpenConnsPerTorrent = maxCallsPerTorrent
	c.TotalHalfOpenConns = maxCalls
	c.EstablishedConnsPerTorrent = 1 // it allocates for so many in advance, so each job raises it later
	c.NominalDialTimeout = dialTimeout
	c.MinDialTimeout = dialTimeout
	// The library reserves this memory in one order and fills it in another, so with less
	// than a full queue's worth it stalls.
	c.MaxAllocPeerRequestDataPerConn = maxPeerRequests * maxRequestLength
	// A connection's writer can miss a wake-up, and then sleeps until a keep-alive is due.
	c.KeepAliveTimeout = 500 * time.Millisecond
	if p.config.DownloadRate > 0 {
		c.DownloadRateLimiter = limiter(p.config.DownloadRate)
	}
	if p.config.UploadRate > 0 {
		c.UploadRateLimiter = limiter(p.config.UploadRate)
	}
	c.Callbacks = p.callbacks()
	p.watchConnections(&c.Callbacks)
	client, err := torrent.NewClient(c)
	if err != nil {
		return err
	}
	p.client = client
	p.client.AddDialer(&p.dialer)
	if p.config.Port == 0 {
		return nil
	}
	socket := os.NewFile(wire.ListenerFD, "listener")
	defer socket.Close()
	accepting, err := net.FileListener(socket)
	if err == nil {
		p.client.AddListener(listener{accepting, &p.reputation})
	}
	return err
}

func limiter(bytesPerSecond int64) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(bytesPerSecond), int(min(max(bytesPerSecond/10, maxRequestLength), 1<<30)))
}

// A listener takes the calls of peers, unless they are banned.
type listener struct {
	net.Listener
	reputation *reputation
}

func (l listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			time.Sleep(100 * time.Millisecond) // out of descriptors, and the library retries at once
			return nil, err
		}
		if !l.reputation.banned(identify(conn.RemoteAddr().String(), true)) {
			return conn, nil
		}
		_ = conn.Close()
	}
}
