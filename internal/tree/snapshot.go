package tree

import (
	"slices"
	"sync"
)

// snapshots are the open copies of a file that is written afresh for each open. The
// file has the size of the newest: tar and rsync read as many bytes as fstat told them,
// and fstat doesn't say which copy it is about.
type snapshots struct {
	mu   sync.Mutex
	open []*snapshot // oldest first
}

type snapshot struct {
	*chunkBuffer
	owner *snapshots
}

func (s *snapshots) newestSize() (size int64, anyOpen bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.open) == 0 {
		return 0, false
	}
	return s.open[len(s.open)-1].length, true
}

// add counts content as an open copy, until the returned reader is closed.
func (s *snapshots) add(content *chunkBuffer) Reader {
	s.mu.Lock()
	defer s.mu.Unlock()
	added := &snapshot{content, s}
	s.open = append(s.open, added)
	return added
}

func (s *snapshot) Close() {
	s.owner.mu.Lock()
	defer s.owner.mu.Unlock()
	s.owner.open = slices.DeleteFunc(s.owner.open, func(other *snapshot) bool { return other == s })
}
