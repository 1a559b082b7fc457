package peerprocess

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/internal/route"
	"github.com/torrentfs/torrentfs/swarm/internal/wait"
)

const (
	resolveAgain = 30 * time.Second
	// maxNamesPerAnswer bounds the look-ups that one answer of a tracker can cause.
	maxNamesPerAnswer = 50
	maxAliases        = 1 << 14
)

var (
	// aliasPrefix is reserved for packets that are to be discarded (RFC 6666), so no peer is there.
	aliasPrefix = netip.MustParsePrefix("100::/64")
	aliasSeed   = maphash.MakeSeed()
)

// A resolver turns a peer's host:port into addresses, since the library knows peers only by
// number. Behind a proxy a name must not be looked up. It then gets a made-up address, its
// alias, which the dialer turns back into the name.
type resolver struct {
	route route.Route

	mu    sync.Mutex
	hosts map[netip.Addr]string // by alias
}

// lookUp returns nothing for a name that does not resolve, as for a peer that is away.
func (r *resolver) lookUp(ctx context.Context, name string) (found []netip.AddrPort) {
	host, digits, _ := net.SplitHostPort(name)
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return nil
	}
	addresses, err := r.route.LookUp(ctx, host)
	if errors.Is(err, route.ErrNotProxied) {
		addresses = []netip.Addr{r.alias(host)}
	}
	for _, address := range addresses {
		found = append(found, netip.AddrPortFrom(address, uint16(port)))
	}
	return found
}

func (r *resolver) alias(host string) netip.Addr {
	bytes := aliasPrefix.Addr().As16()
	binary.BigEndian.PutUint64(bytes[8:], maphash.String(aliasSeed, host))
	alias := netip.AddrFrom16(bytes)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.hosts == nil || len(r.hosts) >= maxAliases { // the names that are in use come back
		r.hosts = map[netip.Addr]string{}
	}
	r.hosts[alias] = host
	return alias
}

// target returns the host:port that an address stands for.
func (r *resolver) target(address netip.AddrPort) (string, error) {
	if !aliasPrefix.Contains(address.Addr()) {
		return address.String(), nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	host, ok := r.hosts[address.Addr()]
	if !ok {
		return "", errors.New("no peer has that address")
	}
	return net.JoinHostPort(host, strconv.Itoa(int(address.Port()))), nil
}

// resolveGivenPeers keeps looking up the peers that the user or the link named, until ctx ends.
func (j *job) resolveGivenPeers(ctx context.Context) {
	for _, name := range j.givenPeers {
		if address, err := netip.ParseAddrPort(name); err == nil {
			j.addresses.addGiven([]netip.AddrPort{address})
			continue
		}
		go func() {
			for {
				j.addresses.addGiven(j.process.resolver.lookUp(ctx, name))
				if !wait.Sleep(ctx, resolveAgain) {
					return
				}
			}
		}()
	}
}

// addTrackerPeers takes each as a host:port, and never waits.
func (j *job) addTrackerPeers(peers []string) {
	var addresses []netip.AddrPort
	names := 0
	for _, peer := range peers {
		if address, err := netip.ParseAddrPort(peer); err == nil {
			addresses = append(addresses, address)
		} else if names < maxNamesPerAnswer {
			names++
			go func() { j.addresses.add(j.process.resolver.lookUp(j.ctx, peer)) }()
		}
	}
	j.addresses.add(addresses)
}
