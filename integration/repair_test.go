package integration

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestRepairSaysWhatItWouldDoAndThenDoesIt(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V2)
	site, dir, torrent := newWebsite(t, made.Download(t), ""), made.Download(t), made.Save(t)
	fixture.Flip(t, dir+"/album/a.bin", 0)
	shell(t, `ln "$1" "$2/link"`, dir+"/album/a.bin", t.TempDir())
	stdout, stderr := run(t, 1, "verify", torrent, "-d", dir)
	contains(t, stdout+stderr, "torrentfs repair")

	command := []string{"repair", torrent, "-d", site.URL, "--to", dir}
	stdout, stderr = run(t, 1, command...)
	contains(t, stdout+stderr, "a.bin", "--overwrite")
	stdout, _ = run(t, 0, append(command, "--overwrite", "--dry-run")...)
	contains(t, stdout, "would replace", "a.bin", "16 KiB")
	same(t, "requests and content", []any{site.gets.Load(), holds(dir+"/album", made.Files)}, []any{int64(0), false})

	stdout, _ = run(t, 1, "repair", torrent, "-d", newWebsite(t, dir, "word").URL, "--to", dir, "--overwrite")
	contains(t, stdout, "a.bin", "401")

	stdout, stderr = run(t, 0, append(command, "--overwrite")...)
	contains(t, stdout, "a.bin", "16 KiB from "+site.URL)
	contains(t, stderr, "hard link")
	same(t, "requests and content", []any{site.gets.Load(), holds(dir+"/album", made.Files)}, []any{int64(1), true})
	blocked := t.TempDir()
	fixture.Put(t, blocked+"/album", nil)
	_, stderr = run(t, 4, "repair", "-q", torrent, "-d", dir, "--to", blocked)
	contains(t, stderr, "can't write a.bin and 4 more files")
	run(t, 2, "repair", torrent)
	run(t, 4, "repair", torrent, "--to", torrent)
}

func TestRepairNeverUndoesItsOwnWorkForAnotherTorrent(t *testing.T) {
	t.Parallel()
	first, second := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(100, 0)), fixture.Single(fixture.V1, "one", leaf, fixture.Noise(100, 1))
	out := t.TempDir()
	_, stderr := run(t, 1, "repair", first.Save(t), second.Save(t), "-d", first.Download(t), "-d", second.Download(t), "--to", out, "--overwrite")
	contains(t, stderr, "a directory or a copy of its own")
	same(t, "the first is kept", holds(out, first.Files), true)
}

func TestOverwriteKeepsAHealthyTorrentOfTheSameName(t *testing.T) {
	t.Parallel()
	absent := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(100, 0))
	healthy := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(100, 1))
	for _, torrents := range [][]string{{absent.Save(t), healthy.Save(t)}, {healthy.Save(t), absent.Save(t)}} {
		dir := healthy.Download(t)
		run(t, 1, "repair", torrents[0], torrents[1], "-d", absent.Download(t), "--to", dir, "--overwrite")
		same(t, "the healthy one is kept", holds(dir, healthy.Files), true)
	}
}

func TestAFullDisk(t *testing.T) {
	t.Parallel()
	needRoot(t)
	made, small := fixture.Single(fixture.V1, "one", 4*leaf, fixture.Noise(2*mib, 0)), newPoint(t)
	finish(t, 0, exec.Command("mount", "-t", "tmpfs", "-o", "size=1m", "none", small))
	_, stderr := run(t, 4, "repair", made.Save(t), "-d", made.Download(t), "--to", small)
	contains(t, stderr, "no space")
	same(t, "files", len(names(t, small)), 0)

	server := serve(t, made.Save(t), "-d", newWebsite(t, made.Download(t), "").URL, "--save", small)
	same(t, "content", holds(server.Point+"/files", made.Files), true)
	fixture.Check(t, server.Stop())
	same(t, "complaints", strings.Count(server.Log(), "no space"), 1)
}
