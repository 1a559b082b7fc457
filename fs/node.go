package fs

import (
	"context"
	"iter"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// A nodeID is both the kernel's name for a node and its inode number. It is computed
// from the node's place, so it is stable, and most nodes need no memory between
// requests. From the top: 32 bits for the torrent, 3 for the kind, 29 for an index.
type nodeID uint64

type nodeKind uint64

const (
	kindTop    nodeKind = iota // index: rootIndex, or a place in topLevel after it
	kindEntry                  // index: meta.Entry's ID
	kindSHA1                   // index: the piece
	kindSHA256                 // index: the piece
	kindRaw                    // index: the value's offset in the document

	indexBits = 29
	slotShift = 32
)

func (id nodeID) slot() uint32   { return uint32(id >> slotShift) }
func (id nodeID) kind() nodeKind { return nodeKind(uint32(id) >> indexBits) }
func (id nodeID) index() int     { return int(id & (1<<indexBits - 1)) }

// forever is how long the kernel may cache what never changes.
const forever = 365 * 24 * time.Hour

// A node is a file, symlink or directory. Nodes are small values, made for each request.
type node interface {
	// place returns its torrent, which is nil for a library's root, and its ID.
	place() (*tree, nodeID)
	// mode has the type and the permissions, before Options apply. It is cheap.
	mode() uint32
	size() int64
	modTime() time.Time
}

type directory interface {
	node
	parent() nodeID
	lookup(name string) node // nil if there is none
	// list yields the children from a position on, in a fixed order.
	list(from int) iter.Seq[child]
}

// A child's position grows along its directory's listing, perhaps with gaps.
type child struct {
	position int
	name     string
	node     node
	// eager has its attributes sent with the listing, which spares a lookup. A measured
	// node can't be.
	eager bool
}

type file interface {
	node
	open(ctx context.Context) (h handle, flags uint32, status fuse.Status)
}

// A handle is an open file.
type handle interface {
	// read must return the whole range or fail: the kernel takes less for the end of the file.
	read(readRequest) (fuse.ReadResult, fuse.Status)
	close()
}

type readRequest struct {
	ctx    context.Context
	offset int64
	length int
	// fillsCache is set if the bytes go to the page cache. Under mmap and sendfile they
	// do even with direct I/O.
	fillsCache bool
}

// A measured node has to look at a disk for its size, which replaces that of size.
type measured interface {
	measure(ctx context.Context) (int64, error)
}

// A volatile node changes, so the kernel may cache it for only so long.
type volatile interface{ lifetime() time.Duration }

func lifetimeOf(n node) time.Duration {
	if v, ok := n.(volatile); ok {
		return v.lifetime()
	}
	return forever
}

const (
	directoryMode = fuse.S_IFDIR | 0o555
	fileMode      = fuse.S_IFREG | 0o444
)

// A placed is the part that every node of a torrent has.
type placed struct {
	tree *tree
	id   nodeID
}

func (p placed) place() (*tree, nodeID) { return p.tree, p.id }
func (p placed) modTime() time.Time     { return p.tree.torrent.ModTime }

// plainDirectory has what directories have in common.
type plainDirectory struct{ placed }

func (plainDirectory) mode() uint32 { return directoryMode }
func (plainDirectory) size() int64  { return 0 }
