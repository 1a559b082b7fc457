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
func (st *sharedTorrent) seed() {
	data, err := st.copies.open()
	if err != nil {
		st.swarm.logger.Warn("can't seed", "torrent", st.torrent.Name, "cause", err)
		return
	}
	var rescan <-chan time.Time
	for first, due := true, true; ; first = false {
		if due {
			rescan = time.After(max(rescanInterval, rescanShare*st.offerArrivals(data, first)))
		}
		var ended <-chan struct{}
		var retry <-chan time.Time
		switch j, wanted := st.keepSeeding(); {
		case j != nil:
			ended = j.process.Ended()
		case wanted:
			retry = time.After(10 * retryInterval)
		}
		due = false
		select {
		case <-st.ctx.Done():
			return
		case <-rescan:
			due = true
		case <-ended:
		case <-retry:
		}
	}
}

// keepSeeding returns the job, which it starts if there is anything to offer.
func (st *sharedTorrent) keepSeeding() (j *job, wanted bool) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if wanted = st.pieces.heldBytes > 0; wanted {
		j, _ = st.ensureJob() // whatever fails is tried again
	}
	return j, wanted
}

// offerArrivals hashes the pieces that are not offered and may be good, and offers those
// that are. It returns how long looking for them took.
func (st *sharedTorrent) offerArrivals(data *verify.Data, first bool) (looking time.Duration) {
	st.mu.Lock()
	candidates, count := st.pieces.notOffered()
	st.mu.Unlock()
	if count > 0 && !first {
		start := time.Now()
		report := data.Report()
		for piece, candidate := range candidates {
			if state := report.Piece(piece); candidate && state != verify.Unchecked && state != verify.Good {
				candidates[piece] = false
				count--
			}
		}
		looking = time.Since(start) * time.Duration(st.swarm.torrentCount())
	}
	if count > 0 {
		if found := st.offerGood(data, candidates); first {
			st.swarm.logger.Info("seeding", "torrent", st.torrent.Name, "pieces", found, "of", len(candidates), "port", st.swarm.Port())
		}
	}
	return min(looking, time.Minute)
}

func (st *sharedTorrent) offerGood(data *verify.Data, candidates []bool) (count int) {
	select {
	case st.swarm.checking <- struct{}{}:
	case <-st.ctx.Done():
		return 0
	}
	report, err := data.Check(st.ctx, verify.CheckOptions{
		Only: func(meta.File) bool { return true }, Pieces: func(piece int) bool { return candidates[piece] },
	})
	<-st.swarm.checking
	if err != nil { // the torrent was closed
		return 0
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	var good []int
	for piece, candidate := range candidates {
		if candidate && report.Piece(piece) == verify.Good {
			st.pieces.set(piece, offered)
			good = append(good, piece)
		}
	}
	st.send(wire.Order{Offer: good})
	return len(good)
}

func (s *Swarm) torrentCount() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.torrents)
}

// answer reads for a peer. A piece that fails is offered no more; verify logs why.
func (st *sharedTorrent) answer(j *job, read wire.Read) {
	bytes, err := st.copies.read(st.ctx, st.torrent, read.Offset, read.Length)
	st.mu.Lock()
	defer st.mu.Unlock()
	if err != nil && st.ctx.Err() == nil {
		st.pieces.markLacking(int(read.Offset / st.torrent.PieceLength))
	}
	j.send(wire.Order{Answer: &wire.Answer{Ticket: read.Ticket, Bytes: bytes}}, st.pieces.left())
}
