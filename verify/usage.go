package verify

import (
	"cmp"
	"context"
	"time"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/usage"
)

// Owners returns, for each download, the entries that use the file at path: in any of their
// copies, and also through a link. It checks nothing, and fails if a disk hangs for a minute.
func Owners(ctx context.Context, path string, downloads []Download) ([][]Location, error) {
	path, err := abspath.Of(path)
	if err != nil {
		return nil, err
	}
	scan, torrents, err := newScan(downloads)
	if err != nil {
		return nil, err
	}
	owners, err := scan.Owners(ctx, path, torrents)
	if err != nil {
		return nil, err
	}
	locations := make([][]Location, len(owners))
	for i := range owners {
		for _, owner := range owners[i] {
			locations[i] = append(locations[i], locationAt(owner.File, owner.Copy))
		}
	}
	return locations, nil
}

// OrphanOptions name what [FindOrphans] must leave out beside the torrents' content.
type OrphanOptions struct {
	// Files are absolute paths.
	Files []string
	// Dirs are absolute paths. All below them is left out, but for subdirectories that hold content.
	Dirs []string
	// Names leave out the files and directories that are called so, wherever they are.
	Names []string
	// ChangedSince, unless zero, leaves out the files that were made or changed after it. They
	// may be of a torrent that was added after the others were read.
	ChangedSince time.Time
}

// Orphans are the files in a directory that no torrent uses.
type Orphans struct {
	// Paths are absolute, and sorted.
	Paths []string
	// Unlisted says which directories could not be read, so that Paths lacks their files.
	Unlisted []error
	// NotFound are the indexes of the downloads of which no file was found anywhere. If one of
	// them should have files, the places are wrong and Paths is not to be trusted.
	NotFound []int
}

// FindOrphans lists the files under dir that none of the downloads uses in any copy. Since people
// delete them, it also leaves out whatever is in doubt: links to and targets of used files, files
// with the size or the path of an entry that was not found whole, padding, unfinished and part
// files, and torrents' files. It follows no symlink below dir, and fails if a disk hangs for a minute.
func FindOrphans(ctx context.Context, dir string, downloads []Download, options OrphanOptions) (*Orphans, error) {
	dir, err := abspath.Of(dir)
	if err != nil {
		return nil, err
	}
	scan, torrents, err := newScan(downloads)
	if err != nil {
		return nil, err
	}
	found, err := scan.Orphans(ctx, dir, torrents, usage.Keep(options))
	if err != nil {
		return nil, err
	}
	return new(Orphans(found)), nil
}

// newScan uses the first download's engine for what is not any one torrent's.
func newScan(downloads []Download) (scan usage.Scan, torrents []*copies.Places, err error) {
	var engine *Engine
	for _, d := range downloads {
		places, err := d.places()
		if err != nil {
			return scan, nil, err
		}
		torrents = append(torrents, places)
		engine = cmp.Or(engine, d.Options.Engine)
	}
	engine = cmp.Or(engine, defaultEngine())
	return usage.Scan{Disk: engine.places.Disk, Began: time.Now(), StallTimeout: stallTimeout}, torrents, nil
}
