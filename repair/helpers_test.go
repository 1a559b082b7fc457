package repair_test

import (
	"bytes"
	"context"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

const leaf = fixture.Leaf

func from(dirs ...string) repair.Options { return repair.Options{Sources: verify.Options{Dirs: dirs}} }

func overwriting(options repair.Options) repair.Options {
	options.Overwrite = true
	return options
}

func run(t *testing.T, made *fixture.Torrent, dir string, options repair.Options) *repair.Result {
	t.Helper()
	result, err := repair.Run(t.Context(), fixture.Parse(t, made), dir, options)
	fixture.Check(t, err)
	return result
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %.300v, want %.300v", what, got, want)
	}
}

func pathsOf(files []meta.File) (paths []string) {
	for _, f := range files {
		paths = append(paths, f.Path())
	}
	return paths
}

// contents returns the regular files under dir.
func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	found := map[string]string{}
	fixture.Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		data, err := os.ReadFile(path)
		found[strings.TrimPrefix(path, dir+"/")] = string(data)
		return err
	}))
	return found
}

func names(t *testing.T, dir string) []string {
	t.Helper()
	return slices.Sorted(maps.Keys(contents(t, dir)))
}

// holdsExactly wants dir to be a finished download, and nothing else.
func holdsExactly(t *testing.T, dir string, made *fixture.Torrent) {
	t.Helper()
	if want := made.Download(t); !maps.Equal(contents(t, dir), contents(t, want)) {
		t.Errorf("the directory is not a good copy: it has %.60q, and should have %.60q", names(t, dir), names(t, want))
	}
}

// A mirror serves a torrent's content from memory, and keeps count.
type mirror struct {
	made *fixture.Torrent
	sent atomic.Int64
	down error
}

func (*mirror) Name(f meta.File) string { return "http://mirror/pub/" + f.Path() }

func (m *mirror) Open(_ context.Context, r verify.Request) (io.ReadCloser, error) {
	if m.down != nil {
		return nil, m.down
	}
	m.sent.Add(r.Length)
	return io.NopCloser(bytes.NewReader(m.made.Data(r.File.Path())[r.Offset:][:r.Length])), nil
}

func (m *mirror) options() repair.Options {
	return repair.Options{Sources: verify.Options{Mirrors: []verify.Source{m}}}
}
