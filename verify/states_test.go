package verify_test

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

func TestFS(t *testing.T) {
	for _, format := range fixture.Formats {
		// fstest reads byte by byte, so just one file is long enough to cross pieces.
		made := fixture.New(format, "album", leaf, fixture.File{Path: "a.bin", Data: fixture.Noise(leaf+100, 0)},
			fixture.File{Path: "d/empty"}, fixture.File{Path: "d/tiny", Data: fixture.Noise(100, 1)},
			fixture.File{Path: "z/c.bin", Data: fixture.Noise(300, 2)})
		dir := made.Download(t)
		if format == fixture.V1 {
			made.Entries = append(made.Entries, fixture.Dict{"attr": "l", "path": []string{"z", "link"}, "symlink path": []string{"d", "tiny"}})
			same(t, "through a symlink", reads(open(t, made, verify.Options{}, dir), fixture.File{Path: "z/link", Data: made.Data("d/tiny")}), true)
		}
		fixture.Check(t, fstest.TestFS(open(t, made, verify.Options{}, dir), "a.bin", "d/empty", "z/c.bin"))
	}
}

func TestEachFileGetsItsOwnVerdict(t *testing.T) {
	made := fixture.Album(fixture.V1)
	for name, c := range map[string]struct {
		spoil func(root string) error
		want  states
	}{
		"absent neighbour": {
			func(root string) error { return os.Remove(root + "/z/c.bin") },
			states{"d/b.bin": verify.Unverifiable, "d/tiny": verify.Unverifiable, "z/c.bin": verify.Missing},
		},
		"allocated neighbour": {
			func(root string) error { return os.WriteFile(root+"/a.bin", make([]byte, 50_000), 0o644) },
			states{"a.bin": verify.Incomplete, "d/b.bin": verify.Unverifiable},
		},
		"short neighbour": {
			func(root string) error { return os.Truncate(root+"/a.bin", 49_999) },
			states{"a.bin": verify.Incomplete, "d/b.bin": verify.Unverifiable},
		},
		"damaged neighbour": {
			func(root string) error { return os.WriteFile(root+"/d/tiny", fixture.Noise(100, 1), 0o644) },
			states{"d/b.bin": verify.Corrupt, "d/tiny": verify.Corrupt, "z/c.bin": verify.Corrupt},
		},
		"empty file never made": {func(root string) error { return os.Remove(root + "/d/empty") }, states{}},
	} {
		root := made.Download(t) + "/album"
		fixture.Check(t, c.spoil(root))
		same(t, name, troubled(check(t, open(t, made, verify.Options{}, root))), c.want)
	}
}

func TestEmptyFileHasItsSource(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	empty := slices.Collect(check(t, open(t, made, verify.Options{}, dir)).Files())[2]
	same(t, "source", empty.Source, dir+"/album/d/empty")
}

func TestReportHasRangesAndExactJSON(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "zeros", Data: make([]byte, leaf)}, fixture.File{Path: `a"`, Data: fixture.Noise(4*leaf, 0)})
	dir := made.Download(t)
	fixture.Put(t, dir+"/t/zeros", make([]byte, leaf+3))
	fixture.Check(t, os.Truncate(dir+`/t/a"`, 2*leaf+1))
	fixture.Flip(t, dir+`/t/a"`, 0)
	report := check(t, open(t, made, verify.Options{}, dir))
	files := slices.Collect(report.Files())
	same(t, "excess", files[0].Excess, 3)
	same(t, "ranges", files[1].Bad, []verify.Range{
		{Length: leaf, State: verify.Corrupt}, {Offset: 2 * leaf, Length: 2 * leaf, State: verify.Incomplete},
	})
	var out strings.Builder
	fixture.Check(t, report.WriteJSON(&out))
	same(t, "JSON", out.String(), `{"torrent":"-","name":"t","info_hash":"`+fixture.Parse(t, made).InfoHash+`","ok":false,`+
		`"pieces":{"total":5,"good":2,"corrupt":1,"missing":2,"unchecked":0},"corrupt_pieces":[[1,1]],"missing_pieces":[[3,4]],"files":[`+
		`{"path":"zeros","size":16384,"state":"good","source":"`+dir+`/t/zeros"},{"path":"a\"","size":65536,"state":"corrupt","source":"`+dir+`/t/a\""}],"damaged":[],"skipped":[]}`+"\n")
}

func TestErrorsAreToldApartAndLoggedOnce(t *testing.T) {
	made := fixture.Album(fixture.V1)
	root := made.Download(t) + "/album"
	fixture.Flip(t, root+"/a.bin", 0)
	fixture.Check(t, os.Truncate(root+"/z/c.bin", 1))
	var log bytes.Buffer
	var causes []error
	options := verify.Options{Logger: logCauses(&log, &causes)}
	data := open(t, made, options, root)
	kinds := []error{verify.ErrCorrupt, verify.ErrUnverifiable, verify.ErrMissing}
	for range 3 {
		for i, path := range []string{"a.bin", "d/b.bin", "z/c.bin"} {
			_, err := fs.ReadFile(data, path)
			bad, ok := errors.AsType[*verify.PieceError](err)
			matching := slices.DeleteFunc(slices.Clone(kinds), func(kind error) bool { return !errors.Is(err, kind) })
			if !ok || bad.Path != path || bad.Piece != min(i, 1)*7 || !slices.Equal(matching, kinds[i:i+1]) {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
	lines := strings.Split(strings.TrimSpace(log.String()), "\n")
	if len(lines) != 3 || !strings.Contains(lines[1], "z/c.bin") || strings.Contains(log.String(), "--") {
		t.Errorf("log: %s", &log)
	}
	same(t, "errors in the status", len(statusOf(t, data).Errors), 3)

	_, err := open(t, made, options).Open("a.bin")
	fixture.FailsWith(t, err, "no copy of the data was given")
	kinds = append(kinds, verify.ErrMissing)
	same(t, "the causes are errors", slices.EqualFunc(causes, kinds, errors.Is), true)
}

// logCauses returns a logger that also collects each cause that is an error value.
func logCauses(out *bytes.Buffer, causes *[]error) *slog.Logger {
	collect := func(_ []string, attribute slog.Attr) slog.Attr {
		if err, ok := attribute.Value.Any().(error); ok && attribute.Key == "cause" {
			*causes = append(*causes, err)
		}
		return attribute
	}
	return slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{ReplaceAttr: collect}))
}

func TestAllowUnverifiableNeverServesWhatIsKnownBad(t *testing.T) {
	made := fixture.Album(fixture.V1)
	root := made.Download(t) + "/album"
	b := fixture.File{Path: "d/b.bin", Data: made.Data("d/b.bin")}
	fixture.Check(t, errors.Join(os.Remove(root+"/a.bin"), os.WriteFile(root+"/z/c.bin", make([]byte, 45_000), 0o644)))
	allow := verify.Options{AllowUnverifiable: true}
	data := open(t, made, allow, root)
	same(t, "edges are served", reads(data, b), true)
	loan, err := openFile(t, data, b.Path).Borrow(0, 10)
	fixture.Check(t, err)
	same(t, "verified", []bool{loan.Verified, openFile(t, data, b.Path).Verified()}, []bool{false, false})
	loan.Release()

	for kind, content := range map[error][]byte{
		verify.ErrCorrupt: slices.Concat(b.Data[:35_000], []byte("x"), b.Data[35_001:]),
		verify.ErrMissing: slices.Concat(make([]byte, 4*leaf-50_000), b.Data[4*leaf-50_000:]),
	} {
		fixture.Put(t, root+"/d/b.bin", content)
		if _, err := fs.ReadFile(open(t, made, allow, root), b.Path); !errors.Is(err, kind) {
			t.Errorf("got %v, want %v", err, kind)
		}
	}
}

func TestStateFollowsTheDisk(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(4*leaf, 0))
	dir := t.TempDir()
	one := made.Files[0]
	data := open(t, made, verify.Options{}, dir)
	becomes := func(want verify.State, readable bool) {
		t.Helper()
		fixture.Soon(t, string(want), func() bool {
			return reads(data, one) == readable && slices.Collect(data.Report().Files())[0].State == want
		})
	}
	becomes(verify.Missing, false)
	fixture.Put(t, dir+"/one.part", one.Data[:leaf])
	becomes(verify.Incomplete, false)
	move(t, fixture.Put(t, dir+"/one.part", one.Data), dir+"/one")
	becomes(verify.Good, true)
	move(t, fixture.Put(t, dir+"/new", fixture.Noise(4*leaf, 1)), dir+"/one")
	same(t, "replaced", troubled(data.Report()), states{"one": verify.Unchecked})
	same(t, "changed at the next two opens", []bool{openFile(t, data, "one").Changed(), openFile(t, data, "one").Changed()}, []bool{true, false})
	becomes(verify.Corrupt, false)
	fixture.Put(t, dir+"/one", one.Data)
	becomes(verify.Good, true)
}

func TestAbsentLayerIsRebuiltAndNotTrusted(t *testing.T) {
	made := fixture.Single(fixture.V2, "one", 2*leaf, fixture.Noise(200_000, 0))
	delete(made.Top, "piece layers")
	dir := made.Download(t)
	one := made.Files[0]
	allGood(t, made, verify.Options{}, dir)

	fixture.Flip(t, dir+"/one", 199_999)
	data := open(t, made, verify.Options{AllowUnverifiable: true}, dir)
	if n, err := openFile(t, data, "one").ReadAt(make([]byte, 1), 0); n > 0 || !errors.Is(err, verify.ErrCorrupt) {
		t.Errorf("damaged elsewhere: %d, %v", n, err)
	}
	allGood(t, made, verify.Options{}, dir, made.Download(t))

	fixture.Put(t, dir+"/one", one.Data[:5*leaf])
	same(t, "cut short", troubled(check(t, open(t, made, verify.Options{}, dir))), states{"one": verify.Incomplete})
	if _, err := fs.ReadFile(open(t, made, verify.Options{}, dir), "one"); !errors.Is(err, verify.ErrUnverifiable) {
		t.Errorf("cut short: %v", err)
	}
	if got, err := fs.ReadFile(data, "one"); !bytes.Equal(got, one.Data[:4*leaf]) || !errors.Is(err, verify.ErrMissing) {
		t.Errorf("cut short, and allowed: %d bytes, %v", len(got), err)
	}
	fixture.Put(t, dir+"/one", one.Data)
	fixture.Soon(t, "the repaired file reads", func() bool { return reads(data, one) })
}

func TestInAHybridSHA256Decides(t *testing.T) {
	made := fixture.Single(fixture.Hybrid, "one", leaf, fixture.Noise(50_000, 0))
	forged := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(50_000, 1))
	made.Info["pieces"] = forged.Info["pieces"]
	same(t, "troubled", troubled(check(t, open(t, made, verify.Options{}, forged.Download(t)))), states{"one": verify.Corrupt})

	album := fixture.Album(fixture.Hybrid)
	delete(album.Top, "piece layers")
	allGood(t, album, verify.Options{}, album.Download(t))
}

func TestCancelledAndClosed(t *testing.T) {
	made := fixture.Album(fixture.V1)
	data := open(t, made, verify.Options{}, made.Download(t))
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := data.Check(ctx, verify.CheckOptions{Progress: func(_, _ int64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	f := openFile(t, data, "a.bin")
	fixture.Check(t, data.Close())
	if _, err := f.Read(make([]byte, 1)); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("closed: %v", err)
	}
}
