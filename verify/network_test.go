package verify_test

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
)

// A collector puts extents together.
type collector struct {
	mu    sync.Mutex
	files map[string][]byte
}

func (c *collector) add(e verify.Extent) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.files == nil {
		c.files = map[string][]byte{}
	}
	if c.files[e.File.Path()] == nil {
		c.files[e.File.Path()] = make([]byte, e.File.Size())
	}
	copy(c.files[e.File.Path()][e.Offset:][:e.Length], bytes.Join(e.Slices, nil))
}

func TestOnlyWhatTheDiskLacksIsFetched(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	server := rig.Serve("m", made)
	fixture.Check(t, os.Remove(dir+"/album/d/tiny"))
	fixture.Flip(t, dir+"/album/a.bin", 0)
	var saved collector
	data := open(t, made, verify.Options{Mirrors: mirrors(server), Fetched: saved.add}, dir)
	same(t, "before any read", []any{statusOf(t, data).BytesFetched, troubled(data.Report())["d/tiny"]}, []any{int64(0), verify.Unchecked})
	for _, f := range made.Files {
		same(t, f.Path, reads(data, f), true)
	}
	same(t, "fetched", statusOf(t, data).BytesFetched, leaf+100)
	same(t, "saved", [][]byte{saved.files["d/tiny"], saved.files["a.bin"][:leaf], saved.files["d/b.bin"]}, [][]byte{made.Data("d/tiny"), made.Data("a.bin")[:leaf], nil})
	tiny := reportOn(t, data.Report(), "d/tiny")
	same(t, "source, and joined", []any{tiny.Source, tiny.Joined, reportOn(t, data.Report(), "a.bin").Joined}, []any{"m/d/tiny", false, true})
}

func TestVerdictsOnMirrors(t *testing.T) {
	made := fixture.Album(fixture.V1)
	lacking := rig.Serve("lacking", made)
	liar := rig.Serve("liar", made)
	refusing := rig.Serve("refusing", made)
	delete(lacking.Files, "a.bin")
	liar.Files["z/c.bin"][44_000]++
	forbidden := errors.New("403")
	refusing.Before = func(context.Context, meta.Span, <-chan struct{}) error { return forbidden }
	verdicts := func(servers ...*rig.Server) *verify.Report {
		return check(t, open(t, made, verify.Options{Mirrors: mirrors(servers...)}))
	}
	same(t, "lacking", troubled(verdicts(lacking)), states{"a.bin": verify.Missing, "d/b.bin": verify.Unverifiable})
	same(t, "liar", troubled(verdicts(liar)), states{"z/c.bin": verify.Corrupt})
	same(t, "the cause", errors.Is(reportOn(t, verdicts(lacking, refusing), "a.bin").Cause, forbidden), true)
	allGood(t, made, verify.Options{Mirrors: mirrors(refusing, liar, lacking)})
	if _, err := fs.ReadFile(open(t, made, verify.Options{Mirrors: mirrors(liar), AllowUnverifiable: true}), "z/c.bin"); !errors.Is(err, verify.ErrCorrupt) {
		t.Errorf("reading from the liar: %v", err)
	}
	// Their shared piece is whole on neither.
	other := rig.Serve("other", made)
	delete(other.Files, "d/b.bin")
	allGood(t, made, verify.Options{Mirrors: mirrors(lacking, other)})
}

func TestACorruptPieceSaysWhyItWasNotReplaced(t *testing.T) {
	for _, format := range fixture.Formats {
		made := fixture.Album(format)
		dir := made.Download(t)
		lacking := rig.Serve("lacking", made)
		refusing := rig.Serve("refusing", made)
		fixture.Flip(t, dir+"/album/a.bin", 0)
		delete(lacking.Files, "a.bin")
		forbidden := errors.New("403 Forbidden")
		refusing.Before = func(context.Context, meta.Span, <-chan struct{}) error { return forbidden }
		options := verify.Options{Mirrors: mirrors(lacking, refusing)}

		report := reportOn(t, check(t, open(t, made, options, dir)), "a.bin")
		same(t, "state, and cause", []any{report.State, errors.Is(report.Cause, forbidden)}, []any{verify.Corrupt, true})
		_, err := fs.ReadFile(open(t, made, options, dir), "a.bin")
		if !errors.Is(err, verify.ErrCorrupt) || errors.Is(err, verify.ErrMissing) || !strings.Contains(err.Error(), forbidden.Error()) {
			t.Errorf("reading: %v", err)
		}
		same(t, "the cause without mirrors", reportOn(t, check(t, open(t, made, verify.Options{}, dir)), "a.bin").Cause, nil)
	}
}

func TestAStreamIsFetchedOnceInFewRequestsAndARandomReadLittle(t *testing.T) {
	content := fixture.Noise(24*mib, 0)
	made := fixture.Single(fixture.V1, "one", 2*leaf, content)
	server := rig.Serve("m", made)
	stream(t, openFile(t, open(t, made, verify.Options{Mirrors: mirrors(server)}), "one"), content)
	if requests, size := server.Asked(); requests > 64 || size != 24*mib {
		t.Errorf("%d requests for %d bytes", requests, size)
	}

	made = fixture.Single(fixture.V2, "one", 8*mib, content)
	server = rig.Serve("m", made)
	options := withCache(4 * mib)
	options.Mirrors = mirrors(server)
	f := openFile(t, open(t, made, options), "one")
	same(t, "two reads of one piece", readsAt(t, f, content, 0, 1) && readsAt(t, f, content, 5*mib, 1), true)
	_, size := server.Asked()
	same(t, "fetched", size, 8*mib+leaf)
	server.Files["one"][6*mib]++
	same(t, "after the server has changed", readsAt(t, f, content, 6*mib, 1), false)
}

func TestReadersOfOnePieceShareOneFetch(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", mib, fixture.Noise(mib, 0))
	server := rig.Serve("m", made)
	f := openFile(t, open(t, made, verify.Options{Mirrors: mirrors(server)}, t.TempDir()), "one")
	var readers sync.WaitGroup
	for i := range 16 {
		readers.Go(func() { same(t, "read", readsAt(t, f, made.Files[0].Data, i*60_000, 100), true) })
	}
	readers.Wait()
	_, size := server.Asked()
	same(t, "fetched", size, mib)
}

func TestPeersAreAskedByPieceAndASeekDropsTheWindow(t *testing.T) {
	const piece = 16 * leaf
	content := fixture.Noise(32*mib, 0)
	made := fixture.Single(fixture.V1, "one", piece, content)
	peers := rig.Serve("peers", made)
	var waiting atomic.Int64
	peers.Before = func(ctx context.Context, span meta.Span, awaited <-chan struct{}) error {
		if span.Length > piece {
			t.Errorf("asked for %d bytes", span.Length)
		}
		waiting.Add(1)
		defer waiting.Add(-1)
		select {
		case <-awaited:
		case <-ctx.Done():
		}
		return ctx.Err()
	}
	f := openFile(t, open(t, made, verify.Options{LastResort: mirror{peers}}), "one")
	stream(t, f, content[:4*mib])
	fixture.Soon(t, "several pieces are asked for ahead", func() bool { return waiting.Load() > 1 })
	same(t, "after the seek", readsAt(t, f, content, 31*mib, 1), true)
	fixture.Soon(t, "they are dropped", func() bool { return waiting.Load() == 0 })
}

func TestMatchedGetsEveryGoodByteAndNoOther(t *testing.T) {
	layerless := fixture.Album(fixture.V2)
	delete(layerless.Top, "piece layers")
	for _, made := range []*fixture.Torrent{
		fixture.Album(fixture.V1), fixture.Album(fixture.Padded), layerless, fixture.New(fixture.V1, "album", 4*mib, fixture.NoiseFiles(3*mib, "a.bin", "b")...),
	} {
		dir := made.Download(t)
		options := withCache(4 * mib)
		fixture.Flip(t, dir+"/album/a.bin", 0)
		for _, whole := range []bool{false, true} {
			var got collector
			_, err := open(t, made, options, dir).Check(t.Context(), verify.CheckOptions{Matched: func(e verify.Extent) error { got.add(e); return nil }})
			fixture.Check(t, err)
			for _, f := range made.Files {
				if whole && !bytes.Equal(got.files[f.Path], f.Data) {
					t.Errorf("%s is not whole", f.Path)
				}
			}
			if a := got.files["a.bin"]; !whole && a != nil && !bytes.Equal(a[:leaf], make([]byte, leaf)) {
				t.Error("got the corrupt piece")
			}
			options.Mirrors = mirrors(rig.Serve("m", made))
		}
		full := errors.New("full")
		_, err := open(t, made, options, dir).Check(t.Context(), verify.CheckOptions{Matched: func(verify.Extent) error { return full }})
		same(t, "the error", err, full)
	}
}
