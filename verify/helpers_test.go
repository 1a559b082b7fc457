package verify_test

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
)

const (
	leaf = fixture.Leaf
	mib  = 1 << 20
)

func open(t *testing.T, made *fixture.Torrent, options verify.Options, dirs ...string) *verify.Data {
	t.Helper()
	options.Dirs = dirs
	data, err := verify.Open(fixture.Parse(t, made), options)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, data.Close()) })
	return data
}

func openFile(t *testing.T, data *verify.Data, path string) *verify.File {
	t.Helper()
	f, err := data.Open(path)
	fixture.Check(t, err)
	return f.(*verify.File)
}

func withCache(size int64) verify.Options {
	return verify.Options{Engine: verify.NewEngine(verify.EngineOptions{CacheSize: size})}
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	fixture.Same(t, what, got, want)
}

type states = map[string]verify.State

// troubled returns the files that are not good.
func troubled(report *verify.Report) states {
	found := states{}
	for f := range report.Files() {
		found[f.File.Path()] = f.State
	}
	maps.DeleteFunc(found, func(_ string, s verify.State) bool { return s == verify.Good })
	return found
}

func check(t *testing.T, data *verify.Data) *verify.Report {
	t.Helper()
	report, err := data.Check(t.Context(), verify.CheckOptions{})
	fixture.Check(t, err)
	return report
}

func reads(data *verify.Data, f fixture.File) bool {
	content, err := fs.ReadFile(data, f.Path)
	return err == nil && bytes.Equal(content, f.Data)
}

// allGood asserts that everything both checks and, afresh, reads.
func allGood(t *testing.T, made *fixture.Torrent, options verify.Options, dirs ...string) {
	t.Helper()
	same(t, "troubled files", troubled(check(t, open(t, made, options, dirs...))), states{})
	data := open(t, made, options, dirs...)
	for _, f := range made.Files {
		if !reads(data, f) {
			_, err := fs.ReadFile(data, f.Path)
			t.Errorf("%q does not read: %v", f.Path, err)
		}
	}
}

type status struct {
	BytesHashed  int64 `json:"bytes_hashed"`
	BytesFetched int64 `json:"bytes_fetched"`
	Errors       []struct {
		File  string
		Piece *int
		Cause string
	}
}

func statusOf(t *testing.T, data *verify.Data) (s status) {
	t.Helper()
	var out bytes.Buffer
	fixture.Check(t, data.WriteStatus(&out))
	fixture.Check(t, json.Unmarshal(out.Bytes(), &s))
	return s
}

func move(t *testing.T, from, to string) {
	t.Helper()
	fixture.Check(t, os.MkdirAll(filepath.Dir(to), 0o755))
	fixture.Check(t, os.Rename(from, to))
}

func reportOn(t *testing.T, report *verify.Report, path string) verify.FileReport {
	t.Helper()
	files := slices.Collect(report.Files())
	return files[slices.IndexFunc(files, func(f verify.FileReport) bool { return f.File.Path() == path })]
}

// engineWithShortTimeouts returns an engine that takes a call of 100 ms for one that hangs.
func engineWithShortTimeouts(cache int64) *verify.Engine {
	engine := verify.NewEngine(verify.EngineOptions{CacheSize: cache})
	engine.SetTimeouts(100*time.Millisecond, 300*time.Millisecond)
	return engine
}

// A mirror is a server as a Source.
type mirror struct{ *rig.Server }

func (m mirror) Open(ctx context.Context, r verify.Request) (io.ReadCloser, error) {
	return m.Server.Open(ctx, r.Span, r.Awaited)
}

func mirrors(servers ...*rig.Server) (all []verify.Source) {
	for _, s := range servers {
		all = append(all, mirror{s})
	}
	return all
}
