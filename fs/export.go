package fs

import (
	"math/rand/v2"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/internal/tree"
)

// An NFS client names a file by a handle, which holds the node's ID and a generation. It keeps
// that long after the kernel has forgotten the node. The kernel then looks up "." in the node
// itself, and ".." to join a directory to the tree again.

// newGeneration returns the generation of all nodes of one mount. An ID may mean another file
// in the next mount, and the kernel refuses a handle whose generation is not the node's.
func newGeneration() uint64 { return uint64(rand.Uint32N(1<<32-1)) + 1 }

// lookupDots answers for a node that the kernel may have forgotten. ENOENT makes its handle stale.
func (s *fileSystem) lookupDots(cancel <-chan struct{}, kernelID uint64, name string, out *fuse.EntryOut) fuse.Status {
	found := s.find(kernelID)
	if name == ".." {
		found = s.parentOf(found)
	}
	if found == nil {
		return fuse.ENOENT
	}
	ctx := requestContext(cancel)
	size, err := found.Size(ctx)
	if err != nil {
		return failure(ctx)
	}
	s.fillNode(found, size, out)
	return fuse.OK
}

// find returns nil unless the tree shows such a node.
func (s *fileSystem) find(kernelID uint64) tree.Node {
	if kernelID == fuse.FUSE_ROOT_ID {
		return s.tree.Root()
	}
	return s.tree.Find(tree.ID(kernelID))
}

func (s *fileSystem) parentOf(n tree.Node) tree.Node {
	dir, ok := n.(tree.Directory)
	if !ok {
		return nil
	}
	if dir.ID() == s.rootID {
		return dir
	}
	return s.find(s.kernelID(dir.Parent()))
}
