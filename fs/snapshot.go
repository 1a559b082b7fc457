package fs

import (
	"slices"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// snapshots are the open copies of a file that is written afresh for each open. The
// file has the size of the newest: tar and rsync read as many bytes as fstat told them,
// and fstat doesn't say which handle it is about.
type snapshots struct {
	mu   sync.Mutex
	open []*snapshot // oldest first
}

type snapshot struct {
	*spool
	of *snapshots
}

func (s *snapshots) newestSize() (size int64, anyOpen bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.open) == 0 {
		return 0, false
	}
	return s.open[len(s.open)-1].length, true
}

// add returns the answer to an open.
func (s *snapshots) add(content *spool) (handle, uint32, fuse.Status) {
	s.mu.Lock()
	defer s.mu.Unlock()
	h := &snapshot{content, s}
	s.open = append(s.open, h)
	return h, fuse.FOPEN_DIRECT_IO, fuse.OK
}

func (h *snapshot) close() {
	h.of.mu.Lock()
	defer h.of.mu.Unlock()
	h.of.open = slices.DeleteFunc(h.of.open, func(other *snapshot) bool { return other == h })
}
