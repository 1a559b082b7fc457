package peerprocess

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	maxAddresses = 1000
	firstRedial  = 200 * time.Millisecond
	// redialSpacing is added to a pause for each known address, so that a large swarm's dead
	// addresses cost no more calls a second than a small one's.
	redialSpacing = 50 * time.Millisecond
	maxRedial     = time.Minute
	// fullRedial is the least pause while a call would cost another peer its place.
	fullRedial = 30 * time.Second
	// While nothing is wanted, the pause starts at firstIdleRedial and ends at maxIdleRedial.
	firstIdleRedial = time.Minute
	maxIdleRedial   = 30 * time.Minute
)

// An addressList holds the addresses of a torrent's peers, and says which to call next. The
// library would call each only once, and in an order that starves the last.
type addressList struct {
	signal func() // wakes the job

	mu    sync.Mutex
	known map[netip.AddrPort]*addressState
}

type addressState struct {
	given     bool // by the user or the link, and not by a tracker, the DHT or a peer
	connected bool
	delivered bool      // it has sent something that was wanted
	last      time.Time // when it was last called or hung up; zero if it is untried
	calls     int       // since it last delivered, or since something was newly wanted
}

func newAddressList(signal func()) *addressList {
	return &addressList{signal: signal, known: map[netip.AddrPort]*addressState{}}
}

// add takes addresses that were discovered.
func (l *addressList) add(addresses []netip.AddrPort) { l.insert(addresses, false) }

// addGiven takes addresses that are never forgotten in favour of others.
func (l *addressList) addGiven(addresses []netip.AddrPort) { l.insert(addresses, true) }

func (l *addressList) insert(addresses []netip.AddrPort, given bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, address := range addresses {
		address = netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
		if state := l.known[address]; state != nil {
			state.given = state.given || given
			continue
		}
		if len(l.known) >= maxAddresses && !l.forgetOne() {
			return
		}
		l.known[address] = &addressState{given: given}
		l.signal()
	}
}

// forgetOne drops the address that has been called most often in vain, if any can go. l.mu is held.
func (l *addressList) forgetOne() bool {
	var worst netip.AddrPort
	mostCalls := -1
	for address, state := range l.known {
		mustStay := state.given || state.connected
		if !mustStay && state.calls > mostCalls {
			worst = address
			mostCalls = state.calls
		}
	}
	delete(l.known, worst)
	return mostCalls >= 0
}

// forgetDiscovered leaves only the addresses that were given.
func (l *addressList) forgetDiscovered() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for address, state := range l.known {
		if !state.given {
			delete(l.known, address)
		}
	}
}

func (l *addressList) has(address netip.AddrPort) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.known[address] != nil
}

func (l *addressList) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.known)
}

func (l *addressList) markConnected(address netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if state := l.known[address]; state != nil {
		state.connected = true
	}
}

// markClosed notes the end of a connection, and whether anything wanted came by it.
func (l *addressList) markClosed(address netip.AddrPort, delivered bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	state := l.known[address]
	if state == nil {
		return
	}
	state.connected = false
	state.last = time.Now()
	if delivered {
		state.delivered = true
		state.calls = 0
	}
}

// resetPauses makes the pause before each address's next call the shortest.
func (l *addressList) resetPauses() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, state := range l.known {
		state.calls = 0
	}
}

// callAllNow makes every address count as untried.
func (l *addressList) callAllNow() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, state := range l.known {
		state.calls = 0
		state.last = time.Time{}
	}
}

// due returns the addresses whose pause is over. Those that were given or have delivered come
// first, then the untried, then those that have waited longest.
func (l *addressList) due(wanting, full bool) (due []netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for address, state := range l.known {
		if !state.connected && now.Sub(state.last) >= state.pause(wanting, full, len(l.known)) {
			due = append(due, address)
		}
	}
	slices.SortFunc(due, func(a, b netip.AddrPort) int {
		first := l.known[a]
		second := l.known[b]
		return cmp.Or(cmp.Compare(first.rank(), second.rank()), first.last.Compare(second.last))
	})
	return due
}

func (l *addressList) markCalled(address netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if state := l.known[address]; state != nil {
		state.last = time.Now()
		state.calls++
	}
}

func (s *addressState) isPreferred() bool { return s.given || s.delivered }

func (s *addressState) rank() int {
	if s.isPreferred() {
		return 0
	}
	return 1
}

// pause doubles with each call in vain. The fewer addresses are known, the shorter it stays.
func (s *addressState) pause(wanting, full bool, known int) time.Duration {
	doublings := min(max(s.calls-1, 0), 10)
	if !wanting {
		return min(firstIdleRedial<<doublings, maxIdleRedial)
	}
	pause := min(firstRedial<<doublings, time.Duration(1+known)*time.Second, maxRedial)
	if s.isPreferred() {
		return pause
	}
	if full {
		pause = max(pause, fullRedial)
	}
	return pause + time.Duration(known)*redialSpacing
}
