package claims_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const leaf = fixture.Leaf

func newIndex(t *testing.T, made *fixture.Torrent, sources verify.Options) *claims.Index {
	t.Helper()
	index, err := claims.NewIndex(t.Context(), []claims.Torrent{{Meta: fixture.Parse(t, made), Sources: sources}})
	fixture.Check(t, err)
	t.Cleanup(index.Close)
	return index
}

func in(dir string) verify.Options { return verify.Options{Dirs: []string{dir}} }

func allOf(path string) claims.Query {
	return claims.Query{Path: path, Changed: byterange.Set{{End: 100 * leaf}}}
}

func find(t *testing.T, index *claims.Index, query claims.Query) []claims.Claim {
	t.Helper()
	found, err := index.Find(t.Context(), query)
	fixture.Check(t, err)
	return found
}

func startsOf(found []claims.Claim) (starts []int64) {
	for _, claim := range found {
		starts = append(starts, claim.Start)
	}
	return starts
}

func TestGoodPiecesAreClaimedAndZerosOnlyInTheEntrysOwnFile(t *testing.T) {
	const piece = 2 * leaf
	data := slices.Concat(fixture.Noise(2*piece, 0), make([]byte, piece), fixture.Noise(piece+5, 0))
	for _, format := range fixture.Formats {
		made := fixture.New(format, "t", piece, fixture.File{Path: "a", Data: data}, fixture.File{Path: "empty"})
		dir := made.Download(t)
		fixture.Flip(t, dir+"/t/a", piece)
		index := newIndex(t, made, in(dir))
		query := allOf(dir + "/t/a")
		fixture.Same(t, string(format), startsOf(find(t, index, query)), []int64{0, 2 * piece, 3 * piece, 4 * piece})
		stray := fixture.Put(t, t.TempDir()+"/stray", data)
		found := startsOf(find(t, index, allOf(stray)))
		slices.Sort(found)
		fixture.Same(t, "in a stray", found, []int64{0, piece, 3 * piece, 4 * piece})
		query.Changed = byterange.Set{{Start: piece, End: 2 * piece}, {Start: 3*piece + 9, End: 4 * piece}}
		fixture.Same(t, "in some ranges", startsOf(find(t, index, query)), []int64{3 * piece})
	}
}

func TestZerosWithinAPieceAreClaimed(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", 2*leaf, slices.Concat(make([]byte, leaf), fixture.Noise(leaf, 0)))
	dir := made.Download(t)
	found := find(t, newIndex(t, made, in(dir)), claims.Query{Path: dir + "/one", Changed: byterange.Set{{End: leaf}}})
	fixture.Same(t, "claims", startsOf(found), []int64{0})
}

func TestWhichFilesAreTriedAsAnEntry(t *testing.T) {
	data := fixture.Noise(2*leaf, 0)
	made := fixture.Single(fixture.V1, "one", leaf, data)
	long := slices.Concat(data, []byte("tag"))
	for _, c := range []struct {
		name, path string
		data       []byte
		// want has, for each claim, whether it is Named.
		want []bool
	}{
		{"its own", "dl/one", long, []bool{true, true}},
		{"recorded", "saved/renamed", long, []bool{true, true}},
		{"of its size", "elsewhere/x", data, []bool{false, false}},
		{"growing under its name", "elsewhere/ONE.part", data[:leaf+1], []bool{false}},
		{"of another size and name", "elsewhere/x", long, nil},
		{"of other bytes", "dl/one", fixture.Noise(2*leaf, 1), nil},
	} {
		top := t.TempDir()
		path := fixture.Put(t, top+"/"+c.path, c.data)
		sources := in(top + "/dl")
		sources.Hints = verify.Hints{SavePaths: []string{top + "/saved"}, Root: "renamed"}
		var named []bool
		for _, claim := range find(t, newIndex(t, made, sources), allOf(path)) {
			named = append(named, claim.Named)
		}
		fixture.Same(t, c.name, named, c.want)
	}
}

func TestAFileIsKnownThroughItsLinks(t *testing.T) {
	made := fixture.Single(fixture.V2, "one", leaf, fixture.Noise(leaf, 0))
	for _, link := range []func(string, string) error{os.Link, os.Symlink} {
		path := fixture.Put(t, t.TempDir()+"/other", made.Data("one"))
		dir := t.TempDir()
		fixture.Check(t, link(path, dir+"/one"))
		fixture.Same(t, "users", len(newIndex(t, made, in(dir)).Users(fileid.At(path))), 1)
	}
}

func TestOnlyTheWriterAndStraysOfWholeEntriesAreExcused(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(leaf, 0))
	dir := made.Download(t)
	index := newIndex(t, made, in(dir))
	stray := fixture.Put(t, dir+"/stray", made.Data("one"))
	for path, want := range map[string]int{dir + "/one": 1, stray: 0} {
		query := allOf(path)
		key := find(t, index, query)[0].Key()
		query.IsWholeElsewhere = func(claims.Key, fileid.ID) bool { return true }
		fixture.Same(t, "claims if it is whole elsewhere", len(find(t, index, query)), want)
		query = allOf(path)
		query.Writer = key
		fixture.Same(t, "the writer's claims", len(find(t, index, query)), 0)
	}
}

func TestAFileWithoutItsPieceLayerIsClaimedWhole(t *testing.T) {
	made := fixture.Single(fixture.V2, "one", leaf, fixture.Noise(5*leaf+1, 0))
	delete(made.Top, "piece layers")
	dir := made.Download(t)
	found := find(t, newIndex(t, made, in(dir)), claims.Query{Path: dir + "/one", Changed: byterange.Set{{Start: leaf, End: leaf + 1}}})
	fixture.Same(t, "claims", len(found), 1)
	fixture.Same(t, "the range", found[0].Range, byterange.Range{End: 5*leaf + 1})
}

func TestAFilesPartOfASharedPiece(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "a", Data: fixture.Noise(500, 0)}, fixture.File{Path: "b", Data: fixture.Noise(600, 0)})
	good := made.Data("a")
	bad := fixture.Noise(500, 1)
	for _, c := range []struct {
		name  string
		files map[string][]byte // besides a good t/b, unless that is given
		asked string
		// want has, for each claim, whether it is Proven.
		want []bool
	}{
		{"good", map[string][]byte{"t/a": good}, "t/a", []bool{true}},
		{"a second copy", map[string][]byte{"t/a": good, "x": good}, "x", []bool{true}},
		{"a stranger", map[string][]byte{"t/a": good, "x": bad}, "x", nil},
		{"the only copy, astray", map[string][]byte{"x": good}, "x", []bool{true}},
		{"a stranger, while the entry is absent", map[string][]byte{"x": bad}, "x", nil},
		{"beside a bad neighbour", map[string][]byte{"t/a": good, "t/b": fixture.Noise(600, 1)}, "t/a", []bool{false}},
		{"zeros", map[string][]byte{"t/a": make([]byte, 500)}, "t/a", nil},
	} {
		dir := t.TempDir()
		fixture.Put(t, dir+"/t/b", made.Data("b"))
		for path, data := range c.files {
			fixture.Put(t, dir+"/"+path, data)
		}
		var proven []bool
		for _, claim := range find(t, newIndex(t, made, in(dir)), allOf(dir+"/"+c.asked)) {
			proven = append(proven, claim.Proven())
		}
		fixture.Same(t, c.name, proven, c.want)
	}
}

func TestWhichWritesHarmAClaim(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "a", Data: fixture.Noise(500, 0)}, fixture.File{Path: "b", Data: fixture.Noise(600, 0)})
	good := made.Data("a")
	for _, isRotten := range []bool{false, true} {
		dir := made.Download(t)
		if isRotten {
			fixture.Flip(t, dir+"/t/a", 150)
		}
		claim := find(t, newIndex(t, made, in(dir)), allOf(dir+"/t/a"))[0]
		file, err := claims.OpenFile(dir + "/t/a")
		fixture.Check(t, err)
		defer file.Close()
		for _, c := range []struct {
			offset int64
			data   []byte
			want   bool
		}{
			{100, good[100:200], false}, // which changes nothing, or heals the piece
			{100, good[101:201], true},
			{499, []byte{^good[499], 1}, true},
			{500, []byte("past the end"), false},
		} {
			extent := verify.Extent{Span: meta.Span{Offset: c.offset, Length: int64(len(c.data))}, Slices: [][]byte{c.data[:1], c.data[1:]}}
			fixture.Same(t, fmt.Sprintf("rotten %t, %d bytes at %d", isRotten, len(c.data), c.offset), claim.IsHarmedBy(file, extent), c.want)
		}
	}
}

func TestWhatCannotBeReadIsAnErrorAndNeverUnclaimed(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(leaf, 0))
	dir := made.Download(t)
	index := newIndex(t, made, in(dir))
	fixture.Check(t, syscall.Mkfifo(dir+"/pipe", 0o600))
	for _, name := range []string{"absent", "pipe", "."} {
		_, err := index.Find(t.Context(), allOf(dir+"/"+name))
		fixture.FailsWith(t, err, "open")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := index.Find(ctx, allOf(dir+"/one"))
	fixture.Same(t, "cancelled", errors.Is(err, context.Canceled), true)
}

func TestAnIndexCanBeAskedAgainAfterItWasClosed(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "a", Data: fixture.Noise(500, 0)},
		fixture.File{Path: "b", Data: fixture.Noise(leaf, 0)}, fixture.File{Path: "absent", Data: fixture.Noise(600, 0)})
	dir := t.TempDir()
	path := fixture.Put(t, dir+"/t/b", made.Data("b"))
	index := newIndex(t, made, in(dir))
	for range 2 {
		fixture.Same(t, "claims", startsOf(find(t, index, allOf(path))), []int64{0, leaf - 500})
		index.Close()
	}
}
