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

// lingering is how long a torrent that isn't seeded stays in its swarm after its last need.
const lingering = 5 * time.Minute

// A Torrent is one torrent's peers, for [verify.Options.LastResort].
type Torrent struct {
	member *member
	once   sync.Once
}

var _ verify.Source = (*Torrent)(nil)

// A member is what all Torrents of one info hash share.
type member struct {
	swarm   *Swarm
	torrent *meta.Torrent
	copies  *copies
	ctx     context.Context
	cancel  context.CancelFunc
	users   int // guarded by the swarm's lock

	mu       sync.Mutex
	job      *job
	failure  error // of job
	report   wire.Report
	holdings holdings
	waits    map[wire.Ticket]*wait
	idle     *time.Timer
}

// Join returns a torrent's peers. Unless the swarm seeds, nobody hears of the torrent
// before the first [Torrent.Open].
//
// local says where the copies on disk are; its sources on the network are ignored. They
// are what is seeded, and tell trackers how much is left.
func (s *Swarm) Join(t *meta.Torrent, local verify.Options) *Torrent {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.members[t.InfoHash]
	if m == nil {
		local.Search = local.Search && s.config.Seed // a second search is too dear for a tracker's figure
		m = &member{swarm: s, torrent: t, copies: newCopies(t, local), holdings: holdings{torrent: t, unoffered: t.NumPieces()}, waits: map[wire.Ticket]*wait{}}
		m.ctx, m.cancel = context.WithCancel(s.ctx)
		context.AfterFunc(m.ctx, m.copies.close)
		s.members[t.InfoHash] = m
		if s.config.Seed {
			go m.seed()
		}
	}
	m.users++
	return &Torrent{member: m}
}

// Name implements [verify.Source]. It is the same for every file.
func (t *Torrent) Name(meta.File) string { return "swarm" }

// Close leaves the torrent's swarm, and fails all that waits for it. If the torrent was
// joined more than once, the last Close does that.
func (t *Torrent) Close() error {
	t.once.Do(func() {
		m, s := t.member, t.member.swarm
		s.mu.Lock()
		m.users--
		last := m.users == 0
		if last {
			delete(s.members, m.torrent.InfoHash)
		}
		s.mu.Unlock()
		if last {
			m.cancel()
			m.mu.Lock()
			defer m.mu.Unlock()
			m.leave()
		}
	})
	return nil
}

// attach returns the torrent's job, which it starts if need be, or nil if that must be
// tried again later. m.mu is held.
func (m *member) attach() (*job, error) {
	if m.ctx.Err() != nil {
		return nil, errClosed
	}
	if m.job != nil && !isClosed(m.job.process.Ended()) {
		return m.job, m.failure
	}
	m.leave()
	j, err := m.swarm.newJob(m.handle)
	if j == nil {
		return nil, err
	}
	m.job = j
	m.send(wire.Order{Start: &wire.Start{
		Hash: shortHash(m.torrent.InfoHash), Torrent: m.torrent.Bytes(), Totals: m.report.Totals,
		Trackers: trackersOf(m.torrent), Peers: m.swarm.peersFromMagnet(m.torrent),
	}})
	if offered := m.holdings.offers(); len(offered) > 0 {
		m.send(wire.Order{Offer: offered})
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

// send drops the order if there is no job. m.mu is held.
func (m *member) send(order wire.Order) {
	if m.job != nil {
		m.job.send(order, m.holdings.left())
	}
}

// leave ends the job, if there is one. m.mu is held.
func (m *member) leave() {
	if m.job != nil {
		m.job.stop(m.holdings.left())
	}
	m.job, m.failure = nil, nil
	m.report = wire.Report{Totals: m.report.Totals, Trackers: m.report.Trackers}
}

// leaveWhenIdle starts the countdown anew. m.mu is held.
func (m *member) leaveWhenIdle() {
	switch {
	case m.swarm.config.Seed:
	case m.idle != nil:
		m.idle.Reset(lingering)
	default:
		m.idle = time.AfterFunc(lingering, func() {
			m.mu.Lock()
			defer m.mu.Unlock()
			if len(m.waits) == 0 {
				m.leave()
				m.report.Totals = wire.Totals{} // trackers count from each `started`
			}
		})
	}
}

func (m *member) handle(event wire.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.job == nil || m.job.id != event.Job:
	case event.Ready != nil:
		if w := m.waits[event.Ready.Ticket]; w != nil {
			m.holdings.fetched(w.piece)
			w.finish(event.Ready.Offset, nil)
		}
	case event.Report != nil:
		m.report = *event.Report
		for _, w := range m.waits {
			if _, found := slices.BinarySearch(m.report.Advancing, w.piece); found {
				w.advanced = time.Now()
			}
		}
	case event.Read != nil:
		go m.answer(m.job, *event.Read)
	case event.Failure != "":
		m.failure = errors.New(event.Failure)
		for _, w := range m.waits {
			w.finish(0, m.failure)
		}
	}
}
