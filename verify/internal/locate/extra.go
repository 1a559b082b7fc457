package locate

import (
	"io/fs"
	"path"
	"strconv"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// An extraWalk goes through a content's roots for the files that are not the torrent's.
type extraWalk struct {
	*Finder
	lookup disk.Lookup
	// own are the paths of the torrent's files on disk, and ownDirs those of the directories above them.
	own, ownDirs map[string]bool
	// ignored are the paths, from a root, of padding and part files.
	ignored map[string]bool

	extra []string
}

// extraFiles fails only inconclusively.
func (f *Finder) extraFiles(lookup disk.Lookup, roots, own []string) ([]string, error) {
	w := extraWalk{Finder: f, lookup: lookup, own: map[string]bool{}, ownDirs: map[string]bool{}, ignored: paddingPaths(f.torrent)}
	for _, name := range disk.PartFileNames(f.torrent) {
		w.ignored[name] = true
	}
	for _, file := range own {
		w.own[file] = true
		for dir := path.Dir(file); !w.ownDirs[dir]; dir = path.Dir(dir) {
			w.ownDirs[dir] = true
		}
	}
	for _, root := range roots {
		if err := w.visit(root, "."); err != nil {
			return w.extra, err
		}
	}
	return w.extra, nil
}

func (w *extraWalk) visit(root, dir string) error {
	entries, err := w.area.List(w.lookup, join(root, dir))
	if stall.Inconclusive(w.lookup.Context, err) {
		return err
	}
	if err != nil {
		w.extra = append(w.extra, join(root, dir)+"/")
	}
	for _, entry := range entries {
		relative := path.Join(dir, entry.Name())
		absolute := join(root, relative)
		leadsToContent := entry.Type() == fs.ModeSymlink && w.ownDirs[absolute]
		if entry.IsDir() || leadsToContent {
			if err := w.visit(root, relative); err != nil {
				return err
			}
		} else if !w.own[absolute] && !w.isExpected(relative) {
			w.extra = append(w.extra, absolute)
		}
	}
	return nil
}

// isExpected reports whether a path from a root is the torrent's, even if no lookup has taken
// it: an entry may be a symlink, or a file that can't be read.
func (w *extraWalk) isExpected(relative string) bool {
	if w.ignored[filename.TrimUnfinished(relative)] {
		return true
	}
	entry, found := w.torrent.Lookup(relative)
	if !found {
		return false
	}
	file, isFile := entry.File()
	if !isFile {
		return false
	}
	renamed := filename.TrimUnfinished(w.hints.pathOf(w.torrent, file))
	return renamed == "" || strings.HasSuffix(renamed, "/"+filename.TrimUnfinished(relative))
}

// paddingPaths returns where a client that knows nothing of padding writes it.
func paddingPaths(t *meta.Torrent) map[string]bool {
	isContent := map[int]bool{}
	for position := range t.Positions() {
		isContent[position] = true
	}
	info := t.Document().Get("info")
	if info.Kind() != bencode.Dict {
		info = t.Document()
	}
	paths := map[string]bool{}
	position := 0
	for file := range info.Get("files").Items() {
		if !isContent[position] {
			paths[paddingPath(file)] = true
		}
		position++
	}
	return paths
}

func paddingPath(file bencode.Value) string {
	var components []string
	for component := range file.Get("path").Items() {
		components = append(components, string(component.Bytes()))
	}
	if components == nil { // BEP 47 lets padding go without a path, and suggests this one
		length, _ := file.Get("length").Int64()
		return ".pad/" + strconv.FormatInt(length, 10)
	}
	return path.Join(components...)
}
