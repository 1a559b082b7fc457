package repair

import (
	"io/fs"
	"os"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/verify"
)

// A linkSource is a local file in which every piece that is the entry's alone has matched.
type linkSource struct {
	path string
	info fs.FileInfo // as it was when it matched
	// matched lacks the edges that could not be checked so far.
	matched byterange.Set
	// lacksNeighbour is whether that is all that is known against those edges.
	lacksNeighbour bool
}

// confirm compares an edge that the network has brought, and reports whether the source has it.
func (s *linkSource) confirm(e verify.Extent) bool {
	file, err := os.OpenFile(s.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer file.Close()
	if !holds(file, e) {
		return false
	}
	s.matched.Add(byterange.Of(e.Span))
	return true
}

// settleLink decides, once all sources have been asked for its edges, whether a file is linked.
// If not, it is left or is to be written like any other.
func (k *task) settleLink(t *target) (links bool) {
	switch {
	case t.link.matched.Has(t.all()):
		return true
	case !t.link.lacksNeighbour:
		t.mayNotLink = true
		t.stage = postponed
		return false
	case !k.Sources.AllowUnverifiable:
		t.leave(errEdges)
		return false
	}
	t.why = errUnchecked
	return true
}
