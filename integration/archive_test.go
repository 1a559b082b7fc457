package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

const markOfEdit = "modified since the torrent was made"

// An archive is a directory that create has made a torrent of, and a backup of it.
type archive struct{ dir, root, torrent, backup string }

// newArchive runs a script in the empty directory to fill it.
func newArchive(t *testing.T, script string, options ...string) archive {
	t.Helper()
	dir, err := filepath.EvalSymlinks(t.TempDir())
	fixture.Check(t, err)
	a := archive{dir: dir, root: dir + "/P", torrent: dir + "/P.torrent", backup: t.TempDir() + "/B"}
	fixture.Check(t, os.Mkdir(a.root, 0o777))
	a.change(t, script)
	run(t, 0, append([]string{"create", a.root, "-o", a.torrent}, options...)...)
	shell(t, `cp -a "$1" "$2"`, a.root, a.backup)
	return a
}

func (a archive) change(t *testing.T, script string) {
	t.Helper()
	shell(t, `cd "$1" && `+script, a.root)
}

// edit gives a file new content, and a time that is later than the torrent's date.
func (a archive) edit(t *testing.T, name, content string) {
	t.Helper()
	a.put(t, name, content, time.Now().Add(time.Hour))
}

// rot gives a file new content, and a time that is earlier than the torrent's date.
func (a archive) rot(t *testing.T, name, content string) {
	t.Helper()
	a.put(t, name, content, time.Now().Add(-time.Hour))
}

func (a archive) put(t *testing.T, name, content string, modified time.Time) {
	t.Helper()
	fixture.Put(t, a.root+"/"+name, []byte(content))
	fixture.Check(t, os.Chtimes(a.root+"/"+name, modified, modified))
}

func (a archive) verify(t *testing.T, code int, options ...string) (stdout, stderr string) {
	t.Helper()
	return run(t, code, append([]string{"verify", a.torrent, "-d", a.dir}, options...)...)
}

func (a archive) heal(t *testing.T, options ...string) (stdout, stderr string) {
	t.Helper()
	return run(t, 0, slices.Concat([]string{"repair", a.torrent, "--in-place", "--to", a.dir, "-d", a.backup}, options)...)
}

func TestAnArchivesEditsAreMarkedAndItsRotIsNot(t *testing.T) {
	t.Parallel()
	a := newArchive(t, `echo rating=1 >a.xmp; echo PHOTO >b.jpg`)
	a.rot(t, "b.jpg", "PHOTX\n")
	stdout, stderr := a.verify(t, 1)
	same(t, "rot is taken for an edit", strings.Contains(stdout, markOfEdit) || strings.Contains(stderr, "undoes"), false)

	a.edit(t, "a.xmp", "rating=5\n")
	stdout, stderr = a.verify(t, 1)
	same(t, "marks", strings.Count(stdout, markOfEdit), 1)
	contains(t, stderr, "a.xmp may have been changed", "healing undoes", "--dry-run", "--exclude")
	_, stderr = a.verify(t, 0, "-d", a.backup)
	contains(t, stderr, "healing undoes")
	stdout, _ = a.heal(t, "--dry-run")
	same(t, "marks of the dry run", strings.Count(stdout, markOfEdit), 1)

	stdout, stderr = a.heal(t, "--exclude", "a.xmp")
	same(t, "an excluded file is marked", strings.Contains(stdout+stderr, markOfEdit), false)
	same(t, "the excluded file", text(t, a.root+"/a.xmp"), "rating=5\n")
	stdout, stderr = a.heal(t)
	contains(t, stdout, markOfEdit)
	contains(t, stderr, `a.xmp" was `+markOfEdit)
	same(t, "the healed file", text(t, a.root+"/a.xmp"), "rating=1\n")
}

func TestTheHintSaysThatAppendedBytesAreCutOff(t *testing.T) {
	t.Parallel()
	a := newArchive(t, `echo one >diary`)
	a.edit(t, "diary", "one\ntwo\n")
	_, stderr := a.verify(t, 1, "--exact")
	contains(t, stderr, "cuts off what was appended", "healing undoes")
}

func TestNoHintSendsAnArchiveToTheSwarm(t *testing.T) {
	t.Parallel()
	a := newArchive(t, `echo PHOTO >a.jpg`)
	a.rot(t, "a.jpg", "PHOTX\n")
	_, ofVerify := a.verify(t, 1)
	contains(t, ofVerify, "-d BACKUP")
	_, ofRepair := run(t, 1, "repair", a.torrent, "--in-place", "--to", a.dir)
	contains(t, ofRepair, "a backup")
	same(t, "a hint names the swarm", strings.Contains(ofVerify+ofRepair, "--swarm"), false)

	published := newArchive(t, `echo PHOTO >a.jpg`, "--tracker", "http://127.0.0.1:1/announce")
	published.rot(t, "a.jpg", "PHOTX\n")
	_, ofVerify = published.verify(t, 1)
	contains(t, ofVerify, "--swarm")
}

func TestASymlinkIsGoodOnceItsFileIsRestored(t *testing.T) {
	t.Parallel()
	a := newArchive(t, `mkdir m; echo PHOTO >m/a.jpg; ln -s m/a.jpg best.jpg; ln -s best.jpg top.jpg; echo x >z`)
	for _, options := range [][]string{nil, {"--overwrite"}} {
		a.change(t, `rm -r m`)
		run(t, 1, "repair", a.torrent, "--in-place", "--to", a.dir, "--dry-run")
		run(t, 1, "repair", a.torrent, "--in-place", "--to", a.dir)
		stdout, _ := a.heal(t, append(options, "--dry-run")...)
		contains(t, stdout, "would write 1 file\n")
		stdout, _ = a.heal(t, options...)
		contains(t, stdout, "P: OK", "wrote 1 file\n")
		a.change(t, `test -L best.jpg && test -L top.jpg`)
		a.verify(t, 0)
	}
}

func TestTheFileBehindAMendedSymlinkIsNamed(t *testing.T) {
	t.Parallel()
	a := newArchive(t, `echo PHOTO >a.jpg; ln -s a.jpg best.jpg`)
	a.edit(t, "c.jpg", "NEWPH\n")
	a.change(t, `ln -sf c.jpg best.jpg`)
	for _, options := range [][]string{{"--dry-run"}, nil} {
		stdout, stderr := a.heal(t, options...)
		contains(t, stdout, "go into "+a.root+"/c.jpg", markOfEdit)
		contains(t, stderr, `c.jpg" was `+markOfEdit)
	}
}

func TestOverwrittenFilesAreListedBeforeNewOnes(t *testing.T) {
	t.Parallel()
	a := newArchive(t, `for i in $(seq 25); do echo $i >a$i; done; for f in x y z; do echo old $f >$f; done`)
	a.change(t, `rm a*`)
	a.rot(t, "x", "bad x\n")
	a.rot(t, "y", "much too long\n")
	a.edit(t, "z", "new z\n")
	stdout, _ := a.heal(t, "--overwrite")
	var listed []string
	for line := range strings.Lines(stdout) {
		if !strings.HasPrefix(line, " ") {
			listed = append(listed, strings.Join(strings.Fields(line), " "))
		}
	}
	same(t, "the first files", fmt.Sprint(listed[:4]), "[mended z mended x replaced y wrote a1]")
}
