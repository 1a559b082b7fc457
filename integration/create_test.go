package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

func contentToCreate(t *testing.T) (root string) {
	t.Helper()
	root = filepath.Join(t.TempDir(), "photos")
	fixture.Put(t, root+"/a", fixture.Noise(3*leaf+1, 1))
	fixture.Put(t, root+"/d/b", fixture.Noise(100, 2))
	return root
}

func TestCreateWritesEveryField(t *testing.T) {
	root := contentToCreate(t)
	path := filepath.Join(t.TempDir(), "x.torrent")
	printed, warnings := run(t, 0, "create", root, "-o", path, "--json", "--format", "v2", "--piece-size", "32KiB", "--name", "Été",
		"-t", "http://a.example/?k=1, udp://b.example:80", "-twss://c.example", "--web-seed", "https://w.example/a,b/", "--node", "[2001:db8::1]:7",
		"--comment", "c", "--source", "s", "--publisher", "p", "--publisher-url", "https://p.example", "--private")
	described, _ := run(t, 0, "info", "--json", path)
	same(t, "JSON", printed, described)
	same(t, "warnings", warnings, "")
	got, err := meta.Load(path)
	fixture.Check(t, err)
	same(t, "its warnings", got.Warnings, nil)
	same(t, "trackers", got.AnnounceList, [][]string{{"http://a.example/?k=1", "udp://b.example:80"}, {"wss://c.example"}})
	same(t, "addresses", append(got.WebSeeds, got.Nodes...), []string{"https://w.example/a,b/", "[2001:db8::1]:7"})
	same(t, "texts", []string{got.Name, string(got.Version), got.Comment, got.Source, got.Publisher, got.PublisherURL},
		[]string{"Été", "v2", "c", "s", "p", "https://p.example"})
	same(t, "piece length", got.PieceLength, 2*leaf)
	same(t, "private", got.Private, true)
	same(t, "dated", got.CreationDate.IsZero(), false)
	run(t, 0, "verify", path, "-d", root)
}

func TestCreateRefusesWrongOptions(t *testing.T) {
	root := contentToCreate(t)
	out := t.TempDir()
	for _, option := range []string{
		"--format=v3", "--piece-size=16K", "--piece-size=8KiB", "--piece-size=2GiB", "--piece-size=0", "--threads=0", "--output=",
		"--name=", "--name=..", "--name=a/b", "--name=a\n", "--name=" + strings.Repeat("n", 256), "--comment=\xff",
		"--tracker=a.example", "--tracker=http://a.example,", "--tracker=udp://a.example", "--tracker=http://a.example:99999/?secret",
		"--web-seed=/srv/dl", "--web-seed=http://a.example/a b", "--node=a.example", "--node=a.example:0", "--node=::1:80",
	} {
		_, stderr := run(t, 2, "create", root, "-o", out+"/x", option)
		flag, _, _ := strings.Cut(option, "=")
		contains(t, stderr, flag)
		same(t, "shows a passkey", strings.Contains(stderr, "secret"), false)
	}
	run(t, 2, "create", root, "-o", "-", "--json")
	run(t, 2, "create", root, root)
	same(t, "written", names(t, out), []string{})
}

func TestCreateKeepsTheTorrentOutOfItsContent(t *testing.T) {
	root := contentToCreate(t)
	want, summary := run(t, 0, "create", root, "--no-date", "-o", "-")
	torrent, err := meta.Parse([]byte(want))
	fixture.Check(t, err)
	inRoot := func(code int, script string) (stdout, stderr string) {
		command := exec.Command("sh", "-c", `"$0" create . --no-date `+script, binary)
		command.Dir = root
		return finish(t, code, command)
	}
	printed, _ := inRoot(0, "")
	contains(t, printed, "photos.torrent", torrent.InfoHash, torrent.Magnet())
	contains(t, summary, torrent.InfoHash)
	_, stderr := inRoot(4, "")
	contains(t, stderr, "--force")
	for _, script := range []string{"-q --force", "-q -o - >photos.torrent"} {
		stdout, stderr := inRoot(0, script)
		same(t, "printed", stdout+stderr, "")
		same(t, script, text(t, root+"/photos.torrent"), want)
	}
	fixture.Check(t, os.Remove(root+"/photos.torrent"))
	_, stderr = inRoot(4, "--force -o a")
	contains(t, stderr, "its own content")
	same(t, "files", sizes(t, root), map[string]int64{"a": 3*leaf + 1, "d/b": 100})
}
