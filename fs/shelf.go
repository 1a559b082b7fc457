package fs

import (
	"errors"
	iofs "io/fs"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
)

// A shelf is the torrents that a library shows at one time. It is immutable.
type shelf struct {
	// books are in the order of their slots, which are never reused. A listing can
	// therefore resume at a slot, whatever has changed meanwhile.
	books      []*book
	byName     map[string]*book
	unreadable []*clients.Entry
	changed    time.Time
}

func (s *shelf) taken(name string) bool {
	return s.byName[name] != nil || name == libraryStatusName || name == reservedName
}

// show replaces the shelf, given the entries in the order of their paths. It returns the
// names that no longer mean what they did.
func (l *library) show(entries []*clients.Entry) (stale []string) {
	l.logRemarks(entries)
	old, next := l.shelf.Load(), &shelf{byName: map[string]*book{}, changed: time.Now()}
	copies := map[string][]*clients.Entry{} // by info hash
	for _, e := range entries {
		if e.Err != nil {
			next.unreadable = append(next.unreadable, e)
		} else {
			copies[e.Torrent.InfoHash] = append(copies[e.Torrent.InfoHash], e)
		}
	}
	// A torrent keeps its name for as long as some file holds it, and its inodes for as
	// long as one holds the very same.
	for _, b := range old.books {
		held := copies[b.tree.torrent.InfoHash]
		delete(copies, b.tree.torrent.InfoHash)
		if i := slices.IndexFunc(held, func(e *clients.Entry) bool { return b.shows(e.Torrent) }); i >= 0 {
			b.follow(held[i])
			next.byName[b.name] = b
			continue
		}
		stale = append(stale, b.name)
		b.leave()
		defer l.system.retire(b.tree)
		if len(held) > 0 {
			next.byName[b.name] = l.newBook(b.name, held[0])
		}
	}
	l.shelve(next, slices.DeleteFunc(slices.Clone(entries), func(e *clients.Entry) bool {
		return e.Err != nil || slices.Index(copies[e.Torrent.InfoHash], e) != 0
	}))
	if maps.Equal(old.byName, next.byName) && !old.changed.IsZero() {
		next.books, next.changed = old.books, old.changed
	} else {
		next.books = slices.SortedFunc(maps.Values(next.byName), func(a, b *book) int { return int(a.tree.slot) - int(b.tree.slot) })
	}
	l.shelf.Store(next)
	return stale
}

// shelve names new torrents. Plain names go first, so that a made-up name never takes a
// torrent's own.
func (l *library) shelve(s *shelf, entries []*clients.Entry) {
	var clashing []*clients.Entry
	for _, e := range entries {
		if name := e.Torrent.Name; s.taken(name) {
			clashing = append(clashing, e)
		} else {
			s.byName[name] = l.newBook(name, e)
		}
	}
	for _, e := range clashing {
		t := e.Torrent
		name := suffixed(t.Name, t.InfoHash[:8])
		for n := 1; s.taken(name); n++ {
			name = suffixed(t.Name, t.InfoHash[:8]+"."+strconv.Itoa(n))
		}
		s.byName[name] = l.newBook(name, e)
	}
}

// suffixed returns name.suffix, with the name cut if the two are too long.
func suffixed(name, suffix string) string { return meta.FitName(name+"."+suffix, "") }

// A remark is a warning about a file.
type remark struct{ message, file, key, text string }

// logRemarks logs each once, for as long as it holds.
func (l *library) logRemarks(entries []*clients.Entry) {
	current := map[remark]bool{}
	note := func(r remark) {
		if !current[r] && !l.logged[r] {
			l.system.logger.Warn(r.message, "file", r.file, r.key, r.text)
		}
		current[r] = true
	}
	for _, e := range entries {
		if e.Err != nil {
			note(remark{"skipping a torrent", e.Path, "cause", causeOf(e)})
			continue
		}
		if e.ResumeErr != nil {
			note(remark{"ignoring resume data", e.ResumeErr.Path, "cause", e.ResumeErr.Err.Error()})
		}
		for _, warning := range e.Torrent.Warnings {
			note(remark{"odd torrent", e.Path, "warning", warning})
		}
	}
	l.logged = current
}

// causeOf says why an entry is unreadable, without its path.
func causeOf(e *clients.Entry) string {
	if named, ok := errors.AsType[*iofs.PathError](e.Err); ok {
		return named.Err.Error()
	}
	return e.Err.Error()
}
