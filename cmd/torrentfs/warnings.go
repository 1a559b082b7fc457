package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
)

// warnAboutTorrents says what was odd in torrents and their resume data. A warning that
// several files share is given once.
func warnAboutTorrents(lib *library.Library, options library.Options) {
	type warning struct{ path, text string }
	var firsts []warning
	seen := map[warning]bool{}
	counts := map[string]int{}
	add := func(w warning) {
		if seen[w] {
			return
		}
		seen[w] = true
		counts[w.text]++
		if counts[w.text] == 1 {
			firsts = append(firsts, w)
		}
	}
	for _, t := range lib.Torrents() {
		entry := t.Entry()
		if entry.ResumeErr != nil {
			add(warning{entry.ResumeErr.Path, fmt.Sprintf("ignored as resume data: %v", entry.ResumeErr.Err)})
		}
		for _, text := range t.Meta().Warnings {
			add(warning{entry.Path, text})
		}
		// Among many torrents, most have no web seed.
		if options.WebSeeds && len(lib.Torrents()) == 1 && !hasWebSeeds(t.Meta()) {
			add(warning{entry.Path, "--web-seeds: it names no HTTP or HTTPS server; give a mirror with --data URL"})
		}
	}
	for _, w := range firsts {
		warn("%s: %s", firstOf(w.path, counts[w.text]), w.text)
	}
}

// warnOfHiddenStates tells of a client's state that was passed over, because a directory with
// torrents of its own is read no deeper.
func warnOfHiddenStates(lib *library.Library, arguments []string) {
	hasRecord := func(entry *clients.Entry) bool { return entry.ResumePath != "" }
	for _, dir := range arguments {
		liesInDir := func(t *library.Torrent) bool { return filepath.Dir(t.Entry().Path) == filepath.Clean(dir) }
		if !clients.IsCollection(dir) || !slices.ContainsFunc(lib.Torrents(), liesInDir) {
			continue
		}
		for _, name := range filename.StatePaths {
			state := filepath.Join(dir, name)
			isRead := func(t *library.Torrent) bool { return strings.HasPrefix(t.Entry().Path, state) }
			if !clients.IsCollection(state) || slices.ContainsFunc(lib.Torrents(), isRead) {
				continue
			}
			if entries, _ := clients.Read(state, clients.Options{}); slices.ContainsFunc(entries, hasRecord) {
				warn("%s: it has torrents of its own, so the client's state in it is not read; name %s too", dir, state)
				break
			}
		}
	}
}

func hasWebSeeds(t *meta.Torrent) bool {
	return len(remote.NewClient(remote.Options{}).WebSeeds(t)) > 0
}
