package peerprocess

import (
	"slices"
	"time"

	"github.com/anacrolix/torrent"

	"github.com/torrentfs/torrentfs/swarm/internal/store"
)

const (
	// preemptDelay is how long a reader waits behind earlier requests, before those are cancelled.
	preemptDelay = 200 * time.Millisecond
	// askOthersDelay is how long it waits for the peers that were asked, before others are too.
	askOthersDelay = 500 * time.Millisecond
	// busyAskOthersDelay replaces that while the others have enough to do.
	busyAskOthersDelay = 2 * queueTime
	// silenceTimeout is how long peers may sit on requests before those are reassigned.
	silenceTimeout  = 5 * time.Second
	refreshInterval = time.Second
)

// A picker tells the library which pieces to fetch, and keeps it moving.
//
// The library asks a peer for a batch of chunks, and waits for all of them; see [pipeline] for
// how that is changed. It takes a request back only to give it to a peer that owes fewer.
type picker struct {
	*content
	torrent    *torrent.Torrent
	wanted     map[int]*wantedPiece
	fetched    []int     // pieces that the library counts as complete, though the store may have lost them
	refreshed  time.Time // when refreshIdlePeers last ran
	reassigned time.Time // when the requests were last handed out afresh
}

type wantedPiece struct {
	need      store.Need
	priority  torrent.PiecePriority
	since     time.Time // when need last changed
	preempted bool
}

func newPicker(c *content, t *torrent.Torrent) *picker {
	return &picker{content: c, torrent: t, wanted: map[int]*wantedPiece{}}
}

func (p *picker) state(piece int) (need store.Need, here bool) {
	return p.store.State(store.Key{Job: p.job.id, Piece: piece})
}

// update tells the library of pieces whose state in the store or in the offers has changed.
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
		p.reassigned = time.Now()
	}
	if p.wanted[index] == nil {
		p.wanted[index] = &wantedPiece{}
		if piece := p.torrent.Piece(index); piece.State().Complete {
			p.forgetLost()
			piece.UpdateCompletion()
		}
	}
	if w := p.wanted[index]; w.need != need {
		w.need = need
		w.since = time.Now()
		if p.mayPreempt(index, w) {
			p.job.hasBacklog.Store(false)
		}
		p.prioritize(index, w)
	}
}

// prioritize puts an urgent piece first only while that can speed it up. Every idle peer is
// asked for the chunks of the first piece. If another peer is already sending them, the idle
// one never delivers, its batches never grow, and a stream would come from a single peer.
func (p *picker) prioritize(index int, w *wantedPiece) {
	priority := torrent.PiecePriorityReadahead
	delay := askOthersDelay
	if p.job.hasBacklog.Load() {
		delay = busyAskOthersDelay
	}
	if w.need == store.Urgent && (time.Since(w.since) >= delay || p.hasUnrequestedChunks(index)) {
		priority = torrent.PiecePriorityNow
	}
	if priority != w.priority {
		w.priority = priority
		p.torrent.Piece(index).SetPriority(priority)
	}
}

func (p *picker) hasUnrequestedChunks(index int) bool {
	requested := int64(p.job.traffic.requested(index)) * store.ChunkSize
	return requested < p.torrent.PieceBytesMissing(index)
}

// mayPreempt reports an urgent piece that nobody has been asked for. Until it has had its chance
// to cancel the earlier requests, it must not be queued behind them.
func (p *picker) mayPreempt(index int, w *wantedPiece) bool {
	isWaiting := w.need == store.Urgent && !w.preempted
	return isWaiting && p.job.traffic.requested(index) == 0 && p.torrent.PieceBytesMissing(index) > 0
}

// hasBacklog reports whether busy peers should be asked for more. Once all chunks are requested,
// they would only take them from each other.
func (p *picker) hasBacklog() (found bool) {
	for index, w := range p.wanted {
		if p.mayPreempt(index, w) {
			return false
		}
		found = found || p.hasUnrequestedChunks(index)
	}
	return found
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

// tick gets stalled requests moving again. It reports whether anything is wanted.
func (p *picker) tick() bool {
	p.job.hasBacklog.Store(p.hasBacklog())
	if len(p.wanted) == 0 {
		p.forgetLost()
		return false
	}
	for index, w := range p.wanted {
		p.prioritize(index, w)
	}
	silence := p.job.traffic.silence(p.reassigned)
	switch {
	case silence >= silenceTimeout || p.readerIsBlocked():
		p.torrent.DisallowDataDownload() // the only way to cancel requests
		p.torrent.AllowDataDownload()
		p.reassigned = time.Now()
	case silence >= busyTick || time.Since(p.refreshed) >= refreshInterval:
		p.refreshIdlePeers()
	}
	return true
}

// readerIsBlocked reports, once for each, an urgent piece that nobody has been asked for
// while other chunks keep coming: those of a window that a seek has left behind.
func (p *picker) readerIsBlocked() (blocked bool) {
	for index, w := range p.wanted {
		waited := time.Since(w.since)
		if w.need != store.Urgent || w.preempted || waited < preemptDelay {
			continue
		}
		othersArrive := p.job.traffic.silence(time.Time{}) < waited
		if !othersArrive || p.job.traffic.requested(index) > 0 {
			continue
		}
		if p.torrent.PieceBytesMissing(index) > 0 && p.somePeerHas(index) {
			w.preempted = true
			blocked = true
		}
	}
	return blocked
}

func (p *picker) somePeerHas(index int) bool {
	return slices.ContainsFunc(p.torrent.PeerConns(), func(conn *torrent.PeerConn) bool { return conn.PeerPieces().ContainsInt(index) })
}

// refreshIdlePeers makes the library look again at the peers that have no request. It leaves
// them idle after a rejected one, and while a slow peer holds all the rest.
func (p *picker) refreshIdlePeers() {
	p.refreshed = time.Now()
	for index, w := range p.wanted {
		if need, _ := p.state(index); need != store.None {
			piece := p.torrent.Piece(index)
			piece.SetPriority(torrent.PiecePriorityNone)
			piece.UpdateCompletion() // it may have been marked complete after the store lost it
			piece.SetPriority(w.priority)
		}
	}
}
