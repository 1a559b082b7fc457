package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestLocateListsFilesAndSaysWhichAreAbsent(t *testing.T) {
	made := fixture.New(fixture.V2, "t", fixture.Leaf, append(fixture.NoiseFiles(10, "a", "b"), fixture.File{Path: "empty"})...)
	torrent := made.Save(t)
	dir := made.Download(t)
	fixture.Check(t, os.Remove(dir+"/t/empty"))
	fixture.Check(t, os.Truncate(dir+"/t/a", 4))
	stdout, _ := run(t, 0, "locate", torrent, "-d", dir)
	contains(t, stdout, "a: "+dir+"/t/a (4 bytes, not 10)\n", "2 files found, 0 absent")

	fixture.Check(t, os.Rename(dir+"/t/b", dir+"/moved"))
	stdout, _ = run(t, 1, "locate", torrent, "-d", dir, "--json", "--exclude", "empty")
	const line = `{"name":"t","info_hash":%q,"files":[{"path":"a","size":10,"source":%q,"skipped":false},{"path":"b","size":10,"source":null,"skipped":false}]}`
	same(t, "JSON", stdout, fmt.Sprintf(line+"\n", fixture.Parse(t, made).InfoHash, dir+"/t/a"))

	run(t, 1, "locate", torrent, "-d", dir, "--owner", dir+"/moved")
	stdout, _ = run(t, 0, "locate", torrent, "-d", dir, "--owner", dir+"/moved", "--search")
	contains(t, stdout, "b: "+dir+"/moved\n")
}

func TestALineOfOrphansIsNeverAFalsePath(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	plain := fixture.Put(t, dir+"/stray\xff", []byte("x"))
	broken := fixture.Put(t, dir+"/x\n"+filepath.Join(dir, made.Name, "a.bin"), []byte("x"))
	arguments := []string{"locate", made.Save(t), "-d", dir, "--orphans", dir}
	stdout, stderr := run(t, 0, arguments...)
	same(t, "lines", stdout, plain+"\n")
	contains(t, stderr, "-0 lists it")
	stdout, _ = run(t, 0, append(arguments, "-0")...)
	same(t, "with -0", stdout, plain+"\x00"+broken+"\x00")
}

func TestLocateRefusesWithACauseAndNoList(t *testing.T) {
	made := fixture.Album(fixture.V1)
	torrent := made.Save(t)
	dir := made.Download(t)
	stray := fixture.Put(t, dir+"/stray", []byte("x"))
	for _, c := range []struct {
		code      int
		says      string
		arguments []string
	}{
		{2, "--no-resume", []string{"--orphans", dir, "--no-resume"}},
		{2, "--completed", []string{"--orphans", dir, "--completed"}},
		{2, "--only", []string{"--orphans", dir, "--only", "a.bin"}},
		{2, "-0", []string{"--orphans", dir, "--json"}},
		{2, "either", []string{"--orphans", dir, "--owner", stray}},
		{2, "needs a path", []string{"--orphans", ""}},
		{2, "matches no file", []string{"--only", "nothing"}},
		{2, "goes with --orphans", []string{"-0"}},
		{3, "no list of orphans", []string{"--orphans", dir, stray}},
		{4, "no such file", []string{"--orphans", dir + "/absent"}},
		{4, "not a directory", []string{"--orphans", stray}},
		{4, "is a directory", []string{"--owner", dir}},
		{4, "no such file", []string{"--owner", dir + "/absent"}},
	} {
		stdout, stderr := run(t, c.code, append([]string{"locate", torrent, "-d", dir}, c.arguments...)...)
		contains(t, stderr, c.says)
		same(t, "output", stdout, "")
	}
}

func TestOrphansSeeThroughABindMount(t *testing.T) {
	needRoot(t)
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	fixture.Put(t, dir+"/stray", []byte("x"))
	bound := t.TempDir()
	fixture.Check(t, unix.Mount(dir, bound, "", unix.MS_BIND, ""))
	t.Cleanup(func() { fixture.Check(t, unix.Unmount(bound, unix.MNT_DETACH)) })
	stdout, _ := run(t, 0, "locate", made.Save(t), "-d", dir, "--orphans", bound)
	same(t, "orphans", stdout, bound+"/stray\n")
}

func TestFilesThatCannotBeReadAreNoOrphans(t *testing.T) {
	needRoot(t)
	needTool(t, "setpriv")
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	root := filepath.Join(dir, made.Name)
	stray := fixture.Put(t, dir+"/stray", []byte("x"))
	fixture.Put(t, root+"/a.bin", []byte("damaged"))
	twin := fixture.Put(t, root+"/d/B.BIN", []byte("twin"))
	for _, path := range []string{root + "/a.bin", twin, root + "/z"} {
		fixture.Check(t, os.Chmod(path, 0))
	}
	// Without its capabilities, root too is held to the modes.
	stdout, stderr := finish(t, 0, exec.Command("setpriv", "--bounding-set=-all", "--inh-caps=-all", binary, "locate", made.Save(t), "-d", dir, "--orphans", dir))
	same(t, "orphans", stdout, stray+"\n")
	contains(t, stderr, root+"/z", "permission denied")
}
