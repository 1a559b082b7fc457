package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func putResume(t *testing.T, path string, resume fixture.Dict) {
	t.Helper()
	data, err := bencode.Marshal(resume)
	fixture.Check(t, err)
	fixture.Check(t, os.Rename(fixture.Put(t, path+".tmp", data), path))
}

func TestVerifyTakesAClientsRecords(t *testing.T) {
	album, state, disk := fixture.Album(fixture.V2), t.TempDir(), t.TempDir()
	fixture.Check(t, album.WriteData(disk+"/music"))
	fixture.Check(t, os.Rename(disk+"/music/album/a.bin", disk+"/music/first"))
	fixture.Check(t, os.Remove(disk+"/music/album/d/b.bin"))
	torrent := fixture.Put(t, state+"/x.torrent", album.Bytes())
	putResume(t, state+"/x.fastresume", fixture.Dict{"save_path": disk + "/music", "mapped_files": []string{"first"}, "file_priority": []int{1, 0, 0}})

	stdout, stderr := run(t, 0, "verify", state)
	contains(t, stdout, "OK      album (skipped 1 deselected file)\n")
	same(t, "warnings", stderr, "")
	stdout, _ = run(t, 0, "verify", "--json", torrent, "-d", disk)
	var report struct{ Skipped []string }
	fixture.Check(t, json.Unmarshal([]byte(stdout), &report))
	same(t, "skipped", report.Skipped, []string{"d/b.bin"})
	for options, code := range map[string]int{"--all-files": 1, "--only d": 1, "--exclude z": 0, "--no-resume": 1, "-d " + t.TempDir(): 1} {
		run(t, code, append([]string{"verify", state}, strings.Fields(options)...)...)
	}
	stdout, _ = run(t, 0, "info", torrent)
	contains(t, stdout, "Save path     "+disk+"/music\n", "Deselected    1 file\n")

	_, err := os.Open(serve(t, state).Point + "/album/files/a.bin")
	fails(t, "a mount that was not told to use the save path", err, syscall.ENODATA)
	same(t, "one that was", holds(serve(t, torrent, "--client-data").Point+"/files", album.Files[:1]), true)
}

func TestRepairAndVerifySayThatARenamedFileIsStillDamaged(t *testing.T) {
	album := fixture.Album(fixture.V2)
	for _, c := range []struct{ from, to, damaged, resume string }{
		{"album/a.bin", "album/first", "album/first", "x.fastresume"},
		{"album", "mine", "mine/a.bin", "../resume/x.resume"},
	} {
		state, disk := t.TempDir()+"/torrents", album.Download(t)
		torrent, damaged := fixture.Put(t, state+"/x.torrent", album.Bytes()), filepath.Join(disk, c.damaged)
		fixture.Check(t, os.Rename(filepath.Join(disk, c.from), filepath.Join(disk, c.to)))
		putResume(t, filepath.Join(state, c.resume), fixture.Dict{"save_path": disk, "mapped_files": []string{c.to}, "destination": disk, "name": c.to})
		_, stderr := run(t, 0, "repair", torrent, "--to", t.TempDir())
		same(t, "warnings of a copy elsewhere", stderr, "")

		fixture.Flip(t, damaged, 0)
		run(t, 1, "verify", torrent)
		_, stderr = run(t, 1, "repair", torrent, "-d", album.Download(t), "--to", disk, "--overwrite")
		contains(t, stderr, damaged, "--in-place")
		_, stderr = run(t, 1, "verify", torrent)
		contains(t, stderr, "torrentfs repair "+torrent+" --in-place")

		run(t, 0, "repair", torrent, "--in-place")
		_, stderr = run(t, 0, "verify", torrent)
		same(t, "warnings once it is mended from the second copy", stderr, "")
	}
}

func TestAFileThatItsClientWouldNotFindGetsAWarning(t *testing.T) {
	album := fixture.Album(fixture.V2)
	state := t.TempDir()
	fixture.Put(t, state+"/x.torrent", album.Bytes())
	putResume(t, state+"/x.fastresume", fixture.Dict{"save_path": album.Download(t), "mapped_files": []string{"album/first"}})
	_, stderr := run(t, 0, "verify", state)
	contains(t, stderr, "a.bin: found under the torrent's name")
	run(t, 0, "repair", state, "--in-place", "--link", "hard")
	_, stderr = run(t, 0, "verify", state)
	same(t, "warnings", stderr, "")
}

func TestRepairSaysThatADeselectedNeighbourIsAbsent(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(2*leaf+9, "chosen", "deselected")...)
	state := t.TempDir()
	fixture.Put(t, state+"/x.torrent", made.Bytes())
	putResume(t, state+"/x.fastresume", fixture.Dict{"save_path": t.TempDir(), "file_priority": []int{1, 0}})
	command := []string{"repair", state, "--in-place", "-d", made.Download(t)}
	_, stderr := run(t, 0, command...)
	contains(t, stderr, "chosen: shares a piece with a deselected file", "--all-files")
	run(t, 0, append(command, "--all-files")...)
	run(t, 0, "verify", state)
}

func TestDamageThatAnotherCopyMakesUpForCostsOneWarning(t *testing.T) {
	const piece = 16 << 10
	var names []string
	for i := range 12 {
		names = append(names, fmt.Sprint(i))
	}
	made := fixture.New(fixture.V1, "t", piece, fixture.NoiseFiles(piece, names...)...)
	damaged := t.TempDir()
	good := made.Download(t)
	for _, name := range names {
		fixture.Put(t, filepath.Join(damaged, "t", name), bytes.Repeat([]byte("x"), piece))
	}
	_, stderr := run(t, 0, "verify", made.Save(t), "-d", damaged, "-d", good)
	same(t, "warnings", strings.Count(stderr, "warning:"), 1)
	contains(t, stderr, damaged+"/t/0 is damaged, and the good bytes are in "+good+"/t/0;")
	contains(t, stderr, "likewise 2 more files")
}

func TestAMountFollowsTheClient(t *testing.T) {
	album, config, disk := fixture.Album(fixture.V2), t.TempDir(), t.TempDir()
	fixture.Check(t, album.WriteData(disk+"/old"))
	torrent, resume := fixture.Put(t, config+"/torrents/x.torrent", album.Bytes()), config+"/resume/x.resume"
	putResume(t, resume, fixture.Dict{"destination": disk + "/old"})
	m := serve(t, config, "--client-data").Point
	same(t, "at first", holds(m+"/album/files", album.Files[:1]), true)

	fixture.Check(t, os.Mkdir(disk+"/new", 0o755))
	fixture.Check(t, os.Rename(disk+"/old/album", disk+"/new/renamed"))
	fixture.Check(t, os.Remove(disk+"/new/renamed/z/c.bin"))
	putResume(t, resume, fixture.Dict{"destination": disk + "/new", "name": "renamed", "dnd": []int{0, 0, 0, 0, 1}})
	fixture.Soon(t, "the moved files read", func() bool { return holds(m+"/album/files", album.Files[1:4]) })
	contains(t, text(t, m+"/album/status.json"), `"skipped":["z/c.bin"]`)
	same(t, "not ok", libraryStatusOf(t, m).NotOK, []string{})

	fixture.Check(t, os.Remove(torrent))
	shows(t, m)
}

func TestAMountShowsTrackersThatArriveAfterTheTorrent(t *testing.T) {
	state := filepath.Dir(fixture.Album(fixture.V1).Save(t))
	m := serve(t, state).Point
	same(t, "at first", text(t, m+"/album/announce"), "")
	putResume(t, state+"/t.fastresume", fixture.Dict{"trackers": [][]string{{"http://tracker.example/a"}}})
	fixture.Soon(t, "the tracker shows", func() bool { return text(t, m+"/album/announce") == "http://tracker.example/a\n" })
}

func TestAMountFollowsQBittorrentsDatabase(t *testing.T) {
	needTool(t, "sqlite3")
	database := filepath.Join(t.TempDir(), "torrents.db")
	sql := func(statement string, made *fixture.Torrent) {
		shell(t, `cp "$3" t; sqlite3 "$1" "pragma journal_mode = wal; $2"`, database, statement, made.Save(t))
	}
	album, one := fixture.Album(fixture.V1), fixture.Single(fixture.V1, "one", leaf, []byte("x"))
	sql(`create table torrents (torrent_id, libtorrent_resume_data, metadata);
		insert into torrents values ('a', 'de', readfile('t')), ('a magnet link', 'de', null)`, album)
	m := serve(t, database, "--client-data").Point
	shows(t, m, "album")
	sql(`insert into torrents values ('b', 'de', readfile('t')); alter table torrents add column target_save_path;
		update torrents set target_save_path = '`+album.Download(t)+`'`, one)
	shows(t, m, "album", "one")
	same(t, "content", holds(m+"/album/files", album.Files), true)
	sql(`delete from torrents where torrent_id = 'a'`, one)
	shows(t, m, "one")
}
