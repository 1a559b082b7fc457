package swarm

import (
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	// scanInterval is the least time between two scans for pieces that have arrived on disk.
	scanInterval = 3 * time.Second
	// scanShare keeps the scans of all torrents together to one part in so many of the time.
	scanShare = 20
	// maxScanInterval is the most time between two scans, however slow they are.
	maxScanInterval = 20 * time.Minute
)

// A seeder finds the pieces of one torrent that can be offered. Only its goroutine uses it.
type seeder struct {
	*sharedTorrent
	scanned   *localData // by the last scan
	nextScan  time.Time
	hasLogged bool
	// withdrawnPaths are where the files of the last withdrawn piece were last seen.
	withdrawnPaths []string
}

// seed offers what is good on disk, now and as it arrives, and keeps a job running for it.
func (st *sharedTorrent) seed() {
	s := &seeder{sharedTorrent: st}
	s.scanIfDue()
	tick := time.After(scanInterval)
	for {
		var ended <-chan struct{}
		var retry <-chan time.Time
		j, wanted := st.keepSeeding()
		if j != nil {
			ended = j.process.Ended()
		} else if wanted {
			retry = time.After(10 * retryInterval)
		}
		select {
		case <-st.ctx.Done():
			return
		case <-tick:
			s.scanIfDue()
			tick = time.After(scanInterval)
		case <-ended:
		case <-retry:
		}
	}
}

// keepSeeding returns the job, which it starts if there is anything to offer.
func (st *sharedTorrent) keepSeeding() (j *job, wanted bool) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.pieces.heldBytes == 0 {
		return nil, false
	}
	j, _ = st.ensureJob() // whatever fails is tried again
	return j, true
}

// scanIfDue hashes the pieces that are not offered and may be good, and offers those that are.
func (s *seeder) scanIfDue() {
	local := s.currentLocal()
	isFirst := local != s.scanned
	moved := s.withdrawnFilesMoved(local)
	if !isFirst && !moved && time.Now().Before(s.nextScan) {
		return
	}
	s.scanned = local
	data, err := local.open()
	if err != nil {
		if isFirst && s.ctx.Err() == nil {
			s.swarm.logger.Warn("can't seed", "torrent", s.torrent.Name, "cause", err)
		}
		return
	}
	s.mu.Lock()
	candidates, count := s.pieces.notOffered()
	s.mu.Unlock()
	if count > 0 && !isFirst {
		start := time.Now()
		count -= dropKnownBad(candidates, data.Report())
		forAllTorrents := time.Since(start) * time.Duration(s.swarm.torrentCount())
		s.nextScan = time.Now().Add(min(scanShare*forAllTorrents, maxScanInterval))
	}
	if count > 0 {
		s.offerGood(data, candidates)
	}
}

// withdrawnFilesMoved reports whether the files of the last withdrawn piece are elsewhere than
// at the last call. When a client moves a download, peers may ask for pieces before the new
// hints come. This cheap test then spares those pieces the wait for the next scan, which in a
// large library is minutes away.
func (s *seeder) withdrawnFilesMoved(local *localData) bool {
	s.mu.Lock()
	piece := s.lastWithdrawn
	stillWithdrawn := piece != noPiece && s.pieces.of(piece) != offered
	s.mu.Unlock()
	if !stillWithdrawn {
		s.withdrawnPaths = nil
		return false
	}
	before := s.withdrawnPaths
	s.withdrawnPaths = local.pathsOf(s.ctx, piece)
	return !slices.Equal(before, s.withdrawnPaths)
}

// dropKnownBad unmarks the pieces that have failed and whose files have not changed since.
func dropKnownBad(candidates []bool, report *verify.Report) (dropped int) {
	for piece, isCandidate := range candidates {
		state := report.Piece(piece)
		if isCandidate && state != verify.Unchecked && state != verify.Good {
			candidates[piece] = false
			dropped++
		}
	}
	return dropped
}

func (s *seeder) offerGood(data *verify.Data, candidates []bool) {
	select {
	case s.swarm.checking <- struct{}{}:
	case <-s.ctx.Done():
		return
	}
	report, err := data.Check(s.ctx, verify.CheckOptions{
		Only:   func(meta.File) bool { return true },
		Pieces: func(piece int) bool { return candidates[piece] },
	})
	<-s.swarm.checking
	if err != nil { // the torrent or its data was closed
		return
	}
	var good []int
	s.mu.Lock()
	for piece, isCandidate := range candidates {
		if isCandidate && report.Piece(piece) == verify.Good {
			s.pieces.set(piece, offered)
			good = append(good, piece)
		}
	}
	s.send(wire.Order{Offer: good})
	s.mu.Unlock()
	if !s.hasLogged {
		s.hasLogged = true
		s.swarm.logger.Info("seeding", "torrent", s.torrent.Name, "pieces", len(good), "of", len(candidates), "port", s.swarm.Port())
	}
}

func (s *Swarm) torrentCount() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.torrents)
}

// answer reads for a peer. A piece that fails is withdrawn; verify logs why.
func (st *sharedTorrent) answer(j *job, read wire.Read) {
	local := st.currentLocal()
	bytes, err := local.read(st.ctx, read.Offset, read.Length)
	if current := st.currentLocal(); err != nil && current != local { // it was closed during the read
		bytes, err = current.read(st.ctx, read.Offset, read.Length)
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	if err != nil && st.ctx.Err() == nil {
		st.lastWithdrawn = int(read.Offset / st.torrent.PieceLength)
		st.pieces.markLacking(st.lastWithdrawn)
	}
	j.send(wire.Order{Answer: &wire.Answer{Ticket: read.Ticket, Bytes: bytes}}, st.pieces.left())
}
