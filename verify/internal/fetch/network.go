package fetch

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	mirrorWorkers = 8
	swarmWorkers  = 128
)

// A Network is a torrent's remote copies, and the pieces that are wanted of them. Nil has none.
type Network struct {
	all []*remote // the swarm, if any, is last

	mu     sync.Mutex  // guards the remotes, the pieces and the attempts
	ranked []*remote   // all, the most promising first
	pieces []*piece    // in the order in which they were requested; some may be finished
	timer  *time.Timer // of the next review; nil while there are no pieces
	closed bool
	probes map[*remote]context.CancelFunc // those under way
}

// NewNetwork returns nil if there are no remotes. The swarm, which may be nil, is a remote that
// delivers whole pieces in any order, and can't say which it lacks.
func NewNetwork(mirrors []source.Origin, swarm source.Origin) *Network {
	var all []*remote
	for _, origin := range mirrors {
		all = append(all, &remote{Remote: source.NewRemote(origin, mirrorWorkers)})
	}
	if swarm != nil {
		all = append(all, &remote{Remote: source.NewRemote(swarm, swarmWorkers), isSwarm: true})
	}
	if all == nil {
		return nil
	}
	return &Network{all: all, ranked: slices.Clone(all), probes: map[*remote]context.CancelFunc{}}
}

// Close ends the probes, which alone outlast the calls of Fetch.
func (n *Network) Close() {
	if n == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.closed = true
	for _, cancel := range n.probes {
		cancel()
	}
}

// IsShared reports whether there are several remotes to share the work.
func (n *Network) IsShared() bool { return n != nil && len(n.all) > 1 }

// Remotes returns the remotes in the order in which the user named them.
func (n *Network) Remotes() (remotes []*source.Remote) {
	if n == nil {
		return nil
	}
	for _, r := range n.all {
		remotes = append(remotes, r.Remote)
	}
	return remotes
}

// First returns the remote that the user named first, or nil.
func (n *Network) First() *source.Remote {
	if n == nil {
		return nil
	}
	return n.all[0].Remote
}

// Fetched returns how many bytes have come from the network.
func (n *Network) Fetched() (bytes int64) {
	for _, r := range n.Remotes() {
		bytes += r.Fetched.Load()
	}
	return bytes
}

func (n *Network) remoteOf(file source.RemoteFile) *remote {
	return n.all[slices.IndexFunc(n.all, func(r *remote) bool { return r.Remote == file.Remote })]
}
