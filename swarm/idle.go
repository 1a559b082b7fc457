package swarm

import (
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	// idleTimeout is how long a torrent that isn't seeded stays in its swarm after its last need.
	idleTimeout = 5 * time.Minute
	// maxIdleTorrents is how many may stay so. A scan of a library would else keep them all.
	maxIdleTorrents = 100
)

// leaveWhenIdle starts the countdown to leaving anew. A seeder never leaves. st.mu is held.
func (st *sharedTorrent) leaveWhenIdle() {
	if st.swarm.config.Seed {
		return
	}
	if st.idle != nil {
		st.idle.Stop()
	}
	st.idle = time.AfterFunc(idleTimeout, st.leaveIfIdle)
	if oldest := st.swarm.markUsed(st); oldest != nil {
		go oldest.leaveIfIdle() // no two torrents' locks are held at once
	}
}

func (st *sharedTorrent) leaveIfIdle() {
	st.mu.Lock()
	defer st.mu.Unlock()
	if len(st.requests) > 0 {
		return
	}
	st.leave()
	st.report.Totals = wire.Totals{} // trackers count from each `started`
	st.swarm.mu.Lock()
	defer st.swarm.mu.Unlock()
	st.swarm.forgetUse(st)
}

// markUsed notes a torrent's need, and returns the torrent that must leave for it, if one must.
func (s *Swarm) markUsed(st *sharedTorrent) (oldest *sharedTorrent) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forgetUse(st)
	s.lastUsed = append(s.lastUsed, st)
	if len(s.lastUsed) > maxIdleTorrents {
		oldest = s.lastUsed[0]
		s.forgetUse(oldest)
	}
	return oldest
}

// forgetUse takes a torrent out of lastUsed. s.mu is held.
func (s *Swarm) forgetUse(st *sharedTorrent) {
	s.lastUsed = slices.DeleteFunc(s.lastUsed, func(other *sharedTorrent) bool { return other == st })
}
