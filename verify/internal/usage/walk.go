package usage

import (
	"context"
	"io/fs"
	"strings"

	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A listing is one directory.
type listing struct {
	prefix  string // its path, and a slash
	entries []fs.DirEntry
	err     error // why there may be more entries
	// isFound says, by entry, whether a torrent's file was found under that path.
	isFound []bool
}

// walk lists a directory and all below it. It follows no symlink but dir itself.
func (s Scan) walk(ctx context.Context, dir string) (all []*listing, err error) {
	area := s.Disk.Area(dir)
	list := func(ctx context.Context, dir string) (*listing, error) {
		entries, err := retried(ctx, s, func(lookup disk.Lookup) ([]fs.DirEntry, error) { return area.List(lookup, dir) })
		if stall.Inconclusive(ctx, err) {
			return nil, err
		}
		return &listing{prefix: strings.TrimSuffix(dir, "/") + "/", entries: entries, err: err, isFound: make([]bool, len(entries))}, nil
	}
	for level := []string{dir}; len(level) > 0; {
		listings, err := collect(ctx, level, list)
		if err != nil {
			return nil, err
		}
		all = append(all, listings...)
		level = subdirectories(listings)
	}
	return all, all[0].err
}

func subdirectories(listings []*listing) (dirs []string) {
	for _, l := range listings {
		for _, entry := range l.entries {
			if entry.IsDir() {
				dirs = append(dirs, l.prefix+entry.Name())
			}
		}
	}
	return dirs
}
