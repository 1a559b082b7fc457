package peerprocess

import (
	"context"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/anacrolix/torrent"

	"github.com/torrentfs/torrentfs/swarm/internal/wait"
)

const (
	maxAddresses = 1000
	enoughPeers  = 20
	firstRedial  = 200 * time.Millisecond
	idleRedial   = time.Minute
	resolveAgain = 30 * time.Second
)

// An addressList holds the addresses of a torrent's peers. The library forgets an address once it
// has called it, so they are handed to it again and again.
type addressList struct {
	named  []string // host:port
	signal func()   // wakes the job

	mu    sync.Mutex
	known map[netip.AddrPort]bool
	fresh []netip.AddrPort // not yet handed over
	last  time.Time        // when all were handed over
	pause time.Duration    // between two such rounds
}

func newAddressList(signal func()) *addressList {
	return &addressList{signal: signal, known: map[netip.AddrPort]bool{}, pause: firstRedial}
}

// resolve keeps looking up the named peers until ctx ends.
func (l *addressList) resolve(ctx context.Context) {
	for _, name := range l.named {
		go func() {
			for {
				l.add(lookUp(ctx, name))
				if _, err := netip.ParseAddrPort(name); err == nil {
					return // it is a number, which never changes
				}
				if !wait.Sleep(ctx, resolveAgain) {
					return
				}
			}
		}()
	}
}

// lookUp returns nothing for a name that does not resolve, as for a peer that is away.
func lookUp(ctx context.Context, name string) (found []netip.AddrPort) {
	host, digits, _ := net.SplitHostPort(name)
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return nil
	}
	addresses, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for _, address := range addresses {
		found = append(found, netip.AddrPortFrom(address.Unmap(), uint16(port)))
	}
	return found
}

func (l *addressList) add(addresses []netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, address := range addresses {
		address = netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
		if l.known[address] {
			continue
		}
		if len(l.known) >= maxAddresses {
			l.forgetOne()
		}
		l.known[address] = true
		l.fresh = append(l.fresh, address)
		l.signal()
	}
}

// forgetOne drops an arbitrary address. l.mu is held.
func (l *addressList) forgetOne() {
	for address := range l.known {
		delete(l.known, address)
		return
	}
}

func (l *addressList) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.known)
}

// resetPause shortens the pause before the next round of calls.
func (l *addressList) resetPause() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pause = firstRedial
}

func (l *addressList) callAllNow() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pause = firstRedial
	l.last = time.Time{}
}

// call hands over the new addresses, and all of them if a round is due. Rounds get rarer
// while they bring nothing, and the more addresses there are.
func (l *addressList) call(t *torrent.Torrent, wanting bool, connected int) {
	l.mu.Lock()
	due := l.fresh
	l.fresh = nil
	pause := l.pause + time.Duration(len(l.known))*50*time.Millisecond
	if !wanting {
		pause = idleRedial
	}
	if time.Since(l.last) >= pause && connected < enoughPeers {
		due = due[:0]
		for address := range l.known {
			due = append(due, address)
		}
		l.last = time.Now()
		l.pause = min(l.pause*3/2, time.Duration(1+len(l.known))*time.Second, idleRedial)
	}
	l.mu.Unlock()
	var peers []torrent.PeerInfo
	for _, address := range due {
		peers = append(peers, torrent.PeerInfo{Addr: address, Source: torrent.PeerSourceDirect})
	}
	if len(peers) > 0 {
		t.AddPeers(peers)
	}
}
