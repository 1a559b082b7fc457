package peerprocess

import (
	"slices"
	"time"

	"github.com/anacrolix/torrent"

	"github.com/torrentfs/torrentfs/swarm/internal/store"
)

const (
	// urgentPatience is how long a reader waits behind requests that were sent before its own.
	urgentPatience = 200 * time.Millisecond
	// holderPatience is how long it waits for the peers that were asked, before others are too.
	holderPatience = 500 * time.Millisecond
	// silentPatience is how long peers may sit on requests before those are spread anew.
	silentPatience = 5 * time.Second
	prodInterval   = time.Second
)

// A picker tells the library which pieces to fetch, and keeps it moving.
//
// The library asks a peer for a batch of chunks, waits for all of them, and then asks for
// twice as many. It never takes a request back by itself, and whatever makes it look at a
// busy peer again shrinks the next batch.
type picker struct {
	*content
	torrent *torrent.Torrent
	wanted  map[int]*pick
	fetched []int // pieces that the library counts as complete, though the store may have lost them
	// When the peers were last prodded, and when the requests were last spread.
	prodded, spread time.Time
}

type pick struct {
	need      store.Need
	priority  torrent.PiecePriority
	since     time.Time
	preempted bool
}

func newPicker(c *content, t *torrent.Torrent) *picker {
	return &picker{content: c, torrent: t, wanted: map[int]*pick{}}
}

func (p *picker) state(piece int) (need store.Need, here bool) {
	return p.store.State(store.Key{Job: p.job.id, Piece: piece})
}

func (p *picker) update(pieces []int) {
	for _, index := range pieces {
		need, here := p.state(index)
		piece := p.torrent.Piece(index)
		if need != store.None {
			p.want(index, need)
		} else if p.wanted[index] != nil {
			delete(p.wanted, index)
			piece.SetPriority(torrent.PiecePriorityNone)
		}
		if here {
			p.fetched = append(p.fetched, index)
		} else if p.offers.has(index) {
			piece.UpdateCompletion()
		}
	}
}

func (p *picker) want(index int, need store.Need) {
	if len(p.wanted) == 0 {
		p.spread = time.Now()
	}
	if p.wanted[index] == nil {
		p.wanted[index] = &pick{}
		if piece := p.torrent.Piece(index); piece.State().Complete {
			p.forgetLost()
			piece.UpdateCompletion()
		}
	}
	if pick := p.wanted[index]; pick.need != need {
		pick.need, pick.since = need, time.Now()
		p.rank(index, pick)
	}
}

// rank puts an urgent piece first only while that can speed it up. Every peer that is free
// takes over the chunks of the first piece, and if those are already on their way it loses
// the race and stays at the smallest batch: a stream would come from a single peer.
func (p *picker) rank(index int, pick *pick) {
	priority := torrent.PiecePriorityReadahead
	if pick.need == store.Urgent && (time.Since(pick.since) >= holderPatience ||
		int64(p.job.traffic.requested(index))*store.ChunkSize < p.torrent.PieceBytesMissing(index)) {
		priority = torrent.PiecePriorityNow
	}
	if priority != pick.priority {
		pick.priority = priority
		p.torrent.Piece(index).SetPriority(priority)
	}
}

// forgetLost tells the library of all the pieces that have left the store. That makes it
// look at every peer, so it is put off for as long as can be.
func (p *picker) forgetLost() {
	kept := p.fetched[:0]
	for _, index := range p.fetched {
		if _, here := p.state(index); here {
			kept = append(kept, index)
		} else {
			p.torrent.Piece(index).UpdateCompletion()
		}
	}
	p.fetched = kept
}

// tick reports whether anything is wanted.
func (p *picker) tick() bool {
	if len(p.wanted) == 0 {
		p.forgetLost()
		return false
	}
	for index, pick := range p.wanted {
		p.rank(index, pick)
	}
	silence := p.job.traffic.silence(p.spread)
	switch {
	case silence >= silentPatience || p.readerIsBlocked():
		p.torrent.DisallowDataDownload() // the only way to cancel requests
		p.torrent.AllowDataDownload()
		p.spread = time.Now()
	case silence >= busyTick || time.Since(p.prodded) >= prodInterval:
		p.prod()
	}
	return true
}

// readerIsBlocked reports, once for each, an urgent piece that nobody has been asked for
// while other chunks keep coming: those of a window that a seek has left behind.
func (p *picker) readerIsBlocked() (blocked bool) {
	for index, pick := range p.wanted {
		if pick.need == store.Urgent && !pick.preempted && time.Since(pick.since) >= urgentPatience &&
			p.job.traffic.requested(index) == 0 && p.job.traffic.silence(time.Time{}) < time.Since(pick.since) &&
			p.torrent.PieceBytesMissing(index) > 0 && p.somePeerHas(index) {
			pick.preempted, blocked = true, true
		}
	}
	return blocked
}

func (p *picker) somePeerHas(index int) bool {
	return slices.ContainsFunc(p.torrent.PeerConns(), func(conn *torrent.PeerConn) bool { return conn.PeerPieces().ContainsInt(index) })
}

// prod makes the library look again at the peers that have no request. It leaves them idle
// after a rejected one, and while a slow peer holds all the rest.
func (p *picker) prod() {
	p.prodded = time.Now()
	for index, pick := range p.wanted {
		if need, _ := p.state(index); need != store.None {
			piece := p.torrent.Piece(index)
			piece.SetPriority(torrent.PiecePriorityNone)
			piece.UpdateCompletion() // it may have been marked complete after the store lost it
			piece.SetPriority(pick.priority)
		}
	}
}
