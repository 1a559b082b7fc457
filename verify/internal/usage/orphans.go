package usage

import (
	"context"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// Keep is what is needed beside the torrents' content; see the exported OrphanOptions.
type Keep struct {
	Files, Dirs, Names []string
	ChangedSince       time.Time
}

// Orphans is the result of [Scan.Orphans]; see the exported type of that name.
type Orphans struct {
	Paths    []string
	Unlisted []error
	NotFound []int
}

// Orphans finds the files under a clean, absolute path that none of the torrents may need.
func (s Scan) Orphans(ctx context.Context, dir string, torrents []*copies.Places, keep Keep) (Orphans, error) {
	var result Orphans
	listings, err := s.walk(ctx, dir)
	if err != nil {
		return result, err
	}
	downloads, err := collect(ctx, torrents, s.lookAt)
	if err != nil {
		return result, err
	}
	for _, l := range listings {
		if l.err != nil {
			result.Unlisted = append(result.Unlisted, l.err)
		}
	}
	for i, d := range downloads {
		if !d.hasContent() {
			result.NotFound = append(result.NotFound, i)
		}
	}
	c, err := s.candidatesIn(ctx, dir, listings, downloads)
	if err != nil || len(c.files) == 0 {
		return result, err
	}
	c.spareFound(downloads)
	if err := s.spareNeeded(ctx, c, downloads); err != nil {
		return result, err
	}
	if err := s.spareKept(ctx, c, keep); err != nil {
		return result, err
	}
	for _, file := range c.left() {
		result.Paths = append(result.Paths, file.Path)
	}
	slices.Sort(result.Paths)
	return result, nil
}

// candidates are the files that may be orphans. A symlink stands for its target, and a file is
// spared by its identity, so all links to it and all links between are spared with it.
type candidates struct {
	top    string
	files  []disk.File
	spared map[disk.Identity]bool
	// holdsContent has the directories in and below which a torrent's file lies.
	holdsContent map[string]bool
}

func (c *candidates) left() []disk.File {
	return slices.DeleteFunc(slices.Clone(c.files), func(file disk.File) bool { return c.spared[file.Identity] })
}

func (c *candidates) noteContentIn(dir string) {
	for ; !c.holdsContent[dir]; dir = path.Dir(dir) {
		c.holdsContent[dir] = true
	}
}

// candidatesIn leaves out the paths at which entries were found, and all that is not or does not
// lead to a regular file. A symlink that dangles may lead to a disk that is not mounted.
func (s Scan) candidatesIn(ctx context.Context, top string, listings []listing, downloads []download) (*candidates, error) {
	c := &candidates{top: top, spared: map[disk.Identity]bool{}, holdsContent: map[string]bool{}}
	files, err := collect(ctx, c.otherPaths(listings, downloads), func(ctx context.Context, path string) (disk.File, error) {
		file, err := s.stat(ctx, path)
		if stall.Inconclusive(ctx, err) {
			return file, err
		}
		if err != nil {
			return disk.File{}, nil
		}
		return file, nil
	})
	c.files = slices.DeleteFunc(files, func(file disk.File) bool { return !file.IsRegular() })
	return c, err
}

// otherPaths returns the files and symlinks at which no entry was found.
func (c *candidates) otherPaths(listings []listing, downloads []download) (paths []string) {
	isFound := map[string][]bool{} // by prefix, and then by entry
	byPrefix := map[string][]fs.DirEntry{}
	for _, l := range listings {
		byPrefix[l.prefix] = l.entries
		isFound[l.prefix] = make([]bool, len(l.entries))
	}
	compare := func(entry fs.DirEntry, name string) int { return strings.Compare(entry.Name(), name) }
	for _, d := range downloads {
		for file := range d.foundFiles {
			prefix, name := path.Split(file.Path)
			if i, isListed := slices.BinarySearchFunc(byPrefix[prefix], name, compare); isListed {
				isFound[prefix][i] = true
			}
		}
	}
	for _, l := range listings {
		found := isFound[l.prefix]
		if slices.Contains(found, true) {
			c.noteContentIn(path.Clean(l.prefix))
		}
		for i, entry := range l.entries {
			if !found[i] && entry.Type()&^fs.ModeSymlink == 0 {
				paths = append(paths, l.prefix+entry.Name())
			}
		}
	}
	return paths
}

// spareFound spares the files that entries were found in, under any other path.
func (c *candidates) spareFound(downloads []download) {
	x := newAliasIndex(c.files)
	for _, d := range downloads {
		for found := range d.foundFiles {
			for _, file := range x.sameAs(found) {
				c.spared[file.Identity] = true
				c.noteContentIn(path.Dir(file.Path))
			}
		}
	}
}

// An aliasIndex finds the other paths of a file.
type aliasIndex struct {
	byIdentity map[disk.Identity][]disk.File
	byStamp    map[stamp][]disk.File
}

// A stamp is what a file keeps through any file system that shows it.
type stamp struct{ size, seconds int64 }

func stampOf(file disk.File) stamp { return stamp{file.Size, file.Modified().Unix()} }

func newAliasIndex(files []disk.File) aliasIndex {
	x := aliasIndex{map[disk.Identity][]disk.File{}, map[stamp][]disk.File{}}
	for _, file := range files {
		x.byIdentity[file.Identity] = append(x.byIdentity[file.Identity], file)
		x.byStamp[stampOf(file)] = append(x.byStamp[stampOf(file)], file)
	}
	return x
}

// sameAs returns the files that are, or may be, a given one. Identities alone don't tell: a union
// or network mount shows a disk's files on a device of its own, and FUSE may number each spelling
// of a name where case is ignored.
func (x aliasIndex) sameAs(found disk.File) []disk.File {
	same := slices.Clip(x.byIdentity[found.Identity])
	for _, file := range x.byStamp[stampOf(found)] {
		if file.Device != found.Device || strings.EqualFold(file.Path, found.Path) {
			same = append(same, file)
		}
	}
	return same
}

// spareKept spares what is needed although it is no entry's file.
func (s Scan) spareKept(ctx context.Context, c *candidates, keep Keep) error {
	files, err := s.identities(ctx, keep.Files)
	if err != nil {
		return err
	}
	dirs, err := s.identities(ctx, keep.Dirs)
	if err != nil {
		return err
	}
	names := map[locate.Likeness]bool{}
	for _, name := range keep.Names {
		names[locate.LikenessOf(name)] = true
	}
	kept := keptDirs{Scan: s, candidates: c, given: dirs, known: map[string]bool{}}
	for _, file := range c.left() {
		isInKeptDir, err := kept.holds(ctx, file.Path)
		if err != nil {
			return err
		}
		isNew := !keep.ChangedSince.IsZero() && file.Changed().After(keep.ChangedSince)
		isKept := isInKeptDir || files[file.Identity]
		hasKeptName := isClientsName(file.Path) || hasComponent(file.Path, names)
		if isNew || isKept || hasKeptName {
			c.spared[file.Identity] = true
		}
	}
	return nil
}

// identities passes over the paths at which there is nothing.
func (s Scan) identities(ctx context.Context, paths []string) (map[disk.Identity]bool, error) {
	found := map[disk.Identity]bool{}
	for _, path := range paths {
		file, err := s.stat(ctx, path)
		if stall.Inconclusive(ctx, err) {
			return nil, err
		}
		if err == nil {
			found[file.Identity] = true
		}
	}
	return found, nil
}

// isClientsName reports whether a path is one that clients give what is unfinished, deselected or
// their own. It may be of a torrent that is not saved yet, or in a directory that no record names.
// rtorrent drops a torrent when the file that it was loaded from goes.
func isClientsName(file string) bool {
	dir, name := path.Split(file)
	isIncomplete := filename.IsUnfinished(name) || disk.IsPartFileName(name)
	isDeselected := strings.Contains(strings.ToLower(dir), "/"+filename.UnwantedDir+"/")
	isTorrent := filename.IsTorrent(name) || strings.HasSuffix(name, ".magnet")
	return isIncomplete || isDeselected || isTorrent
}

func hasComponent(path string, names map[locate.Likeness]bool) bool {
	return slices.ContainsFunc(strings.Split(path, "/")[1:], func(name string) bool { return names[locate.LikenessOf(name)] })
}

// keptDirs tells which files lie in one of Keep.Dirs.
type keptDirs struct {
	Scan
	*candidates
	given map[disk.Identity]bool
	known map[string]bool // whether a path is one of them
}

// holds is true of a file in such a directory, and of one further down unless a directory between
// holds content or is the one that was asked about.
func (k keptDirs) holds(ctx context.Context, file string) (bool, error) {
	for dir := path.Dir(file); ; dir = path.Dir(dir) {
		if _, isKnown := k.known[dir]; !isKnown {
			found, err := k.stat(ctx, dir)
			if stall.Inconclusive(ctx, err) {
				return false, err
			}
			k.known[dir] = err != nil || k.given[found.Identity]
		}
		if k.known[dir] || k.holdsContent[dir] || dir == k.top {
			return k.known[dir], nil
		}
	}
}
