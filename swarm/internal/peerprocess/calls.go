package peerprocess

import (
	"github.com/anacrolix/torrent"
)

const (
	callsPerSecond = 100
	// routineCallsPerSecond is for all the torrents that want nothing, which must leave most
	// calls to those that do.
	routineCallsPerSecond = 20
	// maxCallsPerTorrent and maxCalls bound the calls that are not yet answered.
	maxCallsPerTorrent = 250
	maxCalls           = 600
	// enoughPeers is how many peers must be of use for no more to be called.
	enoughPeers = 20
)

// callPeers hands the library the addresses that are due, but no more than it will call at once.
func (j *job) callPeers(t *torrent.Torrent, wanting bool) {
	if !wanting && !j.process.config.Seed {
		return
	}
	connected, useful := j.process.connections.count(j)
	limit := 3 * maxPeers // the newcomers take the places of the useless
	if !wanting {
		limit = enoughPeers
	}
	if connected >= limit || useful >= enoughPeers {
		return
	}
	due := j.addresses.due(wanting, connected >= maxPeers)
	if len(due) == 0 {
		return
	}
	stats := t.Stats()
	free := maxCallsPerTorrent - stats.HalfOpenPeers - stats.PendingPeers
	var peers []torrent.PeerInfo
	for _, address := range due[:min(len(due), max(free, 0))] {
		if !wanting && !j.process.routineCalls.Allow() {
			break
		}
		j.addresses.markCalled(address)
		peers = append(peers, torrent.PeerInfo{Addr: address, Source: torrent.PeerSourceDirect})
	}
	t.AddPeers(peers)
}

// dropTrackerPeers forgets and hangs up on all peers but the given ones. A private torrent
// must do so when it changes tracker (BEP 27).
func (j *job) dropTrackerPeers() {
	j.addresses.forgetDiscovered()
	j.process.connections.closeUnknown(j)
}
