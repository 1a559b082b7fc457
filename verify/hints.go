package verify

import (
	"path/filepath"
	"slices"

	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
)

// Hints are what a BitTorrent client recorded about a download. They only add places to
// look: they may be stale or hostile, and hashes decide. Files are named by their
// [meta.File.Index].
type Hints struct {
	// SavePaths are where the client keeps the content's root, likeliest first, as it
	// spells them. Each tail of each is tried under each of [Options.Dirs].
	SavePaths []string
	// Root is the present name of the content's root or single file, if it was renamed.
	Root string
	// Paths are the places of renamed files. They count from a save path, so they include
	// the root, if there is one. Those that would lead out of it are ignored.
	Paths map[int]string
	// Skipped are the files that the user deselected, in order. Reports leave them out
	// unless [CheckOptions.Only] chooses them.
	Skipped []int
}

// SetHints replaces [Options.Hints], as when the client has moved the download.
func (d *Data) SetHints(hints Hints) { d.copies.Move(d.take(hints)) }

// take notes hints, and returns the places that they and the options make.
func (d *Data) take(hints Hints) *copies.Places {
	where := copies.Where{
		Dirs: d.options.Dirs, Search: d.options.Search,
		Hints: locate.Hints{SavePaths: hints.SavePaths, Root: hints.Root, Paths: hints.Paths},
	}
	for _, path := range hints.SavePaths {
		if path = filepath.Clean(path); d.options.UseSavePaths && filepath.IsAbs(path) && !slices.Contains(where.Recorded, path) {
			where.Recorded = append(where.Recorded, path)
		}
	}
	places := d.engine.places.Places(d.torrent, where, &d.bytesHashed)
	d.skipped.Store(&hints.Skipped)
	d.states.SetHasDirs(!places.IsEmpty())
	return places
}

// unskipped returns which files the client has selected, or nil for all.
func (d *Data) unskipped() (chosen []bool) {
	for _, i := range *d.skipped.Load() {
		if i >= 0 && i < d.torrent.NumFiles() {
			if chosen == nil {
				chosen = slices.Repeat([]bool{true}, d.torrent.NumFiles())
			}
			chosen[i] = false
		}
	}
	return chosen
}
