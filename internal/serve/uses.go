package serve

import (
	"sync"

	"github.com/torrentfs/torrentfs/internal/tree"
)

// subtreeUses counts the requests that use each torrent, so that one which leaves the library
// stays readable until its downloads have ended. The zero value is ready.
type subtreeUses struct {
	mu     sync.Mutex
	counts map[*tree.Subtree]int
}

func (u *subtreeUses) begin(s *tree.Subtree) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.counts == nil {
		u.counts = map[*tree.Subtree]int{}
	}
	u.counts[s]++
}

func (u *subtreeUses) end(s *tree.Subtree) {
	u.mu.Lock()
	u.counts[s]--
	if u.counts[s] == 0 {
		delete(u.counts, s)
	}
	u.mu.Unlock()
	if s.HasLeft() {
		u.closeWhenUnused(s)
	}
}

// closeWhenUnused is for a subtree that has left. If it is in use, its last request closes it.
func (u *subtreeUses) closeWhenUnused(s *tree.Subtree) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.counts[s] == 0 {
		// Closing may wait for a disk, and nobody is left to tell of a failure.
		go func() { _ = s.Close() }()
	}
}
