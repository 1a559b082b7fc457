package verify_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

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
		path := fixture.Put(t, filepath.Join(dir, f.Path), f.Data)
		info, err := os.Stat(path)
		fixture.Check(t, err)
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
	hashEveryVersion(t, 1<<20, 2, append(slices.Repeat([]int{60_000}, 24), 3<<20, 1)...)
}

func hybridOf(listed []contenthash.File) contenthash.Request {
	return contenthash.Request{Files: listed, PieceLength: 4 * fixture.Leaf, Version: meta.Hybrid}
}

func requireFileError(t *testing.T, err error, path string, cause error) {
	t.Helper()
	failed, ok := errors.AsType[*contenthash.FileError](err)
	if !ok || failed.Path != path || !errors.Is(err, cause) {
		t.Fatalf("got %v, want a FileError for %s with the cause %v", err, path, cause)
	}
}

func TestHashContentReadsASlowDiskOnceAndInOrder(t *testing.T) {
	content, listed := listedFiles(t, append(slices.Repeat([]int{5000, 0, 70_000}, 100), 11<<20, 1)...)
	engine := verify.NewEngine(verify.EngineOptions{Threads: 1, CacheSize: 4 << 20})
	engine.SetTimeouts(time.Minute, time.Minute)
	var lastPath string
	var lastEnd, read int64
	engine.Disk().BeforeRead = func(path string, offset, length int64) error {
		continues := path == lastPath && offset == lastEnd
		startsNext := path > lastPath && offset == 0
		if !continues && !startsNext {
			t.Errorf("%s at %d was read after %s up to %d", path, offset, lastPath, lastEnd)
		}
		lastPath = path
		lastEnd = offset + length
		read += length
		return nil
	}
	request := hybridOf(listed)
	got, err := engine.HashContent(t.Context(), request)
	fixture.Check(t, err)
	requireFixtureHashes(t, request, content, got)
	fixture.Same(t, "bytes read", read, 100*75_000+11<<20+1)
}

func TestHashContentWithPiecesLargerThanItsMemory(t *testing.T) {
	content, listed := listedFiles(t, 9<<20+5, 100)
	request := hybridOf(listed)
	request.PieceLength = 8 << 20
	got, err := verify.NewEngine(verify.EngineOptions{CacheSize: 4 << 20}).HashContent(t.Context(), request)
	fixture.Check(t, err)
	requireFixtureHashes(t, request, content, got)
}

// overwriteKeepingTime writes until the ctime moves, since the file system's clock can fall
// behind on a busy machine.
func overwriteKeepingTime(path string, size int) error {
	before, err := os.Stat(path)
	if err != nil {
		return err
	}
	for {
		err := errors.Join(os.WriteFile(path, make([]byte, size), 0o644), os.Chtimes(path, time.Time{}, before.ModTime()))
		if err != nil {
			return err
		}
		after, err := os.Stat(path)
		if err != nil || contenthash.FileOf(path, after) != contenthash.FileOf(path, before) {
			return err
		}
	}
}

func TestHashContentNamesAFileThatChanges(t *testing.T) {
	const size = 100_000
	changes := map[string]func(path string) error{
		"shrinks":                       func(path string) error { return os.Truncate(path, size/2) },
		"grows":                         func(path string) error { return os.Truncate(path, 2*size) },
		"is removed":                    os.Remove,
		"is written with its time kept": func(path string) error { return overwriteKeepingTime(path, size) },
		"is replaced": func(path string) error {
			return errors.Join(os.WriteFile(path+".new", make([]byte, size), 0o644), os.Rename(path+".new", path))
		},
		"becomes a FIFO": func(path string) error { return errors.Join(os.Remove(path), syscall.Mkfifo(path, 0o644)) },
	}
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			// The change comes as the third file is about to be read. The others are empty or were read.
			for victim := 1; victim < 5; victim++ {
				_, listed := listedFiles(t, 1, size, size, 0, 0)
				engine := verify.NewEngine(verify.EngineOptions{Threads: 1})
				changeOnce := sync.OnceValue(func() error { return change(listed[victim].Path) })
				engine.Disk().BeforeRead = func(path string, _, _ int64) error {
					if path == listed[2].Path {
						return changeOnce()
					}
					return nil
				}
				_, err := engine.HashContent(t.Context(), hybridOf(listed))
				requireFileError(t, err, listed[victim].Path, contenthash.ErrChanged)
			}
		})
	}
}

func TestHashContentNamesAFileThatChangesAfterItsLastRead(t *testing.T) {
	_, listed := listedFiles(t, 100, 100)
	request := hybridOf(listed)
	request.Progress = func(done, total int64) {
		if done == total {
			fixture.Same(t, "truncating", os.Truncate(listed[0].Path, 1), nil)
		}
	}
	_, err := verify.HashContent(t.Context(), request)
	requireFileError(t, err, listed[0].Path, contenthash.ErrChanged)
}

// No hook is set on the disk, so that the data is mapped wherever the system allows it.
func TestHashContentNamesACachedFileThatShrinks(t *testing.T) {
	const size = 6 << 20
	for _, version := range []meta.Version{meta.V1, meta.V2} {
		// A mapping shows zeros for the lost end of its last page, and faults only beyond that.
		for _, left := range []int64{0, size - 1} {
			_, listed := listedFiles(t, size)
			request := contenthash.Request{Files: listed, PieceLength: fixture.Leaf, Version: version}
			request.Progress = func(done, _ int64) {
				if done > 0 {
					fixture.Same(t, "truncating", os.Truncate(listed[0].Path, left), nil)
				}
			}
			_, err := verify.HashContent(t.Context(), request)
			requireFileError(t, err, listed[0].Path, contenthash.ErrChanged)
		}
	}
}

func TestHashContentNamesAFileThatCannotBeRead(t *testing.T) {
	_, listed := listedFiles(t, 100, 100, 100)
	engine := verify.NewEngine(verify.EngineOptions{})
	engine.Disk().BeforeRead = func(path string, _, _ int64) error {
		if path == listed[1].Path {
			return syscall.EIO
		}
		return nil
	}
	_, err := engine.HashContent(t.Context(), contenthash.Request{Files: listed, PieceLength: fixture.Leaf, Version: meta.V1})
	requireFileError(t, err, listed[1].Path, syscall.EIO)
}

func TestHashContentOnADiskThatHangs(t *testing.T) {
	for _, lookups := range []bool{false, true} {
		content, listed := listedFiles(t, 100_000)
		request := hybridOf(listed)
		// start returns once the hashing hangs.
		start := func(ctx context.Context, stallTimeout time.Duration) (result func() (*contenthash.Hashes, error), release func()) {
			engine := verify.NewEngine(verify.EngineOptions{})
			engine.SetTimeouts(10*time.Millisecond, stallTimeout)
			calls, release := hangUnder(t, engine, filepath.Dir(listed[0].Path), lookups)
			result = sync.OnceValues(func() (*contenthash.Hashes, error) { return engine.HashContent(ctx, request) })
			go func() { _, _ = result() }()
			fixture.Soon(t, "a call that hangs", func() bool { return calls.Load() > 0 })
			return result, release
		}

		ctx, cancel := context.WithCancel(t.Context())
		result, _ := start(ctx, time.Hour)
		cancel()
		_, err := result()
		fixture.Same(t, "the error after cancelling", err, context.Canceled)

		result, release := start(t.Context(), time.Hour)
		time.AfterFunc(50*time.Millisecond, release)
		got, err := result()
		fixture.Check(t, err)
		requireFixtureHashes(t, request, content, got)

		engine := engineWithShortTimeouts(0)
		hangUnder(t, engine, filepath.Dir(listed[0].Path), lookups)
		_, err = engine.HashContent(t.Context(), request)
		fixture.FailsWith(t, err, listed[0].Path)
		fixture.FailsWith(t, err, "does not answer")
	}
}
