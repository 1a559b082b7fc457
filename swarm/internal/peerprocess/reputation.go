package peerprocess

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/anacrolix/torrent"
)

const (
	firstBan    = time.Second
	maxOffences = 12 // which ban a peer for about an hour
	maxRecords  = 1 << 14
)

// An identity is the address that we call a peer at. For one that calls us it lacks the
// port, which changes every time.
type identity = netip.AddrPort

func identify(address string, incoming bool) identity {
	id, _ := netip.ParseAddrPort(address) // the library only knows peers by number
	if incoming {
		return netip.AddrPortFrom(id.Addr().Unmap(), 0)
	}
	return id
}

func identityOf(peer *torrent.Peer) identity {
	return identify(peer.RemoteAddr.String(), peer.Discovery == torrent.PeerSourceIncoming)
}

type record struct {
	goodPieces, offences int
	bannedUntil          time.Time
}

// A reputation bans peers that send wrong bytes, twice as long each time. The library
// would ban the whole host for ever, and so lose a seeder that has one rotten piece.
type reputation struct {
	mu      sync.Mutex
	records map[identity]record
}

func (r *reputation) of(id identity) record {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.records[id]
}

func (r *reputation) banned(id identity) bool { return time.Now().Before(r.of(id).bannedUntil) }

func (r *reputation) update(id identity, change func(*record)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.records == nil || len(r.records) >= maxRecords {
		r.records = map[identity]record{}
	}
	entry := r.records[id]
	change(&entry)
	r.records[id] = entry
}

// senders counts the chunks of a piece that came from each peer.
type senders map[*torrent.Peer]int

func (r *reputation) credit(all senders) {
	for peer := range all {
		r.update(identityOf(peer), func(entry *record) {
			entry.goodPieces++
			entry.offences = 0
		})
	}
}

// blame bans the likeliest culprit of a bad piece. If that is the wrong peer, the piece
// fails again with fewer senders, until only the guilty one is left.
func (r *reputation) blame(all senders) {
	if len(all) == 0 {
		return
	}
	culprit := slices.MinFunc(slices.Collect(maps.Keys(all)), func(a, b *torrent.Peer) int {
		return cmp.Or(cmp.Compare(r.of(identityOf(a)).goodPieces, r.of(identityOf(b)).goodPieces), cmp.Compare(all[b], all[a]))
	})
	r.update(identityOf(culprit), func(entry *record) {
		if now := time.Now(); now.After(entry.bannedUntil) { // not again for what was already under way
			entry.bannedUntil = now.Add(firstBan << entry.offences)
			entry.offences = min(entry.offences+1, maxOffences)
		}
	})
	go culprit.Close() //nolint:errcheck // never fails; it takes the library's lock, which may be waiting for our caller
}
