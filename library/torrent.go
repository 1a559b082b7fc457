package library

import (
	"io/fs"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Torrent is one torrent of a library, with its client's record and its data. It is safe
// for concurrent use.
type Torrent struct {
	library *Library
	meta    *meta.Torrent
	// linkGiven is set if its input is a magnet link, which by itself asks for peers.
	linkGiven bool
	entry     atomic.Pointer[clients.Entry]
	data      atomic.Pointer[verify.Data]

	// opening is held while the data is opened, which may wait for a disk.
	opening sync.Mutex

	mu      sync.Mutex // never held while waiting
	release func()     // leaves the swarm and finishes saving
	removed bool       // from the library
	closed  bool
}

func (l *Library) newTorrent(entry *clients.Entry) *Torrent {
	t := &Torrent{library: l, meta: entry.Torrent}
	t.entry.Store(entry)
	return t
}

// Meta returns the torrent's metadata, which never changes.
func (t *Torrent) Meta() *meta.Torrent { return t.meta }

// Entry returns where the torrent was read, and what its client recorded: in a library that
// is followed, the latest.
func (t *Torrent) Entry() *clients.Entry { return t.entry.Load() }

func (t *Torrent) hints() verify.Hints {
	hints := t.Entry().Hints
	if t.library.options.AllFiles {
		hints.Skipped = nil
	}
	return hints
}

// Data returns the verified content, as an [io/fs.FS], from all the library's sources. It is
// opened on first use, follows [Torrent.Entry], and is closed with the torrent.
func (t *Torrent) Data() (*verify.Data, error) {
	t.opening.Lock()
	defer t.opening.Unlock()
	if data := t.OpenedData(); data != nil {
		return data, nil
	}
	t.mu.Lock()
	removed, closed := t.removed, t.closed
	t.mu.Unlock()
	if closed {
		return nil, fs.ErrClosed
	}
	options := t.readerOptions()
	open := t.openWithSources
	if removed {
		open = t.openLocal // for a reader that has got in before the torrent left
	}
	data, release, err := open(options)
	if err != nil {
		return nil, err
	}
	t.adopt(data, release, options.Hints)
	return data, nil
}

// OpenedData returns what [Torrent.Data] has opened, or nil. It never waits.
func (t *Torrent) OpenedData() *verify.Data { return t.data.Load() }

func (t *Torrent) readerOptions() verify.Options {
	l := t.library
	options := t.localOptions()
	options.AllowUnverifiable = l.options.AllowUnverifiable
	options.Logger = l.options.Logger
	if options.Logger != nil && l.collection {
		options.Logger = options.Logger.With("torrent", t.meta.Name)
	}
	return options
}

// openWithSources joins saving and the network to the copies on disk.
func (t *Torrent) openWithSources(options verify.Options) (*verify.Data, func(), error) {
	l := t.library
	releases := []func(){}
	release := func() {
		for _, step := range slices.Backward(releases) {
			step()
		}
	}
	if l.saver != nil || t.joinsSwarm() {
		// Readers, saving and seeding get one view of the files, so all follow the client's record.
		view, err := verify.Open(t.meta, options)
		if err != nil {
			return nil, nil, err
		}
		options.SameFiles = view
		releases = append(releases, func() { view.Close() })
	}
	if l.saver != nil {
		releases = append(releases, l.saver.Attach(t.meta, &options))
	}
	releases = append(releases, t.addNetwork(&options))
	data, releaseData, err := t.openLocal(options)
	if err != nil {
		release()
		return nil, nil, err
	}
	if releaseData != nil {
		releases = append(releases, releaseData)
	}
	return data, release, nil
}

// openLocal adds nothing to the options. release may be nil.
func (t *Torrent) openLocal(options verify.Options) (data *verify.Data, release func(), err error) {
	if open := t.library.options.OpenData; open != nil {
		return open(t.meta, options)
	}
	data, err = verify.Open(t.meta, options)
	return data, nil, err
}

// adopt keeps data that was opened with some hints, and catches up with what happened meanwhile.
func (t *Torrent) adopt(data *verify.Data, release func(), hints verify.Hints) {
	t.mu.Lock()
	t.data.Store(data)
	t.release = release
	t.passOnHints(hints)
	removed, closed := t.removed, t.closed
	t.mu.Unlock()
	if closed || t.library.life.hasEnded() {
		_ = t.Close() // it never fails
	} else if removed {
		t.remove()
	}
}

// setEntry takes the client's latest record.
func (t *Torrent) setEntry(entry *clients.Entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if entry != t.Entry() {
		before := t.hints()
		t.entry.Store(entry)
		t.passOnHints(before)
	}
}

// passOnHints needs t.mu. Most changes to resume data are to counters, and cost the data nothing.
func (t *Torrent) passOnHints(before verify.Hints) {
	data := t.OpenedData()
	if data != nil && !reflect.DeepEqual(before, t.hints()) {
		data.SetHints(t.hints())
	}
}

// remove leaves the swarm and finishes saving. Files that are open can still be read.
func (t *Torrent) remove() {
	t.mu.Lock()
	release := t.release
	t.release = nil
	t.removed = true
	t.mu.Unlock()
	if release != nil {
		release()
	}
}

// Close ends the reading of the torrent's data. A torrent that has left a followed library
// stays readable until then. [Library.Close] closes all that are still in it.
func (t *Torrent) Close() error {
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	t.remove()
	if data := t.OpenedData(); data != nil {
		return data.Close()
	}
	return nil
}
