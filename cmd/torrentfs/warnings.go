package main

import (
	"fmt"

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

func hasWebSeeds(t *meta.Torrent) bool {
	return len(remote.NewClient(remote.Options{}).WebSeeds(t)) > 0
}
