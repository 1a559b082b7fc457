package peerprocess

import "net/netip"

// addTrackerPeers takes each as a host:port, and never waits. Behind a proxy it passes over names.
func (j *job) addTrackerPeers(peers []string) {
	var addresses []netip.AddrPort
	for _, peer := range peers {
		if address, err := netip.ParseAddrPort(peer); err == nil {
			addresses = append(addresses, address)
		} else if !j.process.config.Route.IsProxied() {
			go func() { j.addresses.add(lookUp(j.ctx, peer)) }()
		}
	}
	j.addresses.add(addresses)
}

// dropTrackerPeers hangs up on all peers, and forgets all but the named ones.
func (j *job) dropTrackerPeers() {
	j.addresses.mu.Lock()
	clear(j.addresses.known)
	j.addresses.fresh = nil
	j.addresses.mu.Unlock()
	j.mu.Lock()
	t := j.torrent
	j.mu.Unlock()
	if t != nil {
		for _, conn := range t.PeerConns() {
			_ = conn.Close() // it never fails
		}
	}
	j.addTrackerPeers(j.addresses.named)
}
