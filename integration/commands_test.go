package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestMistakesHaveTheirExitCodesAndCauses(t *testing.T) {
	made := fixture.Album(fixture.V1)
	torrent, point := made.Save(t), newPoint(t)
	page := fixture.Put(t, t.TempDir()+"/login\x1b.torrent", []byte("<html>"))
	for _, c := range []struct {
		code      int
		says      string
		arguments []string
	}{
		{2, "command", nil},
		{2, "frobnicate", []string{"frobnicate"}},
		{2, "MOUNTPOINT", []string{"mount", torrent}},
		{2, "--json", []string{"mount", torrent, point, "--json"}},
		{2, "--cache", []string{"mount", torrent, point, "--cache", "lots"}},
		{2, "threads", []string{"verify", torrent, "--threads", "0"}},
		{2, "gbk", []string{"info", torrent, "--encoding", "no-such"}},
		{2, "frobnicate", []string{torrent, point, "-o", "ro,frobnicate"}},
		{2, "matches no file", []string{"verify", torrent, "--only", "nothing"}},
		{2, "--no-resume", []string{"mount", torrent, point, "--client-data", "--no-resume"}},
		{3, "no table", []string{"info", fixture.Put(t, t.TempDir()+"/other.db", emptyDatabase())}},
		{3, "no table", []string{"mount", fixture.Put(t, t.TempDir()+"/other.db", emptyDatabase()), point}},
		{3, `login\x1b.torrent: not a valid torrent: it is a web page`, []string{"mount", page, point}},
		{3, "no such file", []string{"info", torrent + "x"}},
		{3, "magnet", []string{"mount", "magnet:?xt=urn:btih:0", point}},
		{3, "no *.torrent", []string{"verify", point}},
		{4, "mkdir", []string{"mount", torrent, point + "/absent"}},
		{4, "not empty", []string{"mount", torrent, filepath.Dir(page)}},
		{4, "already mounted", []string{"mount", torrent, mount(t, made)}},
		{4, "under the mount point", []string{"mount", torrent, point, "-d", point}},
		{4, "--data", []string{"verify", torrent, "-d", point + "/absent"}},
		{4, "not mounted", []string{"unmount", point}},
		{4, "not torrentfs", []string{"unmount", "/proc"}},
	} {
		stdout, stderr := run(t, c.code, c.arguments...)
		contains(t, stderr, c.says)
		same(t, "output and mount", []any{stdout, mountAt(t, point) != nil}, []any{"", false})
	}
}

// emptyDatabase is an SQLite file of one page of 512 bytes, with no table.
func emptyDatabase() []byte {
	page := make([]byte, 512)
	copy(page, "SQLite format 3\x00\x02\x00")
	page[100] = 13
	return page
}

func TestHelpFitsATerminal(t *testing.T) {
	all, _ := run(t, 0, "--help")
	commands := regexp.MustCompile(`(?m)^  (\w+)(, \w+)? {3,}`).FindAllStringSubmatch(all, -1)
	for _, command := range commands {
		help, _ := run(t, 0, command[1], "x", "--help")
		contains(t, help, "Usage: torrentfs "+command[1])
		all += help
	}
	contains(t, all, "Examples", "\nChoosing files:\n", "  -d, --data PATH ", "--files-only", "--lazy")
	for line := range strings.SplitSeq(all, "\n") {
		if len(line) > 80 {
			t.Errorf("too wide: %s", line)
		}
	}
}

func TestBackgroundMountLetsGoOfItsCaller(t *testing.T) {
	made := fixture.Album(fixture.V1)
	point, dir := newPoint(t), t.TempDir()
	fixture.Check(t, made.WriteData(dir+"/ a, b"))
	reader, writer, err := os.Pipe()
	fixture.Check(t, err)
	defer reader.Close()
	command := exec.Command(binary, "mount", "-d", " a, b", "-", point)
	command.Dir, command.Stdin, command.ExtraFiles = dir, bytes.NewReader(made.Bytes()), []*os.File{writer}
	finish(t, 0, command)
	fixture.Check(t, writer.Close())
	_, err = reader.Read(make([]byte, 1))
	fails(t, "reading an inherited pipe", err, io.EOF)
	same(t, "content", holds(point+"/files", made.Files), true)
	pid := statusOf(t, point).PID
	session, _ := unix.Getsid(pid)
	cwd, _ := os.Readlink(fmt.Sprintf("/proc/%d/cwd", pid))
	same(t, "session and directory", []any{session, cwd}, []any{pid, "/"})
	run(t, 0, "umount", point)
	fixture.Soon(t, "the server ends", func() bool { _, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid)); return err != nil })
}

func damagedAlbum(t *testing.T) (torrent, dir string) {
	t.Helper()
	made := fixture.Album(fixture.V1)
	dir = made.Download(t)
	fixture.Flip(t, dir+"/album/a.bin", 0)
	fixture.Check(t, os.Remove(dir+"/album/z/c.bin"))
	return made.Save(t), dir
}

func TestVerifyInAPipe(t *testing.T) {
	torrent, dir := damagedAlbum(t)
	stdout, stderr := run(t, 1, "verify", torrent, "-d", dir)
	same(t, "output", strings.ReplaceAll(stdout+stderr, dir, "DIR"), `corrupt      a.bin
               at DIR/album/a.bin
               bytes 0-16383 (16 KiB) corrupt
unverifiable d/b.bin
               at DIR/album/d/b.bin
               bytes 64688-69999 (5.2 KiB) unverifiable
               it shares a piece with "z/c.bin", which is not all there
unverifiable d/tiny
               at DIR/album/d/tiny
               bytes 0-99 (100 B) unverifiable
               it shares a piece with "z/c.bin", which is not all there
missing      z/c.bin
album: NOT OK
  files:  1 good, 2 unverifiable, 1 missing, 1 corrupt
  pieces: 6 good, 4 missing, 1 corrupt
torrentfs: hint: to heal it from peers (or from a backup, with -d PATH in place of --swarm), run: torrentfs repair `+torrent+` --in-place --to DIR --swarm
`)
	stdout, stderr = run(t, 1, "verify", "-q", torrent, "-d", dir)
	same(t, "quiet", stdout+stderr, "")
	run(t, 0, "verify", torrent, "-d", dir, "--only", "empty", "--only", "*.none")
	empty := t.TempDir()
	_, stderr = run(t, 1, "verify", torrent, "-d", empty)
	contains(t, stderr, empty+"/album/a.bin", "--search")
}

func TestVerifyOnATerminal(t *testing.T) {
	needTool(t, "script")
	torrent, dir := damagedAlbum(t)
	onTerminal := func(environment string) string {
		return shell(t, `script -qec "stty cols 80; TERM=xterm $1 '$2' verify '$3' -d '$4'" /dev/null </dev/null || test $? = 1`, environment, binary, torrent, dir)
	}
	contains(t, onTerminal("NO_COLOR="), "\x1b[31mX\x1b[0m", "%")
	colourless := onTerminal("NO_COLOR=1")
	contains(t, colourless, "[X======....]", "6 good (=), 4 missing (.), 1 corrupt (X)")
	same(t, "colours", strings.Contains(colourless, "\x1b[3"), false)
}

func TestVerifyGoesOnPastABadTorrent(t *testing.T) {
	album, library := fixture.Album(fixture.V2), t.TempDir()
	fixture.Put(t, library+"/a.torrent", fixture.Single(fixture.V1, "absent", leaf, []byte("x")).Bytes())
	fixture.Put(t, library+"/b.torrent", []byte("junk"))
	fixture.Put(t, library+"/c.TORRENT", album.Bytes())
	command := exec.Command(binary, "verify", "--json", library)
	command.Dir = album.Download(t)
	stdout, _ := finish(t, 3, command)
	verdicts := map[string]bool{}
	for line := range strings.Lines(stdout) {
		var status program.Status
		fixture.Check(t, json.Unmarshal([]byte(line), &status))
		verdicts[status.Name] = status.OK
	}
	same(t, "verdicts", verdicts, map[string]bool{"absent": false, "album": true})
}

func TestVerifyOfManyIsALineEach(t *testing.T) {
	library, first, second := t.TempDir(), t.TempDir(), t.TempDir()
	var small []fixture.File
	for i := range 12 {
		small = append(small, fixture.File{Path: fmt.Sprintf("%02d", i), Data: fixture.Noise(leaf, uint64(i))})
	}
	for i, name := range []string{"here", "there", "damaged", "absent", "gone"} {
		made := fixture.New(fixture.V1, name, leaf, small...)
		fixture.Put(t, fmt.Sprintf("%s/%d.torrent", library, i), append(made.Bytes(), "junk"...))
		if i < 3 {
			fixture.Check(t, made.WriteData([]string{first, second, first}[i]))
		}
	}
	fixture.Flip(t, first+"/damaged/00", 0)
	for _, f := range small[2:] {
		fixture.Check(t, os.Remove(first+"/damaged/"+f.Path))
	}
	fixture.Put(t, library+"/broken.torrent", []byte("junk"))
	stdout, stderr := run(t, 3, "verify", library, "-d", first, "-d", second)
	plain := strings.NewReplacer(library, "LIB", first, "FIRST", second, "SECOND").Replace
	contains(t, plain(stdout), `OK      here
OK      there
NOT OK  damaged
        corrupt      00
                       at FIRST/damaged/00
                       bytes 0-16383 (16 KiB) corrupt
        missing      02
`, `        missing      10
        and 1 more file, which --json lists
        files: 1 good, 10 missing, 1 corrupt
        torrent: LIB/2.torrent
NOT OK  absent
        none of its files was found
        torrent: LIB/3.torrent
`, "\n6 torrents: 2 OK, 3 not OK, 1 not checked; 416 KiB in ")
	contains(t, plain(stderr), "LIB/0.torrent and 4 more files: ", "LIB/broken.torrent: ", `found nothing of 2 torrents in "FIRST" or "SECOND"`)
	same(t, "lines of warnings, errors and hints", strings.Count(stderr, "\n"), 4)

	stdout, _ = run(t, 3, "info", library)
	same(t, "lines of info", len(regexp.MustCompile(`(?m)^[0-9a-f]{40} +192 KiB  \w+$`).FindAllString(stdout, -1)), 5)
}

func TestVerifyChoosesFiles(t *testing.T) {
	made := fixture.Album(fixture.V2)
	torrent, dir := made.Save(t), made.Download(t)
	fixture.Flip(t, dir+"/album/a.bin", 0)
	fixture.Flip(t, dir+"/album/z/c.bin", 0)
	for options, code := range map[string]int{
		"--exclude a.bin": 1, "--exclude a.bin --exclude z": 0, "--only *.bin --exclude [ac].*": 0, "--only *.bin --exclude z": 1,
		"--only d --from-disk": 0, "--only z --from-disk": 1,
	} {
		run(t, code, append([]string{"verify", torrent, "-d", dir}, strings.Fields(options)...)...)
	}
	_, stderr := run(t, 1, "verify", torrent, "-d", dir, "--exclude", "typo")
	contains(t, stderr, `--exclude: "typo" matches no file`)
}

func TestVerifyWarnsOfADamagedFileThatATwinMadeGood(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	fixture.Flip(t, dir+"/album/a.bin", 0)
	fixture.Put(t, dir+"/album/a.bin.part", made.Data("a.bin"))
	_, stderr := run(t, 0, "verify", made.Save(t), "-d", dir)
	contains(t, stderr, dir+"/album/a.bin is damaged", dir+"/album/a.bin.part")
}

func TestInfoKeepsTextAsText(t *testing.T) {
	made := fixture.Album(fixture.Hybrid)
	made.Top["comment"] = "red \x1b[31m\n\u009b \u202e"
	stdout, _ := run(t, 0, "info", made.Save(t))
	contains(t, stdout, "Comment       red \\x1b[31m\n              \\u009b \\u202e\n", `
  161 KiB  album/
   49 KiB  ├── a.bin
   68 KiB  ├── d/
   68 KiB  │   ├── b.bin
      0 B  │   ├── empty
    100 B  │   └── tiny
   44 KiB  └── z/
   44 KiB      └── c.bin
`)
}

func TestGeneratedFilesCoverTheOptions(t *testing.T) {
	for kind, option := range map[string]string{"man": `\-\-files\-only`, "bash": "--files-only", "zsh": "--files-only[", "fish": "-l files-only"} {
		stdout, _ := run(t, 0, "generate", kind)
		contains(t, stdout, option, "verify")
	}
	run(t, 2, "generate", "*")
	needTool(t, "bash")
	completed := shell(t, `"$1" generate bash >c; bash -c '. ./c; COMP_WORDS=(torrentfs verify --o); COMP_CWORD=2; _torrentfs; echo $COMPREPLY'`, binary)
	same(t, "completion", completed, "--only\n")
}
