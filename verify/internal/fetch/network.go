package fetch

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	mirrorWorkers     = 8
	lastResortWorkers = 128
	longestPenalty    = 5 * time.Minute
	// A remote is unresponsive after so many long waits in a row that brought nothing. Checks
	// then pass it over for unresponsiveFactor times as long as the last wait took.
	maxEmptyWaits      = 2
	unresponsiveFactor = 10
	longWait           = 900 * time.Millisecond
)

// A Network is a torrent's remote copies, and how well each has done. Nil has none.
type Network struct {
	all []*remote // the last resort, if any, is last

	mu sync.Mutex // guards each one's health
}

type remote struct {
	*source.Remote
	lastResort bool

	measured    bool    // or being measured
	rate        float64 // bytes a second
	failures    int     // in a row
	penaltyEnds time.Time

	waits      int // long ones in a row that brought nothing
	waitEnded  time.Time
	lastWait   time.Duration
	lastReason error
}

// NewNetwork returns nil if there are no remotes. lastResort may be nil.
func NewNetwork(mirrors []source.Origin, lastResort source.Origin) *Network {
	var all []*remote
	for _, origin := range mirrors {
		all = append(all, &remote{Remote: source.NewRemote(origin, mirrorWorkers)})
	}
	if lastResort != nil {
		all = append(all, &remote{Remote: source.NewRemote(lastResort, lastResortWorkers), lastResort: true})
	}
	if all == nil {
		return nil
	}
	return &Network{all: all}
}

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

// ranked returns the remotes in the order to ask them: the mirrors, fastest first, then the
// last resort, then the mirrors that have just failed. To explore, one whose speed isn't
// known goes first.
func (n *Network) ranked(explore bool) []*remote {
	n.mu.Lock()
	defer n.mu.Unlock()
	now := time.Now()
	class := func(r *remote) int {
		switch {
		case r.lastResort:
			return 2
		case now.Before(r.penaltyEnds):
			return 3
		case explore && !r.measured:
			return 0
		}
		return 1
	}
	order := slices.Clone(n.all)
	slices.SortStableFunc(order, func(a, b *remote) int { return cmp.Or(class(a)-class(b), cmp.Compare(b.rate, a.rate)) })
	if explore {
		order[0].measured = true
	}
	return order
}

// noteServed ends a remote's penalty, and updates its speed.
func (n *Network) noteServed(r *remote, bytes int64, took time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	rate := float64(bytes) / max(took, time.Microsecond).Seconds()
	r.rate = (3*cmp.Or(r.rate, rate) + rate) / 4
	r.failures = 0
	r.penaltyEnds = time.Time{}
	r.waits = 0
}

// noteFailed puts a remote last for a while, after which it is measured again.
func (n *Network) noteFailed(r *remote) {
	n.mu.Lock()
	defer n.mu.Unlock()
	now := time.Now()
	if !now.After(r.penaltyEnds) {
		return
	}
	r.failures = min(r.failures+1, 16)
	r.measured = false
	r.rate = 0
	r.penaltyEnds = now.Add(min(time.Second<<r.failures, longestPenalty))
}

// noteEmptyWait notes a request that failed while the remote sent nothing to anybody.
// Waits that overlap count as one.
func (n *Network) noteEmptyWait(r *remote, began time.Time, why error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	took := time.Since(began)
	if took < longWait || began.Before(r.waitEnded) {
		return
	}
	r.waits++
	r.waitEnded = time.Now()
	r.lastWait = took
	r.lastReason = why
}

// whyUnresponsive returns why a remote is not worth another wait just now, or nil.
func (n *Network) whyUnresponsive(r *remote) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if r.waits >= maxEmptyWaits && time.Since(r.waitEnded) < unresponsiveFactor*r.lastWait {
		return r.lastReason
	}
	return nil
}
