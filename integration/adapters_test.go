package integration

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// The tests in adapters_*_test.go run against a mount and against serve alike, so that the two
// can't drift apart. What only one of them has is tested elsewhere.

// errRefused stands for each adapter's way of saying that it has no good bytes to give.
var errRefused = errors.New("the read was refused")

// A treeClient reaches the tree through one adapter. Paths count from the root, which is "".
// Symlinks are followed. Its errors match fs.ErrNotExist and errRefused.
type treeClient interface {
	stat(path string) (treeEntry, error)
	// list and listNames keep the adapter's order.
	listNames(dir string) ([]string, error)
	list(dir string) ([]treeEntry, error)
	open(path string) (io.ReadCloser, error)
	// readRange takes a range that starts within the file. With an error, it returns what did arrive.
	readRange(path string, offset, length int) ([]byte, error)
}

type treeEntry struct {
	name     string
	isDir    bool
	size     int64 // 0 for a directory
	modified int64
}

// An adapter shows a torrent, or a directory of them, until the test ends.
type adapter func(t *testing.T, torrent string, options ...string) view

func onEachAdapter(t *testing.T, test func(t *testing.T, show adapter)) {
	t.Helper()
	t.Parallel()
	for name, show := range map[string]adapter{"FUSE": showByFUSE, "HTTP": showByHTTP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, show)
		})
	}
}

// A view is a tree as a test sees it.
type view struct {
	treeClient
	t *testing.T
}

func (v view) read(path string) ([]byte, error) {
	f, err := v.open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	return io.ReadAll(f)
}

func (v view) text(path string) string {
	v.t.Helper()
	data, err := v.read(path)
	fixture.Check(v.t, err)
	return string(data)
}

func (v view) entries(dir string) []treeEntry {
	v.t.Helper()
	listed, err := v.list(dir)
	fixture.Check(v.t, err)
	return listed
}

func (v view) names(dir string) []string {
	v.t.Helper()
	listed, err := v.listNames(dir)
	fixture.Check(v.t, err)
	return listed
}

// walk returns all that lies below a directory, each with its path from there as its name.
func (v view) walk(dir string) (found []treeEntry) {
	v.t.Helper()
	for _, e := range v.entries(dir) {
		found = append(found, e)
		if !e.isDir {
			continue
		}
		for _, below := range v.walk(path.Join(dir, e.name)) {
			below.name = path.Join(e.name, below.name)
			found = append(found, below)
		}
	}
	return found
}

func (v view) sizes(dir string) map[string]int64 {
	v.t.Helper()
	found := map[string]int64{}
	for _, e := range v.walk(dir) {
		if !e.isDir {
			found[e.name] = e.size
		}
	}
	return found
}

func (v view) holds(dir string, files []fixture.File) bool {
	return !slices.ContainsFunc(files, func(f fixture.File) bool {
		data, err := v.read(path.Join(dir, f.Path))
		return err != nil || !bytes.Equal(data, f.Data)
	})
}

func (v view) lacks(paths ...string) {
	v.t.Helper()
	for _, path := range paths {
		_, err := v.stat(path)
		fails(v.t, "the attributes of "+path, err, fs.ErrNotExist)
		_, err = v.read(path)
		fails(v.t, "reading "+path, err, fs.ErrNotExist)
	}
}

// shows waits until the root lists just these names.
func (v view) shows(want ...string) {
	v.t.Helper()
	want = slices.Sorted(slices.Values(want))
	fixture.Soon(v.t, "the root shows "+strings.Join(want, ", "), func() bool {
		return slices.Equal(slices.Sorted(slices.Values(v.names(""))), want)
	})
}

// A mountClient is a mount point.
type mountClient string

func showByFUSE(t *testing.T, torrent string, options ...string) view {
	t.Helper()
	return view{mountClient(serve(t, torrent, options...).Point), t}
}

func (m mountClient) stat(path string) (treeEntry, error) {
	info, err := os.Stat(filepath.Join(string(m), path))
	if err != nil {
		return treeEntry{}, err
	}
	entry := treeEntry{name: info.Name(), isDir: info.IsDir(), modified: info.ModTime().Unix()}
	if !entry.isDir {
		entry.size = info.Size()
	}
	return entry, nil
}

func (m mountClient) listNames(dir string) ([]string, error) {
	f, err := os.Open(filepath.Join(string(m), dir))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Readdirnames(-1)
}

func (m mountClient) list(dir string) (listed []treeEntry, err error) {
	names, err := m.listNames(dir)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		entry, err := m.stat(path.Join(dir, name))
		if errors.Is(err, fs.ErrNotExist) {
			continue // It is a symlink that dangles.
		}
		if err != nil {
			return nil, err
		}
		listed = append(listed, entry)
	}
	return listed, nil
}

func (m mountClient) open(path string) (io.ReadCloser, error) {
	f, err := os.Open(filepath.Join(string(m), path))
	if err != nil {
		return nil, asRefusal(err)
	}
	return refusalReader{f}, nil
}

func (m mountClient) readRange(path string, offset, length int) ([]byte, error) {
	f, err := openAfresh(filepath.Join(string(m), path))
	if err != nil {
		return nil, asRefusal(err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.NewSectionReader(f, int64(offset), int64(length)))
	return data, asRefusal(err)
}

// asRefusal knows a mount's errors for bad and absent data, and those of a connection that was cut.
func asRefusal(err error) error {
	for _, refusal := range []error{syscall.EIO, syscall.ENODATA, io.ErrUnexpectedEOF, syscall.ECONNRESET} {
		if errors.Is(err, refusal) {
			return errors.Join(errRefused, err)
		}
	}
	return err
}

type refusalReader struct{ io.ReadCloser }

func (r refusalReader) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	return n, asRefusal(err)
}
