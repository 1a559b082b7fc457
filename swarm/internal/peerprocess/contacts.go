package peerprocess

import (
	"context"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/anacrolix/torrent"
)

const (
	maxContacts  = 1000
	enoughPeers  = 20
	firstRedial  = 200 * time.Millisecond
	idleRedial   = time.Minute
	resolveAgain = 30 * time.Second
)

// contacts are the addresses of a torrent's peers. The library forgets an address once it
// has called it, so they are handed to it again and again.
type contacts struct {
	named  []string // host:port
	signal func()

	mu    sync.Mutex
	known map[netip.AddrPort]bool
	fresh []netip.AddrPort
	last  time.Time // when all were handed over
	pause time.Duration
}

func newContacts(signal func()) *contacts {
	return &contacts{signal: signal, known: map[netip.AddrPort]bool{}, pause: firstRedial}
}

// resolve keeps looking up the named peers until ctx ends.
func (c *contacts) resolve(ctx context.Context) {
	for _, name := range c.named {
		go func() {
			for {
				c.add(lookUp(ctx, name))
				if _, err := netip.ParseAddrPort(name); err == nil || !sleep(ctx, resolveAgain) {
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

// sleep reports whether ctx outlasted the pause.
func sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}

func (c *contacts) add(addresses []netip.AddrPort) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, address := range addresses {
		address = netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
		if c.known[address] {
			continue
		}
		for some := range c.known {
			if len(c.known) < maxContacts {
				break
			}
			delete(c.known, some)
		}
		c.known[address], c.fresh = true, append(c.fresh, address)
		c.signal()
	}
}

func (c *contacts) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.known)
}

// hurry shortens the pause before the next round of calls.
func (c *contacts) hurry() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pause = firstRedial
}

func (c *contacts) callAllNow() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pause, c.last = firstRedial, time.Time{}
}

// call hands over the new addresses, and all of them if a round is due. Rounds get rarer
// while they bring nothing, and the more addresses there are.
func (c *contacts) call(t *torrent.Torrent, needy bool, connected int) {
	c.mu.Lock()
	due := c.fresh
	c.fresh = nil
	pause := c.pause + time.Duration(len(c.known))*50*time.Millisecond
	if !needy {
		pause = idleRedial
	}
	if time.Since(c.last) >= pause && connected < enoughPeers {
		due = due[:0]
		for address := range c.known {
			due = append(due, address)
		}
		c.last, c.pause = time.Now(), min(c.pause*3/2, time.Duration(1+len(c.known))*time.Second, idleRedial)
	}
	c.mu.Unlock()
	var peers []torrent.PeerInfo
	for _, address := range due {
		peers = append(peers, torrent.PeerInfo{Addr: address, Source: torrent.PeerSourceDirect})
	}
	if len(peers) > 0 {
		t.AddPeers(peers)
	}
}
