package locate

import (
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/savepath"
	"github.com/torrentfs/torrentfs/meta"
)

const maxSavePaths = 8

// Hints are a client's record of a download; see the exported type of that name. Unless
// InSavePath is set, nothing in them can lead out of a Finder's path.
type Hints struct {
	SavePaths   []string
	Root        string
	Paths       map[int]string
	PartFileDir string
	// InSavePath says that the Finder's path is itself a save path. Recorded paths then count as
	// they stand, and no tails are tried.
	InSavePath bool
}

// areRecords reports whether a client has said anything about where the files are.
func (h Hints) areRecords() bool { return len(h.SavePaths) > 0 || h.Root != "" || len(h.Paths) > 0 }

// tails returns the ends of the save paths, longest first, and then ".".
func (h Hints) tails() (tails []string) {
	if h.InSavePath {
		return []string{"."}
	}
	for _, savePath := range h.SavePaths[:min(len(h.SavePaths), maxSavePaths)] {
		for _, tail := range savepath.Tails(savePath) {
			if !slices.Contains(tails, tail) {
				tails = append(tails, tail)
			}
		}
	}
	return append(tails, ".")
}

// pathOf returns where a renamed file is, from a save path, or "".
func (h Hints) pathOf(t *meta.Torrent, f meta.File) string {
	renamed := confined(h.Paths[f.Index()])
	if renamed == "" && t.SingleFile {
		return confined(h.Root)
	}
	return renamed
}

// confined returns a relative path that leads only downwards, or "".
func confined(relative string) string {
	relative = path.Clean(relative)
	if relative == "." || !fs.ValidPath(strings.ToValidUTF8(relative, "_")) {
		return ""
	}
	return relative
}
