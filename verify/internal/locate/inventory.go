package locate

import (
	"path"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// An Inventory is how the files under a Finder's path differ from the torrent's list.
type Inventory struct {
	// HasContent is whether any of the torrent's files is there.
	HasContent bool
	// TooLong are the entries whose files are longer than they are.
	TooLong []meta.File
	// Extra are the paths of the other files in the content's root. A directory that can't be
	// listed is among them, with a slash at its end, since it may hold anything.
	Extra []string
}

// Inventory looks for every file. FoundByHash are the paths of entries that lie under other
// names. It fails only inconclusively, and then returns what it has seen so far.
func (f *Finder) Inventory(lookup disk.Lookup, foundByHash []string) (Inventory, error) {
	var inventory Inventory
	l, err := f.layoutFor(lookup)
	if err != nil {
		return inventory, err
	}
	own := slices.Clone(foundByHash)
	var roots []string
	for _, r := range l.roots {
		holdsOne := slices.ContainsFunc(foundByHash, func(path string) bool { return strings.HasPrefix(path, r.dir+"/") })
		if holdsOne && !f.torrent.SingleFile {
			roots = append(roots, r.dir)
		}
	}
	rootNames := f.hints.rootNames(f.torrent)
	for file := range f.torrent.Files() {
		if !file.Mode().IsRegular() {
			continue
		}
		s := collector{Finder: f, lookup: lookup}
		s.everywhere(l, file)
		if s.stalled != nil {
			return inventory, s.stalled
		}
		main := s.mainCopy()
		if main < 0 {
			continue
		}
		inventory.HasContent = true
		if sizeOf(s.found[main]) > file.Size() {
			inventory.TooLong = append(inventory.TooLong, file)
		}
		for i, c := range s.found {
			if i == main || c.Twin {
				own = append(own, c.Name())
			}
		}
		if root := s.rootOf(l, file, main, rootNames); root != "" && !slices.Contains(roots, root) {
			roots = append(roots, root)
		}
	}
	if len(roots) > 0 {
		inventory.Extra, err = f.extraFiles(lookup, roots, own)
	}
	return inventory, err
}

// mainCopy returns the index of the copy that stands for the file, or -1.
func (s *collector) mainCopy() int {
	preferences := []func(source.Copy) bool{
		func(c source.Copy) bool { return c.Recorded },
		func(c source.Copy) bool { return c.IsIdentified() && !c.Twin },
		source.Copy.IsIdentified,
	}
	for _, prefers := range preferences {
		if i := slices.IndexFunc(s.found, prefers); i >= 0 {
			return i
		}
	}
	return -1
}

// rootOf returns the content's root that the i'th copy of a file lies in, or "" if it lies in
// a directory that may be shared with anything else.
func (s *collector) rootOf(l *layout, file meta.File, i int, rootNames map[string]bool) string {
	if s.torrent.SingleFile || l.file != "" {
		return ""
	}
	inRoot := file.Path()
	if i < s.atRenamedPath {
		name, rest, _ := strings.Cut(s.hints.pathOf(s.torrent, file), "/")
		if rest == "" || !rootNames[name] {
			return ""
		}
		inRoot = rest
	}
	dir := path.Dir(s.found[i].Name())
	if s.found[i].Twin && strings.EqualFold(path.Base(dir), filename.UnwantedDir) {
		dir = path.Dir(dir)
	}
	for range strings.Count(inRoot, "/") {
		dir = path.Dir(dir)
	}
	if dir == s.path && s.hints.InSavePath {
		return ""
	}
	return dir
}

// rootNames returns the names that the content's root has in the paths of renamed files. There
// are none in the layout without a subfolder, whose paths start in the save path.
func (h Hints) rootNames(t *meta.Torrent) map[string]bool {
	names := map[string]bool{}
	firstNames := map[string]bool{}
	hasOwnPath := false
	for f := range t.Files() {
		recorded := filename.TrimUnfinished(h.pathOf(t, f))
		name, rest, _ := strings.Cut(recorded, "/")
		firstNames[name] = true
		hasOwnPath = hasOwnPath || recorded == f.Path()
		if rest == f.Path() {
			names[name] = true
		}
	}
	if hasOwnPath {
		return names
	}
	if len(firstNames) == 1 {
		return firstNames
	}
	names[t.Name] = true
	names[h.Root] = true
	return names
}
