package verify_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

var bothHashes = []fixture.Format{fixture.V1, fixture.V2}

// readsAt reports whether a range reads, and fails the test on a wrong byte.
func readsAt(t *testing.T, f *verify.File, want []byte, offset, length int) bool {
	t.Helper()
	got := make([]byte, length)
	n, err := f.ReadAt(got, int64(offset))
	if !bytes.Equal(got[:n], want[offset:offset+n]) {
		t.Errorf("wrong bytes at %d", offset)
	}
	return err == nil
}

func stream(t *testing.T, f *verify.File, want []byte) {
	t.Helper()
	const step = 128 << 10
	for at := 0; at < len(want); at += step {
		if !readsAt(t, f, want, at, min(step, len(want)-at)) {
			t.Errorf("read at %d failed", at)
			return
		}
	}
}

func TestSequentialReadHashesEachByteOnceInLargeReads(t *testing.T) {
	content := fixture.Noise(24*mib, 0)
	for _, format := range bothHashes {
		made := fixture.Single(format, "one", 4*leaf, content)
		data := open(t, made, withCache(16*mib), made.Download(t))
		var count atomic.Int64
		data.Intercept(func(_, _ int64) error { count.Add(1); return nil })
		same(t, "hashed on opening", statusOf(t, data).BytesHashed, 0)
		stream(t, openFile(t, data, "one"), content)
		same(t, "hashed", statusOf(t, data).BytesHashed, int64(len(content)))
		if count.Load() > 48 {
			t.Errorf("%d reads of the disk for 384 pieces", count.Load())
		}
	}
}

func TestPrefetchCrossesFilesAndSparesRandomReaders(t *testing.T) {
	paths := make([]string, 400)
	for i := range paths {
		paths[i] = fmt.Sprintf("%03d", i)
	}
	made := fixture.New(fixture.V2, "t", 16*leaf, fixture.NoiseFiles(leaf, paths...)...)
	dir := made.Download(t)
	data := open(t, made, withCache(64*mib), dir)
	for _, f := range made.Files[:40] {
		same(t, f.Path, reads(data, f), true)
	}
	fixture.Soon(t, "the next file is prefetched", func() bool { return openFile(t, data, "040").Prefetched() })

	data = open(t, made, withCache(64*mib), dir)
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(400)[:200] {
		same(t, paths[i], reads(data, made.Files[i]), true)
	}
	same(t, "hashed for a random reader", statusOf(t, data).BytesHashed, 200*leaf)
}

func TestLargePieceIsServedBlockByBlockAndNeverOnTrust(t *testing.T) {
	content := fixture.Noise(16*mib+5, 0)
	for _, format := range bothHashes {
		made := fixture.Single(format, "one", 16*mib, content)
		dir := made.Download(t)
		data := open(t, made, withCache(4*mib), dir)
		f := openFile(t, data, "one")
		same(t, "first read", readsAt(t, f, content, 0, 1), true)
		for _, block := range []int{1023, 500, 1} {
			same(t, "later read", readsAt(t, f, content, block*leaf+100, 4096), true)
		}
		same(t, "hashed", statusOf(t, data).BytesHashed, 16*mib+3*leaf)

		fixture.Flip(t, dir+"/one", 7*leaf)
		if _, err := f.ReadAt(make([]byte, 1), 7*leaf+1); !errors.Is(err, verify.ErrCorrupt) {
			t.Errorf("rot after a good read: %v", err)
		}
		same(t, "the rest of that piece, and the next", []bool{readsAt(t, f, content, 15*mib, 1), readsAt(t, f, content, 16*mib, 5)}, []bool{false, true})
		fixture.Flip(t, dir+"/one", 7*leaf)
		stream(t, openFile(t, data, "one"), content)
	}
}

func TestReadersOfOnePieceShareOneLoad(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", mib, fixture.Noise(2*mib, 0))
	data := open(t, made, withCache(64*mib), made.Download(t))
	var arrived, readers sync.WaitGroup
	arrived.Add(16)
	data.Intercept(func(_, _ int64) error { arrived.Wait(); return nil })
	f := openFile(t, data, "one")
	for i := range 16 {
		readers.Go(func() {
			arrived.Done()
			same(t, "read", readsAt(t, f, made.Files[0].Data, i*60_000, 100), true)
		})
	}
	readers.Wait()
	same(t, "hashed", statusOf(t, data).BytesHashed, mib)
}

func TestStuckPieceHoldsUpNoOther(t *testing.T) {
	const piece, stuck = 16 * leaf, 12
	content := fixture.Noise(32*piece, 0)
	made := fixture.Single(fixture.V1, "one", piece, content)
	data := open(t, made, verify.Options{Engine: engineWithShortTimeouts(0)}, made.Download(t))
	reached := make(chan struct{})
	release := make(chan struct{})
	defer close(release)
	signal := sync.OnceFunc(func() { close(reached) })
	data.Intercept(func(offset, length int64) error {
		if offset <= stuck*piece && stuck*piece < offset+length {
			signal()
			<-release
		}
		return nil
	})
	f := openFile(t, data, "one")
	stream(t, f, content[:stuck*piece]) // whose prefetch takes the stuck piece in a batch
	<-reached
	same(t, "the piece after it", readsAt(t, f, content, (stuck+1)*piece, piece), true)
	same(t, "troubled", troubled(data.Report()), states{"one": verify.Unchecked})
}

func TestReadErrorsAreReportedAndPass(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(20*leaf, 0))
	data := open(t, made, withCache(0), made.Download(t))
	var healed atomic.Bool
	data.Intercept(func(offset, length int64) error {
		if !healed.Load() && offset < 6*leaf && 6*leaf <= offset+length {
			return syscall.EIO
		}
		return nil
	})
	for f := range check(t, data).Files() {
		same(t, "bad", f.Bad, []verify.Range{{Offset: 5 * leaf, Length: leaf, State: verify.Incomplete}})
		same(t, "cause", errors.Is(f.Cause, syscall.EIO), true)
	}
	if n, err := io.Copy(io.Discard, openFile(t, data, "one")); n != 5*leaf || !errors.Is(err, syscall.EIO) {
		t.Errorf("read %d bytes: %v", n, err)
	}
	healed.Store(true)
	fixture.Soon(t, "it reads again", func() bool { return reads(data, made.Files[0]) })
}

func TestOneThreadReadsStrictlyInOrder(t *testing.T) {
	content := fixture.Noise(20*mib, 0)
	for _, format := range bothHashes {
		for _, piece := range []int{leaf, mib, 8 * mib} {
			made := fixture.Single(format, "one", piece, content)
			dir := made.Download(t)
			for name, work := range map[string]func(*verify.Data){
				"check": func(data *verify.Data) { check(t, data) },
				"read":  func(data *verify.Data) { stream(t, openFile(t, data, "one"), content) },
			} {
				data := open(t, made, verify.Options{Engine: verify.NewEngine(verify.EngineOptions{Threads: 1})}, dir)
				var next atomic.Int64
				data.Intercept(func(offset, length int64) error {
					same(t, fmt.Sprint(format, piece, name), offset, next.Swap(offset+length))
					return nil
				})
				work(data)
				same(t, "end", next.Load(), int64(len(content)))
			}
		}
	}
}

func TestDirectoryIsListedOnce(t *testing.T) {
	paths := make([]string, 300)
	for i := range paths {
		paths[i] = fmt.Sprint("F", i)
	}
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(10, paths...)...)
	dir := t.TempDir()
	options := withCache(0)
	for i, f := range made.Files {
		fixture.Put(t, fmt.Sprintf("%s/t/f%d.part", dir, i), f.Data)
	}
	same(t, "troubled", troubled(check(t, open(t, made, options, dir))), states{})
	// A directory that has only just changed is listed once more a second later.
	if listings := options.Engine.Disk().Listings.Load(); listings > 4 {
		t.Errorf("%d listings of two directories", listings)
	}
}

func TestManyReadersInASmallCacheWhileTheDataChanges(t *testing.T) {
	made := fixture.New(fixture.V1, "t", 16*leaf, fixture.NoiseFiles(3*mib+1, "a", "b", "c")...)
	root := made.Download(t) + "/t/"
	data := open(t, made, withCache(4*mib), root)
	var readers sync.WaitGroup
	var succeeded, left atomic.Int64
	left.Store(32)
	for seed := range uint64(32) {
		readers.Go(func() {
			defer left.Add(-1)
			rng := rand.New(rand.NewPCG(seed, 0))
			for range 20 {
				want := made.Files[rng.IntN(3)]
				if f, err := data.Open(want.Path); err == nil && readsAt(t, f.(*verify.File), want.Data, rng.IntN(mib), 1+rng.IntN(2*mib)) {
					succeeded.Add(1)
				}
			}
		})
	}
	for i := 0; left.Load() > 0; i++ {
		f := made.Files[i%3]
		fixture.Put(t, root+f.Path, [][]byte{f.Data[1:], f.Data[:mib]}[i%2])
		fixture.Check(t, os.Remove(root+f.Path))
		fixture.Put(t, root+f.Path, f.Data)
		time.Sleep(5 * time.Millisecond)
	}
	readers.Wait()
	same(t, "some reads succeeded", succeeded.Load() > 0, true)
	for _, f := range made.Files {
		fixture.Soon(t, f.Path+" reads again", func() bool { return reads(data, f) })
	}
}
