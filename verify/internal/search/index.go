package search

import (
	"cmp"
	"hash/maphash"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
)

const (
	// maxNamesakes bounds the files of one name and size that are tried first.
	maxNamesakes = 8
	// maxRanked is how many files of one size are worth ordering by their names.
	maxRanked = 64
)

// An index is the regular files under some paths at one time. It is immutable. Nothing
// else keeps a reference into it, so an old one is freed whole.
type index struct {
	bySize    map[int64]*group
	partFiles map[string][]disk.File // by name
	// fingerprint changes with any of the files.
	fingerprint uint64
}

// A group is the files of one size.
type group struct {
	files       []disk.File // in the order of the walk
	fingerprint uint64

	named  sync.Once
	byName map[string][]disk.File
}

var seed = maphash.MakeSeed()

func (x *index) add(f disk.File) {
	if x.bySize == nil {
		x.bySize = map[int64]*group{}
		x.partFiles = map[string][]disk.File{}
	}
	mark := maphash.Comparable(seed, f)
	x.fingerprint += mark
	if name := path.Base(f.Path); disk.IsPartFileName(name) {
		x.partFiles[name] = append(x.partFiles[name], f)
		return
	}
	g := x.bySize[f.Size]
	if g == nil {
		g = &group{}
		x.bySize[f.Size] = g
	}
	g.files = append(g.files, f)
	g.fingerprint += mark
}

var noFiles group

func (x *index) sized(size int64) *group { return cmp.Or(x.bySize[size], &noFiles) }

// namesakes returns the files that are called much as f is, the one in its directory first.
func (g *group) namesakes(f meta.File) []disk.File {
	g.named.Do(func() {
		g.byName = map[string][]disk.File{}
		for _, file := range g.files {
			dir, name := path.Split(file.Path)
			name = locate.Skeleton(name)
			for _, key := range []string{name, path.Base(dir) + "/" + name} {
				g.byName[key] = append(g.byName[key], file)
			}
		}
	})
	name := locate.Skeleton(f.Entry().Name())
	var found []disk.File
	for _, key := range []string{f.Entry().Parent().Name() + "/" + name, name} {
		for _, file := range g.byName[key] {
			if len(found) == maxNamesakes {
				break
			} else if !slices.Contains(found, file) {
				found = append(found, file)
			}
		}
	}
	return found
}

// byLikeness puts first those of a few files whose names start and end most like f's.
func byLikeness(files []disk.File, f meta.File) []disk.File {
	if len(files) > maxRanked {
		return files
	}
	own := strings.ToLower(f.Entry().Name())
	likeness := func(file disk.File) (shared int) {
		name := strings.ToLower(path.Base(file.Path))
		limit := min(len(name), len(own))
		for shared < limit && name[shared] == own[shared] {
			shared++
		}
		for i := 1; shared < limit && name[len(name)-i] == own[len(own)-i]; i++ {
			shared++
		}
		return shared
	}
	slices.SortStableFunc(files, func(a, b disk.File) int { return likeness(b) - likeness(a) })
	return files
}
