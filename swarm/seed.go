package swarm

import (
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	// rescanInterval is the least time between two looks for pieces that have arrived on disk.
	rescanInterval = 3 * time.Second
	// rescanShare keeps those looks, of all torrents together, to a small share of the time.
	rescanShare = 20
)

// seed offers what is good on disk, now and as it arrives, and keeps a job running for it.
func (m *member) seed() {
	data, err := m.copies.open()
	if err != nil {
		m.swarm.logger.Warn("can't seed", "torrent", m.torrent.Name, "cause", err)
		return
	}
	var rescan <-chan time.Time
	for first, due := true, true; ; first = false {
		if due {
			rescan = time.After(max(rescanInterval, rescanShare*m.offerArrivals(data, first)))
		}
		var ended <-chan struct{}
		var retry <-chan time.Time
		switch j, wanted := m.keepSeeding(); {
		case j != nil:
			ended = j.process.Ended()
		case wanted:
			retry = time.After(10 * retryInterval)
		}
		due = false
		select {
		case <-m.ctx.Done():
			return
		case <-rescan:
			due = true
		case <-ended:
		case <-retry:
		}
	}
}

// keepSeeding returns the job, which it starts if there is anything to offer.
func (m *member) keepSeeding() (j *job, wanted bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if wanted = m.holdings.held > 0; wanted {
		j, _ = m.attach() // whatever fails is tried again
	}
	return j, wanted
}

// offerArrivals hashes the pieces that are not offered and may be good, and offers those
// that are. It returns how long looking for them took.
func (m *member) offerArrivals(data *verify.Data, first bool) (looking time.Duration) {
	m.mu.Lock()
	candidates, count := m.holdings.notOffered()
	m.mu.Unlock()
	if count > 0 && !first {
		start := time.Now()
		report := data.Report()
		for piece, candidate := range candidates {
			if state := report.Piece(piece); candidate && state != verify.Unchecked && state != verify.Good {
				candidates[piece] = false
				count--
			}
		}
		looking = time.Since(start) * time.Duration(m.swarm.memberCount())
	}
	if count > 0 {
		if found := m.offerGood(data, candidates); first {
			m.swarm.logger.Info("seeding", "torrent", m.torrent.Name, "pieces", found, "of", len(candidates), "port", m.swarm.Port())
		}
	}
	return min(looking, time.Minute)
}

func (m *member) offerGood(data *verify.Data, candidates []bool) (count int) {
	select {
	case m.swarm.checking <- struct{}{}:
	case <-m.ctx.Done():
		return 0
	}
	report, err := data.Check(m.ctx, verify.CheckOptions{
		Only: func(meta.File) bool { return true }, Pieces: func(piece int) bool { return candidates[piece] },
	})
	<-m.swarm.checking
	if err != nil { // the torrent was closed
		return 0
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	var good []int
	for piece, candidate := range candidates {
		if candidate && report.Piece(piece) == verify.Good {
			m.holdings.set(piece, offered)
			good = append(good, piece)
		}
	}
	m.send(wire.Order{Offer: good})
	return len(good)
}

func (s *Swarm) memberCount() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.members)
}

// answer reads for a peer. A piece that fails is offered no more; verify logs why.
func (m *member) answer(j *job, read wire.Read) {
	bytes, err := m.copies.read(m.ctx, m.torrent, read.Offset, read.Length)
	m.mu.Lock()
	defer m.mu.Unlock()
	if err != nil && m.ctx.Err() == nil {
		m.holdings.lost(int(read.Offset / m.torrent.PieceLength))
	}
	j.send(wire.Order{Answer: &wire.Answer{Ticket: read.Ticket, Bytes: bytes}}, m.holdings.left())
}
