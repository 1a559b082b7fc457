package fs

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"runtime/debug"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/filename"
)

const (
	blockSize = 4096
	// preferredRead is the size that tools such as cat and cp take from stat.
	preferredRead = 128 << 10
)

// A fileSystem answers the kernel. It uses go-fuse's raw interface, since go-fuse's
// own tree would keep some hundreds of bytes for each of a million listed files.
// Changes never get here: the mount is read-only.
type fileSystem struct {
	fuse.RawFileSystem
	options Options
	logger  *slog.Logger
	owner   fuse.Owner
	root    directory
	rootID  nodeID // what the kernel calls FUSE_ROOT_ID
	usage   func() (bytes int64, files int)
	cache   *kernelCache

	mu    sync.RWMutex
	trees map[uint32]*tree // those with a node that the kernel knows

	handles handles
}

func newFileSystem(options Options) *fileSystem {
	s := &fileSystem{
		RawFileSystem: fuse.NewDefaultRawFileSystem(), options: options, trees: map[uint32]*tree{},
		logger: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		owner:  fuse.Owner{Uid: uint32(os.Geteuid()), Gid: uint32(os.Getegid())},
	}
	if options.UID != nil {
		s.owner.Uid = *options.UID
	}
	if options.GID != nil {
		s.owner.Gid = *options.GID
	}
	return s
}

func (s *fileSystem) setRoot(root node) {
	s.root = root.(directory)
	_, s.rootID = root.place()
	s.remember(root)
}

func (s *fileSystem) String() string { return subtype }

func (s *fileSystem) recovered(cause any) fuse.Status {
	s.logger.Error("panic in a request", "cause", cause, "stack", string(debug.Stack()))
	return fuse.EIO
}

func (s *fileSystem) kernelID(id nodeID) uint64 {
	if id == s.rootID {
		return fuse.FUSE_ROOT_ID
	}
	return uint64(id)
}

// node returns a node that the kernel has looked up and not forgotten.
func (s *fileSystem) node(kernelID uint64) node {
	if kernelID == fuse.FUSE_ROOT_ID {
		return s.root
	}
	id := nodeID(kernelID)
	if l, ok := s.root.(*library); ok && id == libraryStatusID {
		return l.status
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.trees[id.slot()].node(id)
}

// remember counts a lookup, which the kernel will one day forget.
func (s *fileSystem) remember(n node) {
	t, id := n.place()
	if t == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.lookups++; t.lookups == 1 {
		s.trees[id.slot()] = t
	}
	if raw, ok := n.(rawNode); ok {
		t.rememberRaw(raw)
	}
}

func (s *fileSystem) Forget(kernelID, count uint64) {
	id := nodeID(kernelID)
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.trees[id.slot()]
	if t == nil || kernelID == fuse.FUSE_ROOT_ID {
		return
	}
	if id.kind() == kindRaw {
		t.forgetRaw(id, count)
	}
	if t.lookups -= count; t.lookups == 0 {
		delete(s.trees, id.slot())
		t.closeIfDone()
	}
}

// retire lets a torrent go, once the kernel has no more use for it.
func (s *fileSystem) retire(t *tree) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t.retired = true
	t.closeIfDone()
}

func sizeOf(ctx context.Context, n node) (int64, error) {
	if m, ok := n.(measured); ok {
		return m.measure(ctx)
	}
	return n.size(), nil
}

func (s *fileSystem) fillAttr(n node, length int64, out *fuse.Attr) {
	_, id := n.place()
	modified := n.modTime()
	size := uint64(length)
	// A link count of 1 tells find(1) not to count on it for directories.
	*out = fuse.Attr{Ino: s.kernelID(id), Mode: s.modeOf(n), Size: size, Blocks: (size + 511) / 512, Nlink: 1, Owner: s.owner, Blksize: preferredRead}
	if _, isContent := n.(contentFile); isContent && s.options.DirectIO {
		out.Blksize = maxDirectRequest
	}
	out.SetTimes(&modified, &modified, &modified)
}

func (s *fileSystem) modeOf(n node) uint32 {
	mode := n.mode()
	if mode&0o170000 == fuse.S_IFLNK {
		return mode
	}
	if _, id := n.place(); id == s.rootID && s.options.AllowRoot && !s.options.AllowOther {
		mode &^= 0o077 // the kernel then turns away all but the owner and root
	}
	return mode &^ uint32(s.options.Umask.Perm())
}

func (s *fileSystem) fillEntry(dir directory, n node, size int64, out *fuse.EntryOut) {
	s.fillAttr(n, size, &out.Attr)
	out.NodeId = out.Ino
	out.SetEntryTimeout(lifetimeOf(dir))
	out.SetAttrTimeout(lifetimeOf(n))
	s.remember(n)
}

func (s *fileSystem) Lookup(cancel <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	dir, ok := s.node(in.NodeId).(directory)
	if !ok {
		return fuse.ENOTDIR
	}
	if len(name) > filename.Max {
		return fuse.Status(unix.ENAMETOOLONG)
	}
	found := dir.lookup(name)
	if found == nil {
		return fuse.ENOENT
	}
	size, err := sizeOf(requestContext(cancel), found)
	if err != nil {
		return failure(requestContext(cancel))
	}
	s.fillEntry(dir, found, size, out)
	return fuse.OK
}

func (s *fileSystem) GetAttr(cancel <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	n := s.node(in.NodeId)
	size, err := sizeOf(requestContext(cancel), n)
	if err != nil {
		return failure(requestContext(cancel))
	}
	s.fillAttr(n, size, &out.Attr)
	out.SetTimeout(lifetimeOf(n))
	return fuse.OK
}

// Access is asked only by the mounting user: with others let in, the kernel decides. It
// goes by the owner's bits, except that root may read and search anything, as elsewhere.
func (s *fileSystem) Access(_ <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	mode := s.modeOf(s.node(in.NodeId))
	granted := mode >> 6 & 0o7
	if in.Uid == 0 {
		granted |= fuse.R_OK
		if mode&unix.S_IFMT == fuse.S_IFDIR || mode&0o111 != 0 {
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

func (s *fileSystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	if link, ok := s.node(in.NodeId).(contentLink); ok {
		return []byte(link.file.LinkTarget()), fuse.OK
	}
	return nil, fuse.EINVAL
}

// StatFs shows a full disk the size of the content. Samba fails on an empty one.
func (s *fileSystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	bytes, files := s.usage()
	*out = fuse.StatfsOut{Blocks: uint64(bytes/blockSize + 1), Files: uint64(files + 1), Bsize: blockSize, Frsize: blockSize, NameLen: filename.Max}
	return fuse.OK
}
