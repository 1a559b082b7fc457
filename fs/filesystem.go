package fs

import (
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/internal/tree"
)

const blockSize = 4096

// A fileSystem answers the kernel from a tree. It uses go-fuse's raw interface, since
// go-fuse's own tree would keep some hundreds of bytes for each of a million listed files.
// Changes never get here: the mount is read-only.
type fileSystem struct {
	fuse.RawFileSystem
	tree    *tree.Tree
	rootID  tree.ID // what the kernel calls FUSE_ROOT_ID
	options Options
	logger  *slog.Logger
	owner   fuse.Owner
	cache   *kernelCache
	lookups *lookups
	handles handles
	// generation tells this mount's NFS file handles from those of any other.
	generation uint64
}

func newFileSystem(shown *tree.Tree, options Options) *fileSystem {
	s := &fileSystem{
		RawFileSystem: fuse.NewDefaultRawFileSystem(),
		tree:          shown,
		rootID:        shown.Root().ID(),
		options:       options,
		logger:        options.logger(),
		owner:         fuse.Owner{Uid: uint32(os.Geteuid()), Gid: uint32(os.Getegid())},
		lookups:       newLookups(),
		generation:    newGeneration(),
	}
	if options.UID != nil {
		s.owner.Uid = *options.UID
	}
	if options.GID != nil {
		s.owner.Gid = *options.GID
	}
	return s
}

func (s *fileSystem) String() string { return subtype }

func (s *fileSystem) recovered(cause any) fuse.Status {
	s.logger.Error("panic in a request", "cause", cause, "stack", string(debug.Stack()))
	return fuse.EIO
}

// kernelID is both the kernel's name for a node and its inode number.
func (s *fileSystem) kernelID(id tree.ID) uint64 {
	if id == s.rootID {
		return fuse.FUSE_ROOT_ID
	}
	return uint64(id)
}

// node returns a node that the kernel has looked up and not forgotten.
func (s *fileSystem) node(kernelID uint64) tree.Node {
	if kernelID == fuse.FUSE_ROOT_ID {
		return s.tree.Root()
	}
	return s.lookups.node(tree.ID(kernelID))
}

// subtreeLeft has the kernel forget a torrent that left the tree. Its data is closed after that.
func (s *fileSystem) subtreeLeft(subtree *tree.Subtree) {
	s.cache.dropName(subtree.Name())
	s.lookups.closeIfForgotten(subtree)
}

func (s *fileSystem) Lookup(cancel <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	if name == "." || name == ".." {
		return s.lookupDots(cancel, in.NodeId, name, out)
	}
	dir, ok := s.node(in.NodeId).(tree.Directory)
	if !ok {
		return fuse.ENOTDIR
	}
	if len(name) > filename.Max {
		return fuse.Status(unix.ENAMETOOLONG)
	}
	found, err := dir.Lookup(name)
	if err != nil {
		return fuse.ENOENT
	}
	ctx := requestContext(cancel)
	size, err := found.Size(ctx)
	if err != nil {
		return failure(ctx)
	}
	s.fillEntry(dir, found, size, out)
	return fuse.OK
}

func (s *fileSystem) Forget(kernelID, count uint64) {
	if kernelID != fuse.FUSE_ROOT_ID {
		s.lookups.forget(tree.ID(kernelID), count)
	}
}

func (s *fileSystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	if link, ok := s.node(in.NodeId).(tree.Link); ok {
		return []byte(link.Target()), fuse.OK
	}
	return nil, fuse.EINVAL
}

// StatFs shows a full disk the size of the content. Samba fails on an empty one.
func (s *fileSystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	bytes, files := s.tree.Usage()
	*out = fuse.StatfsOut{
		Blocks:  uint64(bytes/blockSize + 1),
		Files:   uint64(files + 1),
		Bsize:   blockSize,
		Frsize:  blockSize,
		NameLen: filename.Max,
	}
	return fuse.OK
}
