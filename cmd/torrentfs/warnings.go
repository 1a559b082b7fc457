package main

import (
	"fmt"

	"github.com/torrentfs/torrentfs/clients"
)

func warnAbout(path string, warnings []string) {
	for _, warning := range warnings {
		warn("%s: %s", path, warning)
	}
}

// warnAboutEntries says what was odd in torrents and their resume data. A warning that
// several files share is given once.
func warnAboutEntries(entries []*clients.Entry) {
	type remark struct{ path, text string }
	var first []remark
	seen, counts := map[remark]bool{}, map[string]int{}
	note := func(r remark) {
		if !seen[r] {
			if counts[r.text]++; counts[r.text] == 1 {
				first = append(first, r)
			}
		}
		seen[r] = true
	}
	for _, e := range entries {
		if e.ResumeErr != nil {
			note(remark{e.ResumeErr.Path, fmt.Sprintf("ignored as resume data: %v", e.ResumeErr.Err)})
		}
		if e.Err == nil {
			for _, text := range e.Torrent.Warnings {
				note(remark{e.Path, text})
			}
		}
	}
	for _, r := range first {
		warn("%s: %s", firstOf(r.path, counts[r.text]), r.text)
	}
}
