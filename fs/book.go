package fs

import (
	"bytes"
	"reflect"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A book is one torrent of a library. It keeps the torrent's data in step with the
// client's records.
type book struct {
	library *library
	name    string
	tree    *tree

	mu      sync.Mutex // never held while the data opens, which may wait for a disk
	entry   *clients.Entry
	data    *verify.Data
	release func()
	left    bool
}

func (l *library) newBook(name string, entry *clients.Entry) *book {
	l.lastSlot++
	b := &book{library: l, name: name, entry: entry}
	b.tree = l.system.newTree(l.lastSlot, entry.Torrent, b.open)
	return b
}

// shows reports whether every file of the book's tree, which the kernel may keep for
// good, is true of t. Resume data can add trackers, web seeds and hashes to the same bytes.
func (b *book) shows(t *meta.Torrent) bool {
	shown := b.tree.torrent
	return t == shown || bytes.Equal(t.Bytes(), shown.Bytes()) && slices.EqualFunc(t.AnnounceList, shown.AnnounceList, slices.Equal) &&
		slices.Equal(t.WebSeeds, shown.WebSeeds) && slices.Equal(t.Warnings, shown.Warnings)
}

func (b *book) hintsOf(entry *clients.Entry) verify.Hints {
	hints := entry.Hints
	if b.library.source.AllFiles {
		hints.Skipped = nil
	}
	return hints
}

func (b *book) open() (data *verify.Data, err error) {
	source, release := &b.library.source, func() {}
	b.mu.Lock()
	entry, left := b.entry, b.left
	b.mu.Unlock()
	options := source.Data
	if options.Hints = b.hintsOf(entry); options.Logger != nil {
		options.Logger = options.Logger.With("torrent", b.tree.torrent.Name)
	}
	if source.Open == nil || left {
		data, err = verify.Open(b.tree.torrent, options)
	} else {
		data, release, err = source.Open(b.tree.torrent, options)
	}
	if err != nil {
		return nil, err
	}
	b.mu.Lock()
	b.data, b.release, left = data, release, b.left
	b.passOnHints(entry)
	b.mu.Unlock()
	if left || b.library.ended.Load() {
		b.leave()
	}
	return data, nil
}

// follow takes the client's latest record.
func (b *book) follow(entry *clients.Entry) {
	b.mu.Lock()
	defer b.mu.Unlock()
	before := b.entry
	b.entry = entry
	b.passOnHints(before)
}

// passOnHints needs b.mu. Most changes to resume data are to counters, and cost the data nothing.
func (b *book) passOnHints(before *clients.Entry) {
	if b.data != nil && before != b.entry && !reflect.DeepEqual(b.hintsOf(before), b.hintsOf(b.entry)) {
		b.data.SetHints(b.hintsOf(b.entry))
	}
}

func (b *book) leave() {
	b.mu.Lock()
	release := b.release
	b.release, b.left = nil, true
	b.mu.Unlock()
	if release != nil {
		release()
	}
}
