package trackers

import (
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// Holds remembers until when trackers don't want to be asked. It outlives a [Torrent], so that
// leaving a swarm and entering it again is no way around that. The zero value is ready for use.
type Holds struct {
	mu    sync.Mutex
	holds map[holdKey]*hold
}

type holdKey struct {
	url  string
	hash [20]byte // zero if the hold is for every torrent
}

// A hold is a time in which one tracker is not asked for peers. It never changes.
type hold struct {
	until time.Time
	// isRefusal is whether the tracker has failed, and wants to hear no event either.
	isRefusal bool
	answer    wire.Tracker
	// peers stand in for an answer if the swarm is entered again meanwhile.
	peers []string
}

// note keeps the delays of a response, which is shown as answer.
func (h *Holds) note(url string, hash [20]byte, response Response, answer wire.Tracker) {
	failed := answer.Error != ""
	if failed && response.RetryAfter > 0 {
		shared := wire.Tracker{Origin: answer.Origin, Time: answer.Time, Error: answer.Error}
		h.put(holdKey{url: url}, &hold{until: answer.Time.Add(response.RetryAfter), isRefusal: true, answer: shared})
	}
	if longest := max(response.MinInterval, response.RetryIn, response.RetryAfter); longest > 0 {
		h.put(holdKey{url, hash}, &hold{until: answer.Time.Add(longest), isRefusal: failed, answer: answer, peers: response.Peers})
	}
}

// put never shortens a hold.
func (h *Holds) put(key holdKey, next *hold) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.holds == nil {
		h.holds = map[holdKey]*hold{}
	}
	if earlier := h.holds[key]; earlier != nil && earlier.until.After(next.until) {
		return
	}
	h.holds[key] = next
	time.AfterFunc(time.Until(next.until), func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.holds[key] == next {
			delete(h.holds, key)
		}
	})
}

// find returns a hold that is in force, or nil. One for every torrent comes first.
func (h *Holds) find(url string, hash [20]byte) *hold {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, key := range []holdKey{{url: url}, {url, hash}} {
		if found := h.holds[key]; found != nil && time.Now().Before(found.until) {
			return found
		}
	}
	return nil
}
