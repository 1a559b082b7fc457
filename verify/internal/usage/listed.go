package usage

import (
	"cmp"
	"context"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// Most torrents lie whole under their own names, and the walk has shown that already. Asking the
// system about each of their files would double the time, so that is put off until it matters.

// A listedFile is an entry of a listing.
type listedFile struct {
	*listing
	index int
}

// A tree is listings by their prefixes.
type tree map[string]*listing

// find takes a directory's prefix, and a name.
func (t tree) find(prefix, name string) (file listedFile, isListed bool) {
	l := t[prefix]
	if l == nil {
		return file, false
	}
	i, isListed := slices.BinarySearchFunc(l.entries, name, func(entry fs.DirEntry, name string) int { return strings.Compare(entry.Name(), name) })
	return listedFile{l, i}, isListed
}

// allFilesIn returns a torrent's files in a place, or nil unless each is a regular file at its path.
func (t tree) allFilesIn(place string, torrent *copies.Places) []listedFile {
	hints := torrent.Hints()
	content := torrent.Torrent()
	place = strings.TrimSuffix(place, "/") + "/"
	root := place + cmp.Or(hints.Root, content.Name)
	files := make([]listedFile, 0, content.NumFiles())
	for f := range content.Files() {
		expected := root
		if renamed := hints.Paths[f.Index()]; renamed != "" {
			expected = place + renamed
		} else if !content.SingleFile {
			expected = root + "/" + f.Path()
		}
		file, isListed := t.find(path.Split(expected))
		if !isListed || !file.entries[file.index].Type().IsRegular() {
			return nil
		}
		files = append(files, file)
	}
	return files
}

// lookAmong gives each torrent a quick look, and marks in the listings what it finds.
func (s Scan) lookAmong(ctx context.Context, listings []*listing, torrents []*copies.Places) ([]download, error) {
	walked := make(tree, len(listings))
	for _, l := range listings {
		walked[l.prefix] = l
	}
	downloads, err := collect(ctx, torrents, func(ctx context.Context, places *copies.Places) (d download, err error) {
		d.Places = places
		isKnown := func(place string) bool {
			files := walked.allFilesIn(place, places)
			d.listed = append(d.listed, files...)
			return len(files) > 0
		}
		d.found, err = retried(ctx, s, func(lookup disk.Lookup) ([][]source.Copy, error) { return places.InEachPlace(lookup, isKnown) })
		return d, err
	})
	for _, d := range downloads {
		for _, file := range d.listed {
			file.isFound[file.index] = true
		}
		for found := range d.foundFiles {
			if file, isListed := walked.find(path.Split(found.Path)); isListed {
				file.isFound[file.index] = true
			}
		}
	}
	return downloads, err
}

// lookCloser asks the system about the listed files of each torrent that a candidate resembles.
// If a candidate is a link it does so for all, since a damaged file may have any size.
func (s Scan) lookCloser(ctx context.Context, candidates []disk.File, downloads []download) ([]download, error) {
	x := newIndex(candidates)
	anyIsLink := slices.ContainsFunc(candidates, mayBeLink)
	return collect(ctx, downloads, func(ctx context.Context, d download) (download, error) {
		if len(d.listed) == 0 {
			return d, nil
		}
		for f := range d.Torrent().Files() {
			if anyIsLink || x.resembles(d, f) {
				return s.lookAt(ctx, d.Places)
			}
		}
		return d, nil
	})
}

func mayBeLink(file disk.File) bool {
	info, err := os.Lstat(file.Path) // which has just answered
	return err != nil || !info.Mode().IsRegular() || info.Sys().(*syscall.Stat_t).Nlink != 1
}
