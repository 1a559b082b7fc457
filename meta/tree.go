package meta

import (
	"hash/maphash"
	"slices"
	"strings"
)

const noFile = -1

// A node is a file or directory. Node 0 is the root.
type node struct {
	parent     int32
	file       int32 // noFile for a directory
	firstChild int32 // in tree.children
	childCount int32
	name       extent // in tree.names
	spelling   component
}

// A tree holds all paths in a few flat tables without pointers, so a million
// files cost the garbage collector nothing.
type tree struct {
	nodes    []node
	names    string
	children []int32 // grouped by parent, in the torrent's order
	slots    []int32 // open-addressing index by parent and name; 0 is free
}

var nameSeed = maphash.MakeSeed()

func (t *tree) name(id int32) string {
	e := t.nodes[id].name
	return t.names[e.start:e.end]
}

// slot returns the place in the index that holds the name, or else is free for it.
func (t *tree) slot(parent int32, name string) *int32 {
	mask := uint64(len(t.slots) - 1)
	hash := maphash.String(nameSeed, name) ^ maphash.Comparable(nameSeed, parent)
	for i := hash; ; i++ {
		slot := &t.slots[i&mask]
		if *slot == 0 {
			return slot
		}
		if t.nodes[*slot].parent == parent && t.name(*slot) == name {
			return slot
		}
	}
}

// An Entry is a file, symlink or directory of a torrent's content. Padding has
// no entry. Entries are comparable.
type Entry struct {
	t  *Torrent
	id int32
}

// Root returns the directory that holds the content. The torrent's name is not a
// step below it, though it is the name of the one file of a single-file torrent.
func (t *Torrent) Root() Entry { return Entry{t, 0} }

// Entry returns the entry with the given [Entry.ID].
func (t *Torrent) Entry(id int) Entry { return Entry{t, int32(id)} }

// Lookup finds an entry by its slash-separated path. The root's is ".".
func (t *Torrent) Lookup(path string) (entry Entry, found bool) {
	entry = t.Root()
	if path == "." {
		return entry, true
	}
	for name := range strings.SplitSeq(path, "/") {
		entry, found = entry.Lookup(name)
		if !found {
			break
		}
	}
	return entry, found
}

func (e Entry) node() *node { return &e.t.tree.nodes[e.id] }

// ID returns a small number that identifies the entry in its torrent, the same at
// every load. The root's is 0.
func (e Entry) ID() int { return int(e.id) }

// Name returns the last component of the entry's path, and "." for the root.
func (e Entry) Name() string { return e.t.tree.name(e.id) }

// Parent returns the directory that holds e. The root is its own parent.
func (e Entry) Parent() Entry { return Entry{e.t, e.node().parent} }

// Path returns the slash-separated path from the root.
func (e Entry) Path() string {
	if e.node().parent == 0 {
		return e.Name()
	}
	names := make([]string, 0, 8)
	for ; e.id != 0; e = e.Parent() {
		names = append(names, e.Name())
	}
	slices.Reverse(names)
	return strings.Join(names, "/")
}

// File returns the file or symlink that e is. It reports false for a directory.
func (e Entry) File() (File, bool) {
	if index := e.node().file; index != noFile {
		return File{e.t, index}, true
	}
	return File{}, false
}

// NumChildren returns how many entries a directory holds.
func (e Entry) NumChildren() int { return int(e.node().childCount) }

// Child returns a directory's i'th entry, in the torrent's order.
func (e Entry) Child(i int) Entry {
	n := e.node()
	return Entry{e.t, e.t.tree.children[n.firstChild:][:n.childCount][i]}
}

// Lookup finds an entry of a directory by name, in constant time.
func (e Entry) Lookup(name string) (Entry, bool) {
	if id := *e.t.tree.slot(e.id, name); id != 0 {
		return Entry{e.t, id}, true
	}
	return Entry{}, false
}

// Spellings returns the names that a client may have started from when it stored
// the entry: its Name, the text before it was made usable, the torrent's undecoded
// bytes, and those in the torrent's code page even if they passed for UTF-8. For the
// root they are those of the torrent's name. All but the first may hold any bytes, '/'
// and ".." included.
func (e Entry) Spellings() []string {
	spellings := []string{e.Name()}
	if e.id == 0 {
		spellings[0] = e.t.Name
	}
	c := e.node().spelling
	text, _ := e.t.decodeComponent(c)
	raw := e.t.bytesAt(c.plain)
	declared, _ := e.t.text.inCodePage(raw)
	for _, other := range []string{text, string(raw), declared} {
		if other != "" && !slices.Contains(spellings, other) {
			spellings = append(spellings, other)
		}
	}
	return spellings
}
