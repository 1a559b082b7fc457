package usage

import (
	"context"
	"io/fs"
	"path"
	"slices"

	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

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
	downloads, err := s.lookAmong(ctx, listings, torrents)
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
	c, err := s.candidatesIn(ctx, dir, listings)
	if err != nil || len(c.files) == 0 {
		return result, err
	}
	c.spareFound(downloads)
	downloads, err = s.lookCloser(ctx, c.left(), downloads)
	if err != nil {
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
func (s Scan) candidatesIn(ctx context.Context, top string, listings []*listing) (*candidates, error) {
	c := &candidates{top: top, spared: map[disk.Identity]bool{}, holdsContent: map[string]bool{}}
	files, err := collect(ctx, c.otherPaths(listings), func(ctx context.Context, path string) (disk.File, error) {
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
func (c *candidates) otherPaths(listings []*listing) (paths []string) {
	for _, l := range listings {
		found := l.isFound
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
