package swarm

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
	"github.com/torrentfs/torrentfs/verify"
)

const noPiece = -1

// A Torrent is one torrent's peers, for [verify.Options.LastResort].
type Torrent struct {
	shared *sharedTorrent
	local  *localData
	once   sync.Once
}

var _ verify.Source = (*Torrent)(nil)

// A sharedTorrent is what all Torrents of one info hash share.
type sharedTorrent struct {
	swarm   *Swarm
	torrent *meta.Torrent
	ctx     context.Context
	cancel  context.CancelFunc

	// The swarm's lock guards these two.
	users []*Torrent // those that are open, oldest first
	local *localData // the one in use

	mu       sync.Mutex
	job      *job
	failure  error // of job
	report   wire.Report
	pieces   pieceStates
	requests map[wire.Ticket]*pieceRequest
	idle     *time.Timer
	// lastWithdrawn is the last piece that could not be read for a peer, or noPiece.
	lastWithdrawn int
}

// Join returns a torrent's peers. Unless the swarm seeds, nobody hears of the torrent
// before the first [Torrent.Open].
//
// local says where the copies on disk are; its sources on the network are ignored. They
// are what is seeded, and tell trackers how much is left. With [verify.Options.SameFiles],
// seeding follows that Data's [verify.Data.SetHints].
//
// If a torrent is joined more than once, the first call's copies are used. When that Torrent
// is closed, those of the oldest one still open take over, if either was given SameFiles.
func (s *Swarm) Join(t *meta.Torrent, local verify.Options) *Torrent {
	joined := &Torrent{local: newLocalData(t, local)}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.torrents[t.InfoHash] == nil {
		s.torrents[t.InfoHash] = s.newSharedTorrent(t, joined.local)
	}
	joined.shared = s.torrents[t.InfoHash]
	joined.shared.users = append(joined.shared.users, joined)
	return joined
}

func (s *Swarm) newSharedTorrent(t *meta.Torrent, local *localData) *sharedTorrent {
	st := &sharedTorrent{
		swarm:         s,
		torrent:       t,
		local:         local,
		pieces:        pieceStates{torrent: t, unoffered: t.NumPieces()},
		requests:      map[wire.Ticket]*pieceRequest{},
		lastWithdrawn: noPiece,
	}
	st.ctx, st.cancel = context.WithCancel(s.ctx)
	context.AfterFunc(st.ctx, func() { st.currentLocal().close() })
	if s.config.Seed {
		go st.seed()
	}
	return st
}

func (st *sharedTorrent) currentLocal() *localData {
	st.swarm.mu.Lock()
	defer st.swarm.mu.Unlock()
	return st.local
}

// Name implements [verify.Source]. It is the same for every file.
func (t *Torrent) Name(meta.File) string { return "swarm" }

// Close leaves the torrent's swarm, and fails all that waits for it. If the torrent was
// joined more than once, the last Close does that.
func (t *Torrent) Close() error {
	t.once.Do(func() {
		st := t.shared
		unused, wasLast := st.removeUser(t)
		if unused != nil {
			unused.close()
		}
		if wasLast {
			st.cancel()
			st.mu.Lock()
			defer st.mu.Unlock()
			st.leave()
		}
	})
	return nil
}

// removeUser returns the local data that has gone out of use with t, if any has.
func (st *sharedTorrent) removeUser(t *Torrent) (unused *localData, wasLast bool) {
	st.swarm.mu.Lock()
	defer st.swarm.mu.Unlock()
	st.users = slices.DeleteFunc(st.users, func(user *Torrent) bool { return user == t })
	if len(st.users) == 0 {
		delete(st.swarm.torrents, st.torrent.InfoHash)
		return nil, true
	}
	// A shared view gets new hints only while its owner is open, so the oldest user's takes over.
	oldest := st.users[0].local
	if oldest != st.local && (oldest.isShared() || st.local.isShared()) {
		unused = st.local
		st.local = oldest
	}
	return unused, false
}

// ensureJob returns the torrent's job, which it starts if need be. During the back-off after
// the peer process has ended, that is nil. st.mu is held.
func (st *sharedTorrent) ensureJob() (*job, error) {
	if st.ctx.Err() != nil {
		return nil, errClosed
	}
	if st.job != nil && !isClosed(st.job.process.Ended()) {
		return st.job, st.failure
	}
	st.leave()
	j, err := st.swarm.newJob(st.handle)
	if j == nil {
		return nil, err
	}
	st.job = j
	st.send(wire.Order{Start: &wire.Start{
		Hash: shortHash(st.torrent.InfoHash), Torrent: st.torrent.Bytes(), Totals: st.report.Totals,
		Trackers: trackersOf(st.torrent), Peers: st.swarm.peersFromMagnet(st.torrent),
	}})
	if offered := st.pieces.offers(); len(offered) > 0 {
		st.send(wire.Order{Offer: offered})
	}
	return j, nil
}

// trackersOf lists them tier by tier. A list of tiers replaces the announce key (BEP 12).
func trackersOf(t *meta.Torrent) []string {
	if len(t.AnnounceList) == 0 && t.Announce != "" {
		return []string{t.Announce}
	}
	return slices.Concat(t.AnnounceList...)
}

// send drops the order if there is no job. st.mu is held.
func (st *sharedTorrent) send(order wire.Order) {
	if st.job != nil {
		st.job.send(order, st.pieces.left())
	}
}

// leave ends the job, if there is one. st.mu is held.
func (st *sharedTorrent) leave() {
	if st.job != nil {
		st.job.stop(st.pieces.left())
	}
	st.job = nil
	st.failure = nil
	st.report = wire.Report{Totals: st.report.Totals, Trackers: st.report.Trackers}
}

func (st *sharedTorrent) handle(event wire.Event) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if st.job == nil || st.job.id != event.Job {
		return // it is for a job that has been stopped
	}
	switch {
	case event.Ready != nil:
		if req := st.requests[event.Ready.Ticket]; req != nil {
			st.pieces.markPresent(req.piece)
			req.finish(event.Ready.Offset, nil)
		}
	case event.Report != nil:
		st.report = *event.Report
		for _, req := range st.requests {
			if _, found := slices.BinarySearch(st.report.Advancing, req.piece); found {
				req.deadline.extend()
			}
		}
	case event.Read != nil:
		go st.answer(st.job, *event.Read)
	case event.Failure != "":
		st.failure = errors.New(event.Failure)
		for _, req := range st.requests {
			req.finish(0, st.failure)
		}
	}
}
