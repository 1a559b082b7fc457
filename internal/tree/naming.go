package tree

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
)

// update shows the library's torrents as they are now, and returns the subtrees that have left.
// A torrent keeps its name for as long as the library has its info hash, and its IDs for as
// long as the library has the very same torrent.
func (c *collection) update() (left []*Subtree) {
	old := c.current.Load()
	next := &listing{byName: map[string]*Subtree{}, unreadable: c.library.Unreadable()}
	torrents := c.library.Torrents()
	unnamed := map[string]*library.Torrent{} // by info hash; of several, the first
	for _, t := range slices.Backward(torrents) {
		unnamed[t.Meta().InfoHash] = t
	}
	for _, s := range old.subtrees {
		t, found := unnamed[s.meta.InfoHash]
		delete(unnamed, s.meta.InfoHash)
		if found && s.torrent == t {
			next.byName[s.name] = s
			continue
		}
		left = append(left, s)
		if found {
			c.add(next, s.name, t)
		}
	}
	var added []*library.Torrent
	for _, t := range torrents {
		if unnamed[t.Meta().InfoHash] == t {
			added = append(added, t)
		}
	}
	c.nameAll(next, added)

	if maps.Equal(old.byName, next.byName) {
		next.subtrees = old.subtrees
		next.changed = old.changed
	} else {
		next.subtrees = slices.SortedFunc(maps.Values(next.byName), func(a, b *Subtree) int { return cmp.Compare(a.number, b.number) })
		next.changed = time.Now()
	}
	c.current.Store(next)
	for _, s := range left {
		s.left.Store(true)
	}
	return left
}

// nameAll adds new torrents. Those whose own name is free go first, so that a made-up name
// never takes a torrent's own.
func (c *collection) nameAll(l *listing, torrents []*library.Torrent) {
	var clashing []*library.Torrent
	for _, t := range torrents {
		if c.taken(l, t.Meta().Name) {
			clashing = append(clashing, t)
		} else {
			c.add(l, t.Meta().Name, t)
		}
	}
	for _, t := range clashing {
		c.add(l, c.makeUpName(l, t.Meta()), t)
	}
}

// makeUpName appends the start of the info hash to a torrent's name, and a number if it has to.
// The name is cut if the whole is too long.
func (c *collection) makeUpName(l *listing, t *meta.Torrent) string {
	withHash := t.Name + "." + t.InfoHash[:8]
	name := meta.FitName(withHash, "")
	for n := 1; c.taken(l, name); n++ {
		name = meta.FitName(withHash+"."+strconv.Itoa(n), "")
	}
	return name
}

func (c *collection) taken(l *listing, name string) bool {
	reserved := name == collectionStatusName || slices.Contains(c.tree.options.Reserved, name)
	return reserved || l.byName[name] != nil
}

func (c *collection) add(l *listing, name string, t *library.Torrent) {
	c.lastNumber++
	l.byName[name] = c.tree.newSubtree(c.lastNumber, name, t)
}
