package main

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A repair writes the torrent's own names. Where a client has others, it makes a second copy,
// and the client would go on seeding the damage unless its user is told.

// clientsNames returns the files that a client has in dir at other paths than repair writes.
// It must look first: afterwards the new files would hide those that are only spelled otherwise.
func clientsNames(ctx context.Context, t *meta.Torrent, dir string, sources verify.Options) map[meta.File]string {
	dir, err := filepath.Abs(dir)
	if err != nil || len(sources.Hints.SavePaths) == 0 {
		return nil
	}
	data, err := verify.Open(t, verify.Options{Dirs: []string{dir}, Hints: sources.Hints, Engine: sources.Engine})
	if err != nil { // as when dir is yet to be made
		return nil
	}
	defer data.Close()
	if !t.SingleFile {
		dir = filepath.Join(dir, t.Name)
	}
	names := map[meta.File]string{}
	for f := range t.Files() {
		// An unfinished file's suffix is no other name: the client finds the finished one.
		if found := data.ReportFileByName(ctx, f).Source; found != "" && !strings.HasPrefix(found+".", filepath.Join(dir, f.Path())+".") {
			names[f] = found
		}
	}
	return names
}

func (r *repairer) warnOfSecondCopies(t task, written []meta.File, clientsNames map[meta.File]string) {
	var doubled []string
	for _, f := range written {
		if name, found := clientsNames[f]; found {
			doubled = append(doubled, name)
		}
	}
	if len(doubled) > 0 {
		r.reporter.warn("%s: repair writes under the torrent's names, and does not mend the client's %s; move what it writes there",
			t.Path, firstOf(doubled[0], len(doubled)))
	}
}
