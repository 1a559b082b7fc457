package create

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func fileOutput(t *testing.T, path string, replace bool) *Output {
	t.Helper()
	output, err := FileOutput(path, replace)
	fixture.Check(t, err)
	return output
}

// textsIn returns the files of a directory, by name.
func textsIn(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	fixture.Check(t, err)
	texts := map[string]string{}
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		fixture.Check(t, err)
		texts[entry.Name()] = string(data)
	}
	return texts
}

func TestAFileThatAppearsMeanwhileIsKept(t *testing.T) {
	dir := t.TempDir()
	output := fileOutput(t, dir+"/x", false)
	fixture.Put(t, dir+"/x", []byte("theirs"))
	fixture.Same(t, "refused", errors.Is(output.Write(t.Context(), []byte("ours")), fs.ErrExist), true)
	fixture.Same(t, "files", textsIn(t, dir), map[string]string{"x": "theirs"})
	fixture.Check(t, fileOutput(t, dir+"/x", true).Write(t.Context(), []byte("ours")))
	fixture.Same(t, "files", textsIn(t, dir), map[string]string{"x": "ours"})
}

func TestANameThatDiffersInCaseIsAnotherFile(t *testing.T) {
	dir := t.TempDir()
	fixture.Put(t, dir+"/X", []byte("theirs"))
	for _, replace := range []bool{false, true} {
		fixture.Check(t, fileOutput(t, dir+"/x", replace).Write(t.Context(), []byte("ours")))
		fixture.Same(t, "files", textsIn(t, dir), map[string]string{"X": "theirs", "x": "ours"})
	}
}

func TestTheLastResortReplacesNothing(t *testing.T) {
	dir := t.TempDir()
	from := fixture.Put(t, dir+"/from", []byte("ours"))
	taken := fixture.Put(t, dir+"/taken", []byte("theirs"))
	fixture.Same(t, "refused", errors.Is(reserveAndRename(from, taken), fs.ErrExist), true)
	fixture.Check(t, reserveAndRename(from, dir+"/free"))
	fixture.Same(t, "a failed rename", errors.Is(reserveAndRename(from, dir+"/other"), fs.ErrNotExist), true)
	fixture.Same(t, "files", textsIn(t, dir), map[string]string{"taken": "theirs", "free": "ours"})
}

func TestAnInterruptedWriteChangesNothing(t *testing.T) {
	dir := t.TempDir()
	output := fileOutput(t, fixture.Put(t, dir+"/x", []byte("old")), true)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	fixture.Same(t, "interrupted", errors.Is(output.Write(ctx, []byte("new")), context.Canceled), true)
	fixture.Same(t, "files", textsIn(t, dir), map[string]string{"x": "old"})
}

func TestOnlyARegularFileIsReplaced(t *testing.T) {
	root := putTree(t, "a")
	fixture.Check(t, os.Symlink("a", root+"/link"))
	for path, want := range map[string]error{root: ErrNotRegular, root + "/link": ErrNotRegular, root + "/new/": ErrNotRegular, root + "/absent/x": fs.ErrNotExist} {
		_, err := FileOutput(path, true)
		fixture.Same(t, path, errors.Is(err, want), true)
	}
}

func TestContentIsNeverReplaced(t *testing.T) {
	root := putTree(t, "a", "b")
	outside := putTree(t, "far") + "/far"
	fixture.Check(t, os.Symlink(outside, root+"/link"))
	for _, c := range []struct{ content, output string }{{root, root + "/a"}, {root, outside}, {root + "/a", root + "/a"}, {root + "/link", outside}} {
		job := newJob(t, c.content, hybrid)
		job.Output = fileOutput(t, c.output, true)
		fixture.Same(t, c.output, errors.Is(refusal(t, job), ErrOutputIsContent), true)
	}
}

func TestAnEarlierTorrentIsLeftOutButItsHardLinkIsNot(t *testing.T) {
	root := putTree(t, "a")
	earlier, _ := mustMake(t, root, hybrid)
	path := fixture.Put(t, root+"/t.torrent", earlier.Bytes())
	fixture.Check(t, errors.Join(os.Link(path, root+"/hard"), os.Symlink(path, root+"/soft")))
	job := newJob(t, root, hybrid)
	job.Output = fileOutput(t, path, true)
	torrent, err := job.Make(t.Context())
	fixture.Check(t, err)
	fixture.Check(t, job.Output.Write(t.Context(), torrent.Bytes()))
	fixture.Same(t, "files", pathsOf(torrent), []string{"a", "hard"})
	mustVerify(t, torrent, root)
}
