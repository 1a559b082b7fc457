// Package tree shows torrents as directories and files: their metadata as text, and their
// verified content under files/. It knows no protocol. An adapter, such as package fs for
// FUSE, walks the nodes from [Tree.Root] and turns their errors into its own.
//
// Nodes are small values that are made for each request, so a million listed files take
// no memory.
package tree

import (
	"fmt"
	"log/slog"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Torrent is what a tree needs of a [library.Torrent].
type Torrent interface {
	Meta() *meta.Torrent
	// Entry has what its client last recorded.
	Entry() *clients.Entry
	// Data opens the content on first use, which may wait for a disk.
	Data() (*verify.Data, error)
	// OpenedData is nil until Data has succeeded. It never waits.
	OpenedData() *verify.Data
	Close() error
}

// Options shape a tree.
type Options struct {
	// FilesOnly shows only what files/ holds.
	FilesOnly bool
	// Reserved are names at the root that the adapter needs for itself. A file or torrent
	// of such a name is shown under another.
	Reserved []string
	// Logger, unless nil, is told of files that can't be opened.
	Logger *slog.Logger
}

// A Tree shows one torrent at its root, or each torrent of a collection under its name.
type Tree struct {
	options Options
	root    Directory
	// collection is the root again, or nil in the tree of one torrent.
	collection *collection
	// refresh asks for the clients' records to be read again soon, in case a change raised no event.
	refresh func()
}

func newTree(options Options) *Tree {
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	return &Tree{options: options, refresh: func() {}}
}

// OfTorrent returns the tree of one torrent.
func OfTorrent(torrent Torrent, options Options) *Tree {
	t := newTree(options)
	subtree := t.newSubtree(0, "", torrent)
	t.root = subtree.topDirectory()
	if options.FilesOnly {
		t.root = subtree.filesDirectory()
	}
	t.root = avoidNames(t.root, options.Reserved)
	return t
}

// OfLibrary returns the tree of a library as it is now. [Tree.Follow] keeps it current.
func OfLibrary(lib *library.Library, options Options) (*Tree, error) {
	if lib.Collection() {
		t := newTree(options)
		t.collection = newCollection(t, lib)
		t.root = t.collection
		return t, nil
	}
	torrents := lib.Torrents()
	if len(torrents) == 0 {
		return nil, fmt.Errorf("there is no torrent to show: %w", lib.Unreadable()[0])
	}
	// The tree is of no use without its only torrent's data, so that must open now.
	if _, err := torrents[0].Data(); err != nil {
		return nil, err
	}
	t := OfTorrent(torrents[0], options)
	t.refresh = lib.Refresh
	return t, nil
}

// Root returns the top directory.
func (t *Tree) Root() Directory { return t.root }

// Follow keeps the tree of a collection current until stop is called. It calls left for each
// subtree that the root no longer shows. The nodes of that subtree stay readable until the
// adapter calls [Subtree.Close]. A tree has one follower at most.
func (t *Tree) Follow(left func(*Subtree)) (stop func()) {
	if t.collection == nil {
		return func() {}
	}
	return t.collection.library.OnChange(func() {
		for _, subtree := range t.collection.update() {
			left(subtree)
		}
	})
}

// Subtrees returns the torrents that the tree shows now, oldest first. The slice must not be modified.
func (t *Tree) Subtrees() []*Subtree {
	if t.collection == nil {
		return []*Subtree{t.root.Subtree()}
	}
	return t.collection.current.Load().subtrees
}

// Usage returns the size and the number of the files of all torrents.
func (t *Tree) Usage() (bytes int64, files int) {
	for _, s := range t.Subtrees() {
		bytes += s.meta.TotalSize
		files += s.meta.NumFiles()
	}
	return bytes, files
}
