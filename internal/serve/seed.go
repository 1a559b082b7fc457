package serve

import (
	"slices"
	"strings"
	"sync"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
)

// seedName is the directory of the web seed (BEP 19). It is laid out as a download directory,
// and has no listings.
const seedName = ".seed"

// A seedIndex finds the torrents of the web seed. It is built on first use, and after each change.
type seedIndex struct {
	library *library.Library
	tree    *tree.Tree

	mu      sync.Mutex
	current *seedTorrents
}

// seedTorrents never change once they are built.
type seedTorrents struct {
	subtrees []*tree.Subtree
	byHash   map[string]*seedTorrent
	// byName has each spelling of a name, and for each the oldest torrent first.
	byName map[string][]*seedTorrent
}

type seedTorrent struct {
	subtree *tree.Subtree
	// names are the spellings of its name.
	names []string
	// These two go through all its files, so they wait until a path is not found without them.
	aliases func() map[alias]meta.Entry
	padding func() map[string]int64
}

// find takes the path below the web seed: a torrent's name and a file's path, perhaps after an info hash.
func (x *seedIndex) find(names []string) (resource, error) {
	if len(names) == 0 {
		return resource{}, errNotFound
	}
	x.library.Refresh()
	torrents := x.torrents()
	if t := torrents.byHash[strings.ToLower(names[0])]; t != nil && len(names) > 1 {
		at, found := t.find(names[2:])
		if found && slices.Contains(t.names, names[1]) {
			return at, nil
		}
	}
	for _, t := range torrents.byName[names[0]] {
		if at, found := t.find(names[1:]); found {
			return at, nil
		}
	}
	return resource{}, errNotFound
}

func (x *seedIndex) torrents() *seedTorrents {
	x.mu.Lock()
	defer x.mu.Unlock()
	subtrees := x.tree.Subtrees()
	if x.current == nil || !slices.Equal(x.current.subtrees, subtrees) {
		x.current = indexTorrents(subtrees)
	}
	return x.current
}

// forget frees the memory of torrents that have left.
func (x *seedIndex) forget() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.current = nil
}

func indexTorrents(subtrees []*tree.Subtree) *seedTorrents {
	index := &seedTorrents{subtrees: subtrees, byHash: map[string]*seedTorrent{}, byName: map[string][]*seedTorrent{}}
	for _, subtree := range subtrees {
		m := subtree.Meta()
		t := &seedTorrent{
			subtree: subtree,
			names:   clientSpellings(m.Root()),
			aliases: sync.OnceValue(func() map[alias]meta.Entry { return aliasesOf(m) }),
			padding: sync.OnceValue(func() map[string]int64 { return paddingOf(m) }),
		}
		index.byHash[m.InfoHash] = t
		if m.InfoHashV2 != "" {
			index.byHash[m.InfoHashV2] = t
		}
		for _, name := range t.names {
			index.byName[name] = append(index.byName[name], t)
		}
	}
	return index
}

// find takes the path after the torrent's name.
func (t *seedTorrent) find(names []string) (at resource, found bool) {
	entry, found := t.findEntry(names)
	if !found {
		size, isPadding := t.padding()[strings.Join(names, "/")]
		return resource{padding: size}, isPadding
	}
	node, found := at.resolve(t.subtree.ContentNode(entry))
	return resource{node: node}, found && !node.Mode().IsDir()
}

func (t *seedTorrent) findEntry(names []string) (entry meta.Entry, found bool) {
	m := t.subtree.Meta()
	if m.SingleFile {
		return m.File(0).Entry(), len(names) == 0
	}
	entry = m.Root()
	for _, name := range names {
		child, found := entry.Lookup(name)
		if !found {
			child, found = t.aliases()[alias{entry.ID(), name}]
		}
		if found {
			entry = child
		} else if name != libtorrentEmptyName {
			return meta.Entry{}, false
		}
	}
	return entry, true
}
