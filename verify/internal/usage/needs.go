package usage

import (
	"context"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// foundFiles yields every file that the quick look has found.
func (d download) foundFiles(yield func(disk.File) bool) {
	for _, found := range d.found {
		for _, c := range found {
			if !yield(copies.FileOf(c)) {
				return
			}
		}
	}
}

// hasContent reports whether any file was found. Empty files say nothing, since clients make them
// afresh where a disk is not mounted.
func (d download) hasContent() bool {
	for f := range d.Torrent().Files() {
		if f.Size() > 0 && slices.ContainsFunc(d.found[f.Index()], source.Copy.IsIdentified) {
			return true
		}
	}
	return len(d.listed) > 0 || d.Torrent().TotalSize == 0
}

// spareNeeded spares the candidates that some entry would use, or might.
func (s Scan) spareNeeded(ctx context.Context, c *candidates, downloads []download) error {
	left := c.left()
	if len(left) == 0 {
		return nil
	}
	n := needs{Scan: s, index: newIndex(left), aliases: newAliasIndex(left), byDir: map[string][]disk.File{}}
	n.unreadable = newIndex(slices.DeleteFunc(slices.Clone(left), func(file disk.File) bool { return file.Readable() == nil }))
	for _, file := range left {
		n.byDir[path.Dir(file.Path)] = append(n.byDir[path.Dir(file.Path)], file)
	}
	needed, err := collect(ctx, downloads, n.of)
	for _, identities := range needed {
		for identity := range identities {
			c.spared[identity] = true
		}
	}
	return err
}

// needs finds the candidates that a torrent may need.
type needs struct {
	Scan
	index
	unreadable index
	aliases    aliasIndex
	byDir      map[string][]disk.File
}

func (n needs) of(ctx context.Context, d download) (map[disk.Identity]bool, error) {
	needed := map[disk.Identity]bool{}
	add := func(files ...disk.File) {
		for _, file := range files {
			needed[file.Identity] = true
		}
	}
	add(n.padding(d.Torrent())...)
	if len(d.listed) > 0 {
		return needed, nil // no candidate resembles any of its entries
	}
	dirs := sync.OnceValue(d.dirs)
	hasOddEntry := false
	lackingSizes := map[int64]bool{}
	for f := range d.Torrent().Files() {
		if n.resembles(d, f) {
			twins, err := n.everyCopy(ctx, d, f)
			if err != nil {
				return nil, err
			}
			for _, twin := range twins {
				add(n.aliases.sameAs(copies.FileOf(twin))...)
			}
		}
		// No lookup takes a file that can't be read, or any for an entry that is a symlink.
		overlooked := n.unreadable
		if !d.isWhole(f) {
			overlooked = n.index
			lackingSizes[f.Size()] = true
			hasOddEntry = hasOddEntry || hasMadeUpPath(f)
		}
		for file := range overlooked.namesakes(d, f) {
			if dirs()[path.Dir(file.Path)] || d.endsInPathOf(f, file.Path) {
				add(file)
			}
		}
	}
	for size := range lackingSizes {
		add(n.bySize[size]...) // one of them may be the entry, renamed or moved
	}
	if hasOddEntry { // its file may be unfinished, and have any name
		for dir := range dirs() {
			add(n.byDir[dir]...)
		}
	}
	return needed, nil
}

// isWhole reports whether an entry was found under its finished name, with its size. After a clash
// of names, that may still be the other entry's file.
func (d download) isWhole(f meta.File) bool {
	return slices.ContainsFunc(d.found[f.Index()], func(c source.Copy) bool {
		isFinished := c.IsIdentified() && !c.Twin && copies.FileOf(c).Size == f.Size()
		return isFinished && !d.isAnothersName(f, path.Base(c.Name()))
	})
}

func (d download) isAnothersName(f meta.File, name string) bool {
	if name == f.Entry().Name() {
		return false
	}
	_, isTaken := f.Entry().Parent().Lookup(name)
	return isTaken
}

// hasMadeUpPath reports whether a file's path can't be used as the torrent spells it. Each client
// then makes up its own.
func hasMadeUpPath(f meta.File) bool {
	for entry := f.Entry(); entry.ID() != 0; entry = entry.Parent() {
		if len(entry.Spellings()) > 1 {
			return true
		}
	}
	return false
}

// dirs returns the directories in which the torrent's files were found.
func (d download) dirs() map[string]bool {
	dirs := map[string]bool{}
	for file := range d.foundFiles {
		dirs[path.Dir(file.Path)] = true
	}
	return dirs
}

// endsInPathOf reports whether a file has an entry's path from some directory, which may be one
// for unfinished downloads that no record names.
func (d download) endsInPathOf(f meta.File, file string) bool {
	if recorded := d.recordedPath(f); len(recorded) > 0 && endsIn(file, recorded) {
		return true
	}
	for entry := f.Entry(); entry.ID() != 0; entry = entry.Parent() {
		if !isNameOf(entry, path.Base(file)) {
			return false
		}
		file = path.Dir(file)
	}
	if d.Torrent().SingleFile || isNameOf(d.Torrent().Root(), path.Base(file)) {
		return true
	}
	if root := d.Hints().Root; root != "" && endsIn(file, []string{root}) {
		return true
	}
	return d.IsPlace(file) // which may itself be the content's root
}

func isNameOf(entry meta.Entry, name string) bool {
	return slices.Contains(slices.Collect(locate.Likenesses(entry)), locate.LikenessOf(name))
}

// endsIn reports whether the last components of a path are much like the given ones.
func endsIn(file string, components []string) bool {
	for _, name := range slices.Backward(components) {
		if locate.LikenessOf(name) != locate.LikenessOf(path.Base(file)) {
			return false
		}
		file = path.Dir(file)
	}
	return true
}

// padding returns the files that a client which knows nothing of padding has written for it.
func (n needs) padding(t *meta.Torrent) (files []disk.File) {
	for padding := range locate.PaddingPaths(t) {
		for _, file := range n.byName[locate.LikenessOf(path.Base(padding))] {
			if endsIn(file.Path, strings.Split(padding, "/")) {
				files = append(files, file)
			}
		}
	}
	return files
}
