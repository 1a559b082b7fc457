package tree

import (
	"context"
	"io/fs"
	"iter"
	"sort"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/library"
)

// A collection is the root of a tree of many torrents.
type collection struct {
	tree    *Tree
	library *library.Library
	status  collectionStatus
	current atomic.Pointer[listing]
	// lastNumber is that of the newest subtree. Only update uses it.
	lastNumber uint32
}

// A listing is the torrents that a collection shows at one time. Once shown, it never changes.
type listing struct {
	// subtrees are in the order of their numbers, which are never reused. Listing can
	// therefore resume at a number, whatever has changed meanwhile.
	subtrees   []*Subtree
	byName     map[string]*Subtree
	unreadable []*library.TorrentError
	changed    time.Time
}

func newCollection(t *Tree, lib *library.Library) *collection {
	c := &collection{tree: t, library: lib}
	c.status.collection = c
	c.current.Store(&listing{changed: time.Now()})
	c.update()
	return c
}

var _ Directory = (*collection)(nil)

func (*collection) ID() ID                              { return rootID }
func (*collection) Parent() ID                          { return rootID }
func (*collection) Subtree() *Subtree                   { return nil }
func (*collection) Mode() fs.FileMode                   { return directoryMode }
func (*collection) Size(context.Context) (int64, error) { return 0, nil }
func (*collection) Changes() bool                       { return true }
func (*collection) Secret() Secret                      { return NoSecret }
func (c *collection) ModTime() time.Time                { return c.current.Load().changed }

// Lookup and List ask the library to read its torrents again soon. That finds changes which
// raise no event, such as those on a network file system, and costs an idle tree nothing.
func (c *collection) Lookup(name string) (Node, error) {
	c.library.Refresh()
	if name == collectionStatusName {
		return &c.status, nil
	}
	subtree := c.current.Load().byName[name]
	if subtree == nil {
		return nil, fs.ErrNotExist
	}
	return subtree.collectionEntry(), nil
}

func (c *collection) List(from int) iter.Seq[Child] {
	c.library.Refresh()
	subtrees := c.current.Load().subtrees
	first := sort.Search(len(subtrees), func(i int) bool { return int(subtrees[i].number) >= from })
	return func(yield func(Child) bool) {
		for _, s := range subtrees[first:] {
			if !yield(Child{Position: int(s.number), Name: s.name, Node: s.collectionEntry(), StatLikely: true}) {
				return
			}
		}
	}
}
