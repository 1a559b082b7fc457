package create

import (
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
)

var hybrid = Options{Version: meta.Hybrid}

// putTree makes a directory "t" of files that have one size and differ in content.
func putTree(t *testing.T, paths ...string) (root string) {
	t.Helper()
	root = filepath.Join(t.TempDir(), "t")
	for i, path := range paths {
		fixture.Put(t, filepath.Join(root, path), fixture.Noise(100, uint64(i)))
	}
	return root
}

func newJob(t *testing.T, path string, options Options) *Job {
	t.Helper()
	job, err := NewJob(path, options)
	fixture.Check(t, err)
	return job
}

func mustMake(t *testing.T, path string, options Options) (torrent *meta.Torrent, warnings []string) {
	t.Helper()
	job := newJob(t, path, options)
	job.Warn = func(text string) { warnings = append(warnings, text) }
	torrent, err := job.Make(t.Context())
	fixture.Check(t, err)
	_, err = bencode.Parse(torrent.Bytes()) // it takes only what is canonical
	fixture.Check(t, err)
	return torrent, warnings
}

// refusal returns the error of a job that must fail before it hashes anything.
func refusal(t *testing.T, job *Job) error {
	t.Helper()
	job.Progress = func(int64, int64) { t.Error("it began to hash") }
	_, err := job.Make(t.Context())
	return err
}

func mustVerify(t *testing.T, torrent *meta.Torrent, data string) {
	t.Helper()
	path := fixture.Put(t, filepath.Join(t.TempDir(), "x.torrent"), torrent.Bytes())
	lib, err := library.Open(t.Context(), []string{path}, library.Options{Data: []string{data}})
	fixture.Check(t, err)
	defer lib.Close()
	report, err := lib.Torrents()[0].Verify(t.Context(), library.CheckOptions{})
	fixture.Check(t, err)
	if !report.OK() {
		t.Errorf("%s of %q does not verify in %s", torrent.Version, pathsOf(torrent), data)
	}
}

func pathsOf(torrent *meta.Torrent) (paths []string) {
	for f := range torrent.Files() {
		paths = append(paths, f.Path())
	}
	return paths
}
