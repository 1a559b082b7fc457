package tree

import (
	"context"
	"io/fs"
	"iter"
	"time"
)

// A Node is a [Directory], a [ContentFile], a [Link] or a [GeneratedFile].
type Node interface {
	ID() ID
	// Subtree is nil for the root of a collection and for its status.
	Subtree() *Subtree
	// Mode has the type and the permissions. It is cheap.
	Mode() fs.FileMode
	// Size waits and fails only for a torrent's status, which has to look at a disk.
	Size(ctx context.Context) (int64, error)
	ModTime() time.Time
	// Changes reports whether the node's bytes or listing can change. If not, they may be
	// cached for good.
	Changes() bool
	// Secret says what the node can hold that not everyone should read.
	Secret() Secret
}

// A Secret is a kind of information that an adapter may have to keep from other users.
type Secret int

// The secrets that a node can hold.
const (
	NoSecret Secret = iota
	// Passkey is a private tracker's key for its user, which is a part of URLs.
	Passkey
	// LocalPaths are paths on this machine's disks.
	LocalPaths
)

// A Directory is a node with children.
type Directory interface {
	Node
	// Parent has no meaning for the tree's root.
	Parent() ID
	// Lookup fails only with [fs.ErrNotExist].
	Lookup(name string) (Node, error)
	// List yields the children from a position on, in a fixed order.
	List(from int) iter.Seq[Child]
}

// A Child is a line of a listing.
type Child struct {
	// Position grows along the listing, perhaps with gaps.
	Position int
	Name     string
	Node     Node
	// StatLikely says that whoever lists the child is likely to ask for its size next, and
	// that the size never waits or fails.
	StatLikely bool
}

// A GeneratedFile is any regular file that is not content. Its bytes come from the torrent's
// metadata, or from what is known of its data.
type GeneratedFile interface {
	Node
	Open(ctx context.Context) (Reader, error)
}

// A Reader is an open [GeneratedFile]. Its bytes are in memory, and never change.
type Reader interface {
	// Slices returns a range, cut only by the end of the file. It must not be modified.
	Slices(offset int64, length int) [][]byte
	Close()
}

const (
	directoryMode             = fs.ModeDir | 0o555
	fileMode      fs.FileMode = 0o444
)

// A place is the part that every node of a torrent has. It gives the usual answers.
type place struct {
	subtree *Subtree
	id      ID
}

func (p place) ID() ID             { return p.id }
func (p place) Subtree() *Subtree  { return p.subtree }
func (p place) ModTime() time.Time { return p.subtree.meta.ModTime }
func (place) Mode() fs.FileMode    { return fileMode }
func (place) Changes() bool        { return false }
func (place) Secret() Secret       { return NoSecret }

// A directoryPlace is the part that every directory of a torrent has.
type directoryPlace struct{ place }

func (directoryPlace) Mode() fs.FileMode                   { return directoryMode }
func (directoryPlace) Size(context.Context) (int64, error) { return 0, nil }
