package tree

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Subtree is the nodes of one torrent.
type Subtree struct {
	tree    *Tree
	torrent Torrent
	meta    *meta.Torrent
	name    string
	number  uint32
	left    atomic.Bool

	// recordChanges is whether a client's record of the torrent can appear or change.
	recordChanges bool

	statuses, metadataCopies snapshots

	findLastEntry sync.Once
	lastEntry     int // the highest ID of a meta.Entry

	measureMetadata sync.Once
	metadataSize    int64 // without the client's record
}

func (t *Tree) newSubtree(number uint32, name string, torrent Torrent) *Subtree {
	s := &Subtree{tree: t, torrent: torrent, meta: torrent.Meta(), name: name, number: number}
	inCollection := number != 0
	s.recordChanges = inCollection || torrent.Entry().State != ""
	return s
}

// Name is what the root of a collection calls the torrent.
func (s *Subtree) Name() string { return s.name }

// Number is the [ID.SubtreeNumber] of its nodes.
func (s *Subtree) Number() uint32 { return s.number }

// Meta returns the torrent's metadata.
func (s *Subtree) Meta() *meta.Torrent { return s.meta }

// OpenedData is the torrent's [Torrent.OpenedData].
func (s *Subtree) OpenedData() *verify.Data { return s.torrent.OpenedData() }

// HasLeft reports whether the root no longer shows the subtree.
func (s *Subtree) HasLeft() bool { return s.left.Load() }

// Close closes the data of a subtree that has left. It may wait for a disk.
func (s *Subtree) Close() error { return s.torrent.Close() }

// Node makes a node of this subtree again from its ID. [CanRemake] must be true of that node.
func (s *Subtree) Node(id ID) Node {
	switch id.kind() {
	case kindTop:
		return s.topNode(id.index())
	case kindEntry:
		return s.ContentNode(s.meta.Entry(id.index()))
	default:
		return s.pieceHash(id.kind(), id.index())
	}
}

func (s *Subtree) at(kind nodeKind, index int) place {
	return place{s, newID(s.number, kind, index)}
}

// collectionEntry returns what stands for the torrent in the root of a collection.
func (s *Subtree) collectionEntry() Node {
	switch {
	case !s.tree.options.FilesOnly:
		return s.topDirectory()
	case s.meta.SingleFile:
		return s.ContentNode(s.meta.File(0).Entry())
	default:
		return s.filesDirectory()
	}
}

// data opens the torrent's data on first use. When ctx ends, it gives up on a disk that hangs.
func (s *Subtree) data(ctx context.Context) (*verify.Data, error) {
	if data := s.torrent.OpenedData(); data != nil {
		return data, nil
	}
	return await(ctx, s.tree.options.Logger, s.torrent.Data)
}
