package choose

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	mirrorWorkers, lastResortWorkers = 8, 128
	longestPenalty                   = 5 * time.Minute
	// A remote that has made so many long waits in a row for nothing is hopeless.
	hopelessWaits = 2
	longWait      = 900 * time.Millisecond
)

// A Network is a torrent's remote copies, and how well each has done. Nil has none.
type Network struct {
	all []*remote // the last resort, if any, is last

	mu sync.Mutex // guards each one's health
}

type remote struct {
	*source.Remote
	lastResort bool

	measured  bool    // or being measured
	rate      float64 // bytes a second
	failures  int     // in a row
	penalized time.Time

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

// First returns the remote that the user named first, or nil.
func (n *Network) First() *source.Remote {
	if n == nil {
		return nil
	}
	return n.all[0].Remote
}

// Fetched returns how many bytes have come from the network.
func (n *Network) Fetched() (bytes int64) {
	for i := 0; n != nil && i < len(n.all); i++ {
		bytes += n.all[i].Fetched.Load()
	}
	return bytes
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
		case now.Before(r.penalized):
			return 3
		case explore && !r.measured:
			return 0
		}
		return 1
	}
	order := slices.Clone(n.all)
	slices.SortStableFunc(order, func(a, b *remote) int { return cmp.Or(class(a)-class(b), cmp.Compare(b.rate, a.rate)) })
	order[0].measured = order[0].measured || explore
	return order
}

func (n *Network) served(r *remote, bytes int64, took time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	rate := float64(bytes) / max(took, time.Microsecond).Seconds()
	r.rate, r.failures, r.penalized, r.waits = (3*cmp.Or(r.rate, rate)+rate)/4, 0, time.Time{}, 0
}

// failed puts a remote last for a while, after which it is measured again.
func (n *Network) failed(r *remote) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if now := time.Now(); now.After(r.penalized) {
		r.failures, r.measured, r.rate = min(r.failures+1, 16), false, 0
		r.penalized = now.Add(min(time.Second<<r.failures, longestPenalty))
	}
}

// waitedInVain notes a request that failed while the remote sent nothing to anybody.
func (n *Network) waitedInVain(r *remote, began time.Time, why error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if took := time.Since(began); took >= longWait && began.After(r.waitEnded) {
		r.waits, r.waitEnded, r.lastWait, r.lastReason = r.waits+1, time.Now(), took, why
	}
}

// hopeless returns why a remote is not worth another wait just now, or nil.
func (n *Network) hopeless(r *remote) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if r.waits >= hopelessWaits && time.Since(r.waitEnded) < 10*r.lastWait {
		return r.lastReason
	}
	return nil
}
