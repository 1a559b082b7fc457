package verify

// Hints are what a BitTorrent client recorded about a download. They add places to look, but
// may be stale or hostile, so hashes decide what is read. Files are named by their
// [meta.File.Index].
//
// A file that they name decides its entry's state in reports, unless it is plainly some other
// file. If it is damaged, only a later one of [Options.Dirs] or a [Source] makes up for it,
// and only the latter if it was found through [Options.UseSavePaths].
type Hints struct {
	// SavePaths are where the client keeps the content's root, likeliest first, as it
	// spells them. Each tail of each is tried under each of [Options.Dirs].
	SavePaths []string
	// Root is the present name of the content's root or single file, if it was renamed.
	Root string
	// Paths are the places of renamed files. They count from a save path, so they include
	// the root, if there is one. Those that would lead out of it are ignored. The directory
	// of an absolute one, on Unix or on Windows, is looked for as a save path is.
	Paths map[int]string
	// PartFileDir is where libtorrent's part file is. It counts from a save path, and is
	// ignored if it would lead out of that.
	PartFileDir string
	// Skipped are the files that the user deselected, in order. Reports leave them out
	// unless [CheckOptions.Only] chooses them.
	Skipped []int
}

// SetHints replaces [Options.Hints], as when the client has moved the download. That
// holds for every Data that shares these files through [Options.SameFiles].
func (d *Data) SetHints(hints Hints) { d.local.setHints(hints) }
