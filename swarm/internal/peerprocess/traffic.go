package peerprocess

import (
	"sync"
	"time"

	"github.com/anacrolix/torrent"
)

// traffic is what has passed between a job and its peers.
type traffic struct {
	reputation *reputation

	mu          sync.Mutex
	senders     map[int]senders // of the pieces under way
	requests    map[int]int     // how many chunks of each piece peers owe us
	corrupt     map[int]bool
	arrivals    map[int]*torrent.Peer // since the last report
	lastArrival time.Time
}

func newTraffic(r *reputation) *traffic {
	return &traffic{
		reputation: r, senders: map[int]senders{}, requests: map[int]int{}, corrupt: map[int]bool{}, arrivals: map[int]*torrent.Peer{},
	}
}

func (t *traffic) request(piece, change int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.requests[piece] += change
	if t.requests[piece] <= 0 {
		delete(t.requests, piece)
	}
}

func (t *traffic) requested(piece int) (chunks int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.requests[piece]
}

func (t *traffic) received(piece int, from *torrent.Peer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.senders[piece] == nil {
		t.senders[piece] = senders{}
	}
	t.senders[piece][from]++
	t.arrivals[piece] = from
	t.lastArrival = time.Now()
}

// restart forgets who sent a piece, and returns them.
func (t *traffic) restart(piece int) senders {
	t.mu.Lock()
	defer t.mu.Unlock()
	all := t.senders[piece]
	delete(t.senders, piece)
	return all
}

// recordVerdict credits or blames those who sent a piece.
func (t *traffic) recordVerdict(piece int, good bool) {
	if good {
		t.reputation.credit(t.restart(piece))
	} else {
		t.reputation.blame(t.restart(piece))
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if good {
		delete(t.corrupt, piece)
	} else {
		t.corrupt[piece] = true
	}
}

func (t *traffic) isCorrupt(piece int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.corrupt[piece]
}

// silence returns how long nothing has arrived, counting from start at the earliest.
func (t *traffic) silence(start time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return min(time.Since(start), time.Since(t.lastArrival))
}

// advanced reports whether anything has arrived since the last call. What comes from a
// peer that has sent wrong bytes does not count, or it could keep a reader waiting for ever.
func (t *traffic) advanced() (advanced bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for piece, from := range t.arrivals {
		advanced = advanced || t.reputation.of(identityOf(from)).offences == 0
		delete(t.arrivals, piece)
	}
	return advanced
}
