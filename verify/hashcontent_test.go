package verify_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

var formatsByVersion = map[meta.Version]fixture.Format{meta.V1: fixture.V1, meta.V2: fixture.V2, meta.Hybrid: fixture.Hybrid}

// listedFiles writes files of the given sizes, and returns them for the fixture and for a request.
func listedFiles(t *testing.T, sizes ...int) (content []fixture.File, listed []contenthash.File) {
	t.Helper()
	dir := t.TempDir()
	for i, size := range sizes {
		f := fixture.File{Path: fmt.Sprintf("%04d", i), Data: fixture.Noise(size, uint64(i))}
		path := filepath.Join(dir, f.Path)
		if err := os.WriteFile(path, f.Data, 0o644); err != nil {
			t.Fatal(err)
		}
		info, err := os.Stat(path)
		if err != nil {
			t.Fatal(err)
		}
		content = append(content, f)
		listed = append(listed, contenthash.FileOf(path, info))
	}
	return content, listed
}

// requireFixtureHashes compares hashes with those that the fixture computes.
func requireFixtureHashes(t *testing.T, request contenthash.Request, content []fixture.File, got *contenthash.Hashes) {
	t.Helper()
	format := formatsByVersion[request.Version]
	want := fixture.New(format, "t", int(request.PieceLength), content...)
	if len(content) == 1 { // a sole file gets no padding
		want = fixture.Single(format, content[0].Path, int(request.PieceLength), content[0].Data)
	}
	if pieces, _ := want.Info["pieces"].([]byte); !bytes.Equal(got.Pieces, pieces) {
		t.Fatalf("%s: the v1 hashes differ", format)
	}
	if request.Version == meta.V1 {
		if got.Trees != nil {
			t.Fatal("v1 has trees")
		}
		return
	}
	for i, f := range content {
		entry := want.Info["file tree"].(fixture.Dict)[f.Path].(fixture.Dict)[""].(fixture.Dict)
		root, _ := entry["pieces root"].([]byte)
		layer, _ := want.Top["piece layers"].(fixture.Dict)[string(root)].([]byte)
		if !bytes.Equal(got.Trees[i].Root, root) || !bytes.Equal(got.Trees[i].Layer, layer) {
			t.Fatalf("%s: the tree of file %d, of %d bytes, differs", format, i, len(f.Data))
		}
	}
}

// hashEveryVersion checks the hashes and the progress for files of the given sizes.
func hashEveryVersion(t *testing.T, pieceLength, threads int, sizes ...int) {
	t.Helper()
	t.Logf("pieces of %d, %d threads, sizes %v", pieceLength, threads, sizes)
	content, listed := listedFiles(t, sizes...)
	var size int64
	for _, f := range listed {
		size += f.Size
	}
	for _, version := range []meta.Version{meta.V1, meta.V2, meta.Hybrid} {
		var progress []int64
		request := contenthash.Request{Files: listed, PieceLength: int64(pieceLength), Version: version, Threads: threads}
		request.Progress = func(done, total int64) {
			progress = append(progress, done)
			if total != size {
				t.Errorf("the total is %d, want %d", total, size)
			}
		}
		got, err := verify.HashContent(t.Context(), request)
		if err != nil {
			t.Fatal(err)
		}
		requireFixtureHashes(t, request, content, got)
		if progress[0] != 0 || progress[len(progress)-1] != size || !slices.IsSorted(progress) {
			t.Fatalf("the progress is %v, want it to rise from 0 to %d", progress, size)
		}
	}
}

func TestHashContentAgreesWithTheFixture(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 30 {
		pieceLength := fixture.Leaf << random.IntN(4)
		sizes := make([]int, 1+random.IntN(1+random.IntN(12)))
		for i := range sizes {
			nearEdge := max(0, random.IntN(10)*fixture.Leaf+random.IntN(3)-1)
			sizes[i] = []int{0, random.IntN(200), nearEdge, pieceLength, random.IntN(6 * pieceLength)}[random.IntN(5)]
		}
		hashEveryVersion(t, pieceLength, random.IntN(4), sizes...)
	}
}

func TestHashContentInManyBatches(t *testing.T) {
	hashEveryVersion(t, fixture.Leaf, 3, slices.Repeat([]int{100, 0, 20_000}, 200)...)
	hashEveryVersion(t, 256<<10, 2, 5, 13<<20+1, 0, 300_000, 0)
	hashEveryVersion(t, 16<<20, 2, 17<<20)
}
