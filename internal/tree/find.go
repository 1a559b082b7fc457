package tree

import (
	"cmp"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
)

// Find returns the node below the root that has an ID, or nil if the tree does not show one
// now. The ID may be any number, as it is in a file handle that an NFS client sends.
func (t *Tree) Find(id ID) Node {
	if id == t.root.ID() {
		return nil
	}
	if t.collection != nil && id == collectionStatusID {
		return &t.collection.status
	}
	s := t.findSubtree(id.SubtreeNumber())
	if s == nil {
		return nil
	}
	found := s.find(id)
	if found == nil || found.ID() != id {
		return nil
	}
	return found
}

func (t *Tree) findSubtree(number uint32) *Subtree {
	if t.collection == nil {
		return t.root.Subtree()
	}
	subtrees := t.collection.current.Load().subtrees
	i, found := slices.BinarySearchFunc(subtrees, number, func(s *Subtree, n uint32) int { return cmp.Compare(s.number, n) })
	if !found {
		return nil
	}
	return subtrees[i]
}

// find may return a node with another ID, if there is none with this one.
func (s *Subtree) find(id ID) Node {
	index := id.index()
	if id.kind() == kindEntry {
		return s.findContent(index)
	}
	if s.tree.options.FilesOnly {
		return nil
	}
	switch id.kind() {
	case kindTop:
		if index >= rootIndex && index < firstTopIndex+len(topLevel) {
			return s.topNode(index)
		}
	case kindSHA1, kindSHA256:
		if index < s.meta.NumPieces() {
			return s.pieceHash(id.kind(), index)
		}
	case kindRaw:
		return findRaw(s.rawNode(s.meta.Document(), s.topID()), id)
	}
	return nil
}

func (s *Subtree) findContent(index int) Node {
	s.findLastEntry.Do(func() { s.lastEntry = highestEntryID(s.meta.Root()) })
	if index > s.lastEntry {
		return nil
	}
	e := s.meta.Entry(index)
	// In a collection, a single file stands in place of the directory that holds it.
	rootIsHidden := s.tree.options.FilesOnly && s.meta.SingleFile
	if rootIsHidden && e == s.meta.Root() {
		return nil
	}
	return s.ContentNode(e)
}

func highestEntryID(e meta.Entry) int {
	highest := e.ID()
	for i := range e.NumChildren() {
		highest = max(highest, highestEntryID(e.Child(i)))
	}
	return highest
}

// findRaw descends from a node of raw/. An ID there is an offset in the document, so the value
// lies within the last child that starts at or before it.
func findRaw(n Node, id ID) Node {
	dir, isDirectory := n.(Directory)
	if n.ID() == id || !isDirectory {
		return n
	}
	var holder Node
	for child := range dir.List(0) {
		start := child.Node.ID()
		isLater := holder == nil || start > holder.ID()
		if start <= id && isLater {
			holder = child.Node
		}
	}
	if holder == nil {
		return nil
	}
	return findRaw(holder, id)
}
