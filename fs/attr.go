package fs

import (
	iofs "io/fs"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/internal/tree"
)

const (
	// preferredRead is the size that tools such as cat and cp take from stat.
	preferredRead = 128 << 10
	// statBlock is the unit of stat's count of blocks.
	statBlock = 512

	groupAndOthers = 0o077

	// forever is how long the kernel may cache what never changes.
	forever = 365 * 24 * time.Hour
	// collectionLifetime is how long the kernel may remember which torrent a name means.
	collectionLifetime = 500 * time.Millisecond
)

// lifetimeOf returns how long the kernel may cache a node's attributes, and a directory's names.
func lifetimeOf(n tree.Node) time.Duration {
	switch {
	case !n.Changes():
		return forever
	case n.Mode().IsDir():
		return collectionLifetime
	default:
		return 0
	}
}

// fillEntry answers a lookup, and counts it.
func (s *fileSystem) fillEntry(dir tree.Directory, n tree.Node, size int64, out *fuse.EntryOut) {
	s.fillNode(n, size, out)
	out.SetEntryTimeout(lifetimeOf(dir))
}

// fillNode is fillEntry for a node that was not reached by its name.
func (s *fileSystem) fillNode(n tree.Node, size int64, out *fuse.EntryOut) {
	s.fillAttr(n, size, &out.Attr)
	out.NodeId = out.Ino
	out.SetAttrTimeout(lifetimeOf(n))
	// The kernel never forgets the root, and takes its generation to be 0.
	if out.NodeId != fuse.FUSE_ROOT_ID {
		out.Generation = s.generation
		s.lookups.add(n)
	}
}

func (s *fileSystem) fillAttr(n tree.Node, size int64, out *fuse.Attr) {
	*out = fuse.Attr{
		Ino:     s.kernelID(n.ID()),
		Mode:    fileType(n) | s.permissions(n),
		Size:    uint64(size),
		Blocks:  (uint64(size) + statBlock - 1) / statBlock,
		Nlink:   1, // This tells find(1) not to count on it for directories.
		Owner:   s.owner,
		Blksize: preferredRead,
	}
	if _, isContent := n.(tree.ContentFile); isContent && s.options.DirectIO {
		out.Blksize = maxDirectRequest
	}
	modified := n.ModTime()
	out.SetTimes(&modified, &modified, &modified)
}

func fileType(n tree.Node) uint32 {
	switch n.Mode().Type() {
	case iofs.ModeDir:
		return fuse.S_IFDIR
	case iofs.ModeSymlink:
		return fuse.S_IFLNK
	default:
		return fuse.S_IFREG
	}
}

// permissions returns a node's permission bits under the mount's options.
func (s *fileSystem) permissions(n tree.Node) uint32 {
	bits := n.Mode().Perm()
	if n.Mode().Type() == iofs.ModeSymlink {
		return uint32(bits)
	}
	if s.options.AllowOther && n.Secret() == tree.Passkey {
		bits &^= groupAndOthers
	}
	onlyOwnerAndRoot := s.options.AllowRoot && !s.options.AllowOther
	if onlyOwnerAndRoot && n.ID() == s.rootID {
		bits &^= groupAndOthers // The kernel then turns away all others at the top.
	}
	return uint32(bits &^ s.options.Umask)
}

func (s *fileSystem) GetAttr(cancel <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	ctx := requestContext(cancel)
	n := s.node(in.NodeId)
	size, err := n.Size(ctx)
	if err != nil {
		return failure(ctx)
	}
	s.fillAttr(n, size, &out.Attr)
	out.SetTimeout(lifetimeOf(n))
	return fuse.OK
}

// Access is asked only by the mounting user: with others let in, the kernel decides. It
// goes by the owner's bits, except that root may read and search anything, as elsewhere.
func (s *fileSystem) Access(_ <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	n := s.node(in.NodeId)
	permissions := s.permissions(n)
	granted := permissions >> 6
	if in.Uid == 0 {
		granted |= fuse.R_OK
		if n.Mode().IsDir() || permissions&0o111 != 0 {
			granted |= fuse.X_OK
		}
	}
	switch {
	case in.Mask&fuse.W_OK != 0:
		return fuse.EROFS
	case in.Mask&^granted != 0:
		return fuse.EACCES
	}
	return fuse.OK
}
