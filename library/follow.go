package library

import (
	"bytes"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
)

// A follower keeps a library in step with its directory or database. That of a single torrent
// has only a watcher.
type follower struct {
	library    *Library
	watcher    *watcher
	collection *clients.Collection // used by one goroutine at a time
	links      *linkFiles          // nil unless peers may be asked
	logged     map[warning]bool    // belongs to update

	// mu is held while listeners are called, so that they are never called concurrently.
	mu        sync.Mutex
	listeners []*func()
}

// follow reads a collection, and then again whenever it changes.
func (l *Library) follow(path string) error {
	collection := clients.NewCollection(path, l.clientOptions())
	entries, err := collection.Read()
	if err != nil {
		return newTorrentError(path, err)
	}
	if err := l.checkPinned(path, entries); err != nil {
		return err
	}
	if err := l.startSaving(); err != nil {
		return err
	}
	f := &follower{library: l, collection: collection, watcher: newWatcher(collection, l.logger)}
	if l.mayUsePeers() {
		f.links = newLinkFiles(l, path, f.watcher.readSoon)
	}
	l.follower = f
	f.update(entries)
	l.warnIfEmpty(path)
	go func() {
		l.startSeeding()
		f.watcher.run(func(entries []*clients.Entry) {
			f.update(entries)
			l.startSeeding()
		})
	}()
	return nil
}

func (l *Library) warnIfEmpty(path string) {
	found := l.contents.Load()
	if len(found.torrents) > 0 {
		return
	}
	if len(found.unchosen) > 0 {
		l.logger.Warn("none of the torrents is chosen yet", "directory", path, "left_out", len(found.unchosen))
	} else if len(found.unreadable) == 0 {
		l.logger.Warn("no torrent is there yet; a directory of plain data needs one to be created first", "directory", path,
			"looked_for", "*.torrent, *.torrent.added, *.magnet if peers are allowed, and the state of qBittorrent, Deluge, Transmission, rtorrent or µTorrent")
	}
}

// checkPinned fails if a collection that should hold one certain torrent holds anything else.
func (l *Library) checkPinned(path string, entries []*clients.Entry) error {
	if !l.isPinned() {
		return nil
	}
	if len(entries) == 0 {
		return &TorrentError{path, ErrNoTorrents}
	}
	for _, entry := range entries {
		if failure := l.refusal(entry); failure != nil {
			return failure
		}
	}
	return nil
}

// OnChange calls listener at once, and then whenever the torrents may have changed, until stop
// is called. Listeners are never called concurrently, and must not call OnChange or stop.
func (l *Library) OnChange(listener func()) (stop func()) {
	f := l.follower
	if f == nil {
		listener()
		return func() {}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.listeners = append(f.listeners, &listener)
	listener()
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.listeners = slices.DeleteFunc(f.listeners, func(other *func()) bool { return other == &listener })
	}
}

// Refresh has a followed library read again some time soon. It is for changes that raise no
// event, as on a network file system, and is cheap enough to call at each use.
func (l *Library) Refresh() {
	if l.follower != nil {
		l.follower.watcher.requestRead()
	}
}

// update replaces the library's contents, given the entries in the order of their paths.
func (f *follower) update(entries []*clients.Entry) {
	l := f.library
	if f.links != nil && !f.isClientsState(entries) {
		entries = slices.Concat(entries, f.links.entries(entries))
		slices.SortStableFunc(entries, func(a, b *clients.Entry) int { return strings.Compare(a.Path, b.Path) })
	}
	if !l.life.beginWriting() { // a torrent that leaves finishes its saving
		return
	}
	f.replaceContents(entries)
	l.life.endWriting()
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, listener := range f.listeners {
		(*listener)()
	}
}

// isClientsState reports whether the links in the directory are a client's, which fetches them itself.
func (f *follower) isClientsState(entries []*clients.Entry) bool {
	dirs, _ := f.collection.Dirs()
	hasResumeDir := slices.ContainsFunc(dirs[min(1, len(dirs)):], func(dir string) bool { return strings.EqualFold(filepath.Base(dir), "resume") })
	return hasResumeDir || slices.ContainsFunc(entries, func(e *clients.Entry) bool { return e.State != "" })
}

func (f *follower) replaceContents(entries []*clients.Entry) {
	l := f.library
	before := l.Torrents()
	next := &contents{}
	var chosen []*clients.Entry
	for _, entry := range entries {
		failure := l.refusal(entry)
		switch {
		case failure != nil:
			next.unreadable = append(next.unreadable, failure)
		case l.options.Choose.choosesEntry(entry):
			chosen = append(chosen, entry)
		default:
			next.unchosen = append(next.unchosen, entry)
		}
	}
	var gone []*Torrent
	next.torrents, gone = l.carryOver(before, chosen)
	f.logWarnings(chosen, next.unreadable)
	// These go first, since a successor with the same info hash joins the same swarm.
	for _, t := range gone {
		t.remove()
	}
	l.contents.Store(next)
}

// carryOver returns one torrent for each info hash among the entries. It is the old one if some
// entry still holds the very same.
func (l *Library) carryOver(old []*Torrent, entries []*clients.Entry) (torrents, gone []*Torrent) {
	byHash := make(map[string][]*clients.Entry, len(entries))
	for _, entry := range entries {
		byHash[entry.Torrent.InfoHash] = append(byHash[entry.Torrent.InfoHash], entry)
	}
	kept := make(map[string]*Torrent, len(old))
	for _, t := range old {
		holders := byHash[t.meta.InfoHash]
		i := slices.IndexFunc(holders, func(entry *clients.Entry) bool { return isSame(t.meta, entry.Torrent) })
		if i < 0 {
			gone = append(gone, t)
			continue
		}
		t.setEntry(holders[i])
		kept[t.meta.InfoHash] = t
	}
	for _, entry := range entries {
		hash := entry.Torrent.InfoHash
		if byHash[hash][0] != entry {
			continue
		}
		t := kept[hash]
		if t == nil {
			t = l.newTorrent(entry)
		}
		torrents = append(torrents, t)
	}
	return torrents, gone
}

// isSame reports whether two torrents show the same metadata. Resume data can add trackers, web
// seeds and hashes to the same bytes.
func isSame(a, b *meta.Torrent) bool {
	if a == b {
		return true
	}
	sameURLs := slices.EqualFunc(a.AnnounceList, b.AnnounceList, slices.Equal) && slices.Equal(a.WebSeeds, b.WebSeeds)
	return sameURLs && slices.Equal(a.Warnings, b.Warnings) && bytes.Equal(a.Bytes(), b.Bytes())
}

// A warning is one line of the log about a file.
type warning struct{ message, file, key, text string }

// logWarnings logs each once, for as long as it holds.
func (f *follower) logWarnings(readable []*clients.Entry, unreadable []*TorrentError) {
	current := map[warning]bool{}
	log := func(w warning) {
		if !current[w] && !f.logged[w] {
			f.library.logger.Warn(w.message, "file", w.file, w.key, w.text)
		}
		current[w] = true
	}
	for _, failure := range unreadable {
		log(warning{"skipping a torrent", failure.Path, "cause", failure.Err.Error()})
	}
	for _, entry := range readable {
		if entry.ResumeErr != nil {
			log(warning{"ignoring resume data", entry.ResumeErr.Path, "cause", entry.ResumeErr.Err.Error()})
		}
		for _, text := range entry.Torrent.Warnings {
			log(warning{"odd torrent", entry.Path, "warning", text})
		}
	}
	f.logged = current
}
