// Package usage turns the finding of files around: given files on disk, it says which entries
// use them. People delete what it calls unused, so every doubt counts as a use.
//
// Looking for every twin of every entry would take far longer than listing the files. So each
// entry gets a quick look, and a thorough one only if a file in question has its size or a name
// like its own.
package usage

import (
	"context"
	"iter"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/internal/ordered"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A Scan is one pass over the disks.
type Scan struct {
	Disk *disk.Disk
	// Began is when the pass did. A directory that has been listed since is not listed again.
	Began time.Time
	// StallTimeout is how long it waits for a disk that hangs, before it fails.
	StallTimeout time.Duration
}

// retried repeats a call for as long as it stalls, until the scan's timeout.
func retried[T any](ctx context.Context, s Scan, call func(disk.Lookup) (T, error)) (result T, err error) {
	err = stall.Retry(ctx, s.StallTimeout, func(retries stall.Retries) error {
		result, err = call(disk.Lookup{Context: ctx, Since: s.Began, Retries: retries})
		return err
	})
	return result, err
}

// stat follows symlinks.
func (s Scan) stat(ctx context.Context, path string) (disk.File, error) {
	return retried(ctx, s, func(lookup disk.Lookup) (disk.File, error) { return s.Disk.Area("").Stat(lookup, path) })
}

// A download is a torrent and the copies that a quick look has found.
type download struct {
	*copies.Places
	found [][]source.Copy // by file
	// listed are the files that a walk has shown under the right names. If there are any, found
	// lacks them, and nothing is known of their sizes and identities.
	listed []listedFile
}

func (s Scan) lookAt(ctx context.Context, places *copies.Places) (download, error) {
	found, err := retried(ctx, s, func(lookup disk.Lookup) ([][]source.Copy, error) { return places.InEachPlace(lookup, nil) })
	return download{Places: places, found: found}, err
}

func (s Scan) everyCopy(ctx context.Context, d download, f meta.File) ([]source.Copy, error) {
	return retried(ctx, s, func(lookup disk.Lookup) ([]source.Copy, error) { return d.Every(lookup, f) })
}

// collect returns what work gives for each item, in order.
func collect[T, R any](ctx context.Context, items []T, work func(context.Context, T) (R, error)) ([]R, error) {
	results := make([]R, 0, len(items))
	for result, err := range ordered.Map(ctx, items, work) {
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return results, nil
}

// An index finds the files in question by what an entry says of itself.
type index struct {
	bySize map[int64][]disk.File
	byName map[locate.Likeness][]disk.File
}

// clashNumber matches what clients add to a name that is taken, and the extension after it.
var clashNumber = regexp.MustCompile(`(?:\.[0-9]+)+(\.[^.]*)?$`)

func newIndex(files []disk.File) index {
	x := index{map[int64][]disk.File{}, map[locate.Likeness][]disk.File{}}
	for _, file := range files {
		name := path.Base(file.Path)
		for _, spelling := range slices.Compact([]string{name, clashNumber.ReplaceAllString(name, "$1")}) {
			likeness := locate.LikenessOf(spelling)
			x.byName[likeness] = append(x.byName[likeness], file)
		}
		if file.Size > 0 {
			x.bySize[file.Size] = append(x.bySize[file.Size], file)
		}
	}
	return x
}

// namesakes yields the files that are called much as an entry is, by its torrent or its client.
func (x index) namesakes(d download, f meta.File) iter.Seq[disk.File] {
	return func(yield func(disk.File) bool) {
		var buffer [4]locate.Likeness
		names := slices.AppendSeq(buffer[:0], locate.Likenesses(f.Entry()))
		if recorded := d.recordedPath(f); len(recorded) > 0 {
			names = append(names, locate.LikenessOf(recorded[len(recorded)-1]))
		}
		for _, name := range names {
			for _, file := range x.byName[name] {
				if !yield(file) {
					return
				}
			}
		}
	}
}

// resembles reports whether any of the files has an entry's size, or a name like its own.
func (x index) resembles(d download, f meta.File) bool {
	for range x.namesakes(d, f) {
		return true
	}
	return len(x.bySize[f.Size()]) > 0
}

// recordedPath returns the components of the path that a client has given a file, if it has.
func (d download) recordedPath(f meta.File) []string {
	recorded := d.Hints().Paths[f.Index()]
	if recorded == "" && d.Torrent().SingleFile {
		recorded = d.Hints().Root
	}
	return strings.FieldsFunc(recorded, func(r rune) bool { return r == '/' || r == '\\' })
}

// An Owner is an entry, and the path by which it uses a file.
type Owner struct {
	File meta.File
	Copy disk.File
}

// Owners returns, by torrent, the entries that use the file at a path.
func (s Scan) Owners(ctx context.Context, path string, torrents []*copies.Places) ([][]Owner, error) {
	file, err := s.stat(ctx, path)
	if err != nil {
		return nil, err
	}
	if file.IsDir() {
		return nil, file.Readable()
	}
	x := newIndex([]disk.File{file})
	isTheFile := func(c source.Copy) bool { return c.Match != source.Guess && copies.FileOf(c).Identity == file.Identity }
	return collect(ctx, torrents, func(ctx context.Context, places *copies.Places) (owners []Owner, _ error) {
		d, err := s.lookAt(ctx, places)
		if err != nil {
			return nil, err
		}
		for f := range d.Torrent().Files() {
			found := d.found[f.Index()]
			if x.resembles(d, f) && !slices.ContainsFunc(found, isTheFile) {
				found, err = s.everyCopy(ctx, d, f)
			}
			if err != nil {
				return nil, err
			}
			if i := slices.IndexFunc(found, isTheFile); i >= 0 {
				owners = append(owners, Owner{f, copies.FileOf(found[i])})
			}
		}
		return owners, nil
	})
}
