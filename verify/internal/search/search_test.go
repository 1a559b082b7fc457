package search

import (
	"encoding/binary"
	"fmt"
	"path"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const leaf = fixture.Leaf

func newSearch(t *testing.T, made *fixture.Torrent, tree *Tree) *Search {
	t.Helper()
	torrent := fixture.Parse(t, made)
	return New(Options{
		Tree: tree, Pool: hashing.NewPool(1), PartFiles: &disk.PartFiles{Torrent: torrent}, Hashed: new(atomic.Int64), Budget: 1 << 30,
		Named: func(disk.Lookup, meta.File) []source.Copy { return nil },
	})
}

func under(dir string) *Tree { return (&Trees{Disk: disk.New(false)}).Under([]string{dir}) }

type matches = map[string]source.Match

func found(t *testing.T, s *Search, thorough bool) matches {
	t.Helper()
	copies, err := s.find(disk.Now(t.Context()), s.torrent.File(0), thorough)
	fixture.Check(t, err)
	names := matches{}
	for _, c := range copies {
		names[path.Base(c.Name())] = c.Match
	}
	return names
}

func TestQuickStopsAtOneMatchAndThoroughGoesOn(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(8*leaf, 0))
	dir := t.TempDir()
	fixture.Put(t, dir+"/a", fixture.Noise(8*leaf, 1))
	fixture.Flip(t, fixture.Put(t, dir+"/b", made.Files[0].Data), 0)
	fixture.Put(t, dir+"/c", made.Files[0].Data)
	s := newSearch(t, made, under(dir))
	fixture.Same(t, "quick", found(t, s, false), matches{"b": source.Sure})
	fixture.Same(t, "thorough", found(t, s, true), matches{"a": source.Guess, "b": source.Sure, "c": source.Sure})
	fixture.Same(t, "each hashed once", s.Hashed.Load(), 3*leaf)
}

func TestANamesakeCountsOnlyWhereNoHashCanDecide(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "cover", Data: fixture.Noise(100, 0)}, fixture.File{Path: "song", Data: fixture.Noise(200, 0)})
	dir := t.TempDir()
	fixture.Put(t, dir+"/other/cover", fixture.Noise(100, 1))
	fixture.Same(t, "without the neighbour", found(t, newSearch(t, made, under(dir)), false), matches{"cover": source.Likely})
	fixture.Put(t, dir+"/song", made.Data("song"))
	fixture.Same(t, "with it", found(t, newSearch(t, made, under(dir)), false), matches{})
}

func TestAPartFileAnywhereHelpsToIdentify(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "wanted", Data: fixture.Noise(100, 0)}, fixture.File{Path: "not", Data: fixture.Noise(200, 0)})
	dir := t.TempDir()
	s := newSearch(t, made, under(dir))
	header, err := binary.Append(nil, binary.BigEndian, []uint32{1, leaf, 0})
	fixture.Check(t, err)
	name := "." + s.torrent.InfoHash + ".parts"
	fixture.Put(t, dir+"/far/"+name, slices.Concat(header, make([]byte, 1024-len(header)+100), made.Data("not")))
	fixture.Put(t, dir+"/renamed", made.Data("wanted"))
	fixture.Same(t, "found", found(t, s, false), matches{"renamed": source.Sure, name: source.Sure})
}

func TestTorrentsShareOneWalk(t *testing.T) {
	trees := Trees{Disk: disk.New(false)}
	dir := t.TempDir()
	lookup := disk.Now(t.Context())
	for i := range 5 {
		s := newSearch(t, fixture.Single(fixture.V1, "one", leaf, fixture.Noise(100+i, 0)), trees.Under([]string{dir}))
		_, err := s.Quick(lookup, s.torrent.File(0))
		fixture.Check(t, err)
	}
	fixture.Same(t, "listings", trees.Disk.Listings.Load(), 1)
}

func TestStraysLeaveOutClaimedFilesAndStayInProportion(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(100, "a", "b")...)
	root := made.Download(t) + "/t"
	s := newSearch(t, made, nil)
	for i := range 1100 {
		fixture.Put(t, fmt.Sprint(root, "/z/", i), []byte{1})
	}
	x, err := Strays(disk.New(false), s.torrent, func(disk.Lookup) []string { return []string{root} }).index(disk.Now(t.Context()))
	fixture.Check(t, err)
	if own, others := len(x.sized(100).files), len(x.sized(1).files); own > 0 || others < 1000 || others == 1100 {
		t.Errorf("%d of its own files, and %d others", own, others)
	}
}
