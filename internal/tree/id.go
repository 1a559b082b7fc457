package tree

// An ID identifies a node in its tree, and serves as its inode number. It is computed from
// the node's place, so it is stable, and [Subtree.Node] can make most nodes again from it.
// From the top, it has 32 bits for the subtree's number, 3 for the kind and 29 for an index.
type ID uint64

type nodeKind uint64

const (
	kindTop    nodeKind = iota // The index is rootIndex, or a place in topLevel after it.
	kindEntry                  // The index is the ID of a meta.Entry.
	kindSHA1                   // The index is that of the piece.
	kindSHA256                 // The index is that of the piece.
	kindRaw                    // The index is the value's offset in the document.
)

const (
	indexBits    = 29
	subtreeShift = 32

	// rootIndex gives the usual root the ID 1, which is the inode number that tools expect.
	rootIndex     = 1
	firstTopIndex = rootIndex + 1

	// These two use the subtree number 0, which no torrent of a collection has.
	rootID             ID = rootIndex
	collectionStatusID ID = firstTopIndex
)

func newID(subtree uint32, kind nodeKind, index int) ID {
	return ID(subtree)<<subtreeShift | ID(kind)<<indexBits | ID(index)
}

// SubtreeNumber is the same for all nodes of one [Subtree], and is never used for another.
func (id ID) SubtreeNumber() uint32 { return uint32(id >> subtreeShift) }

func (id ID) kind() nodeKind { return nodeKind(uint32(id) >> indexBits) }
func (id ID) index() int     { return int(id & (1<<indexBits - 1)) }

// CanRemake reports whether [Subtree.Node] can make a node again from its ID. An adapter
// that wants any other node again has to keep it.
func CanRemake(n Node) bool { return n.Subtree() != nil && n.ID().kind() != kindRaw }
