package fs

import (
	"sync"

	"github.com/torrentfs/torrentfs/internal/tree"
)

// lookups counts the nodes that the kernel has looked up and not yet forgotten, since it may
// ask for any of them by ID. Most can be made again from their ID and their subtree, so one
// count for each subtree is enough.
type lookups struct {
	mu       sync.RWMutex
	subtrees map[uint32]countedSubtree // by number
	kept     map[tree.ID]countedNode   // the nodes that can't be made again
}

type countedSubtree struct {
	subtree *tree.Subtree
	count   uint64 // of all its nodes together
}

type countedNode struct {
	node  tree.Node
	count uint64
}

func newLookups() *lookups {
	return &lookups{subtrees: map[uint32]countedSubtree{}, kept: map[tree.ID]countedNode{}}
}

// node returns a node that the kernel has looked up and not forgotten.
func (l *lookups) node(id tree.ID) tree.Node {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if kept, found := l.kept[id]; found {
		return kept.node
	}
	return l.subtrees[id.SubtreeNumber()].subtree.Node(id)
}

// add counts one lookup.
func (l *lookups) add(n tree.Node) {
	id := n.ID()
	l.mu.Lock()
	defer l.mu.Unlock()
	if subtree := n.Subtree(); subtree != nil {
		number := id.SubtreeNumber()
		l.subtrees[number] = countedSubtree{subtree, l.subtrees[number].count + 1}
	}
	if !tree.CanRemake(n) {
		kept, found := l.kept[id]
		if !found {
			kept.node = n
		}
		kept.count++
		l.kept[id] = kept
	}
}

// forget takes back lookups of one node.
func (l *lookups) forget(id tree.ID, count uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if kept := l.kept[id]; kept.count > count {
		kept.count -= count
		l.kept[id] = kept
	} else {
		delete(l.kept, id)
	}

	number := id.SubtreeNumber()
	counted, found := l.subtrees[number]
	if !found {
		return
	}
	counted.count -= count
	if counted.count > 0 {
		l.subtrees[number] = counted
		return
	}
	delete(l.subtrees, number)
	closeIfLeft(counted.subtree)
}

// closeIfForgotten closes a subtree that has left, if the kernel knows none of its nodes.
// Otherwise forget will.
func (l *lookups) closeIfForgotten(subtree *tree.Subtree) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if _, known := l.subtrees[subtree.Number()]; !known {
		closeIfLeft(subtree)
	}
}

// closeAllThatLeft is for the end of the mount, when the kernel forgets nodes without saying so.
func (l *lookups) closeAllThatLeft() {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for _, counted := range l.subtrees {
		closeIfLeft(counted.subtree)
	}
}

// closeIfLeft closes in the background. Closing may wait for a disk, and its callers hold a
// lock that every request takes.
func closeIfLeft(subtree *tree.Subtree) {
	if subtree.HasLeft() {
		go func() { _ = subtree.Close() }() // The data was only read, so nothing is lost.
	}
}
