package library

import (
	"fmt"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

// bystanders returns the torrents whose data must survive a writer that deals with others, or
// in dir: all that the inputs name, and all in the same clients' states. Their records count
// whatever the options say.
func (l *Library) bystanders(written []choice, dir string) ([]repair.Job, error) {
	type identity struct{ infoHash, resumePath string }
	identityOf := func(e *clients.Entry) identity { return identity{e.Torrent.InfoHash, e.ResumePath} }
	known := map[identity]bool{}
	for _, c := range written {
		known[identityOf(c.torrent.Entry())] = true
	}
	entries, err := l.allEntries()
	if err != nil {
		return nil, fmt.Errorf("can't tell which other torrents use the file: %w", err)
	}
	var jobs []repair.Job
	for _, e := range entries {
		if e.Err != nil || known[identityOf(e)] {
			continue
		}
		known[identityOf(e)] = true
		sources := verify.Options{Dirs: l.dirs, Search: l.options.Search, Hints: e.Hints, Engine: l.options.Engine}
		jobs = append(jobs, repair.Job{Torrent: e.Torrent, Dir: dir, Options: repair.Options{Sources: sources}})
	}
	return jobs, nil
}

// allEntries reads again what the options have left out, and the rest of each client's state.
func (l *Library) allEntries() (entries []*clients.Entry, err error) {
	entries = l.contents.Load().readableEntries()
	withRecords := clients.Options{Load: l.options.Load}
	isRead := map[string]bool{}
	for _, input := range l.inputsOnDisk {
		isRead[input] = true
		if l.options.NoResume || l.isPinned() {
			more, _ := clients.Read(input, withRecords) // Unreadable has said why, if it fails
			entries = append(entries, more...)
		}
	}
	for _, e := range entries {
		if e.State == "" || isRead[e.State] {
			continue
		}
		isRead[e.State] = true
		more, err := clients.Read(e.State, withRecords)
		if err != nil {
			return nil, err
		}
		entries = append(entries, more...)
	}
	return entries, nil
}
