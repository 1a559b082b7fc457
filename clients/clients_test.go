package clients_test

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

type dict = fixture.Dict

func encode(tb testing.TB, value dict) []byte {
	tb.Helper()
	data, err := bencode.Marshal(value)
	fixture.Check(tb, err)
	return data
}

func byName(t *testing.T, path string, options clients.Options) map[string]*clients.Entry {
	t.Helper()
	entries, err := clients.Read(path, options)
	fixture.Check(t, err)
	named := map[string]*clients.Entry{}
	for _, e := range entries {
		fixture.Check(t, e.Err)
		named[e.Torrent.Name] = e
	}
	return named
}

// withResume reads a torrent that has resume data at a path from its own directory.
func withResume(t *testing.T, made *fixture.Torrent, path string, resume dict) *clients.Entry {
	t.Helper()
	dir := t.TempDir() + "/torrents"
	fixture.Put(t, filepath.Join(dir, path), encode(t, resume))
	return byName(t, fixture.Put(t, dir+"/x.torrent", made.Bytes()), clients.Options{})[made.Name]
}

func TestWhatRealClientsWrote(t *testing.T) {
	downloads := []string{"/srv/downloads"}
	renamed := map[int]string{0: "New Root/a.bin", 1: "New Root/extra/new name.bin", 2: "New Root/z/c.bin"}
	qBittorrent := map[string]verify.Hints{
		"renamed":    {SavePaths: downloads, Paths: renamed},
		"single.bin": {SavePaths: downloads, Paths: map[int]string{0: "other.bin"}},
		"flat":       {SavePaths: []string{"/srv/downloads/loose"}, Paths: map[int]string{0: "a.bin", 1: "extra/b.bin", 2: "z/c.bin"}},
		"hybrid":     {SavePaths: downloads, Paths: map[int]string{1: "hybrid/extra/b.bin.!qB", 2: "hybrid/z/last.bin"}, Skipped: []int{1}},
		"unfinished": {SavePaths: []string{"/srv/incomplete", "/srv/downloads"}, Paths: map[int]string{2: "unfinished/z/c.bin.!qB"}},
	}
	transmission := map[string]verify.Hints{
		"renamed":    {SavePaths: downloads, Root: "New Root", Paths: map[int]string{1: renamed[1]}},
		"single.bin": {SavePaths: downloads, Root: "other.bin"},
		"unfinished": {SavePaths: []string{"/srv/incomplete", "/srv/downloads"}},
	}
	for path, want := range map[string]map[string]verify.Hints{
		"qbittorrent": qBittorrent, "qbittorrent/BT_backup": qBittorrent,
		"qbittorrent-sqlite": qBittorrent, "qbittorrent-sqlite/torrents.db": qBittorrent,
		"transmission": transmission, "transmission/torrents": transmission,
		"deluge/state":     {"renamed": qBittorrent["renamed"]},
		"rtorrent/session": {"renamed": {SavePaths: downloads, Root: "New Root"}},
	} {
		t.Run(path, func(t *testing.T) {
			state := filepath.Join(fixture.ClientStates(t), path)
			got := byName(t, state, clients.Options{})
			for name, hints := range want {
				fixture.Same(t, name, got[name].Hints, hints)
			}
			fixture.Same(t, "plain", got["plain"].Hints, verify.Hints{SavePaths: downloads})
			fixture.Same(t, "film", got["film.mkv"].Hints.SavePaths, []string{"/srv/downloads/films"})
			fixture.Same(t, "picked", got["picked"].Hints.Skipped, []int{1})
			for name, e := range got {
				fixture.Same(t, name, e.Torrent.Announce, "http://127.0.0.1:6969/announce")
				fixture.Same(t, name, e.ResumeErr, nil)
			}
			if hybrid := got["hybrid"]; hybrid != nil {
				for i := range hybrid.Torrent.NumPieces() {
					fixture.Same(t, fmt.Sprint("the v2 hash of piece ", i), len(hybrid.Torrent.Piece(i).SHA256), sha256.Size)
				}
			}
			fixture.Same(t, "without resume data", byName(t, state, clients.Options{NoResume: true})["renamed"].Hints, verify.Hints{})
		})
	}
}

func TestEachClientNumbersFilesInItsOwnWay(t *testing.T) {
	v1, v2 := fixture.Album(fixture.V1), fixture.Album(fixture.V2)
	fixture.Same(t, "made-up padding", withResume(t, v2, "x.fastresume", dict{"file_priority": []int{1, 0, 1, 0, 1, 0, 0, 1, 0}}).Hints.Skipped, []int{3})
	fixture.Same(t, "a short list", withResume(t, v1, "x.fastresume", dict{"file_priority": []int{1, 0}}).Hints.Skipped, []int{1})
	fixture.Same(t, "a long list", withResume(t, v1, "x.fastresume", dict{"file_priority": []int{1, 1, 1, 1, 0, 0, 0}}).Hints.Skipped, []int{4})
	fixture.Same(t, "with empty files", withResume(t, v1, "../resume/x.resume", dict{"dnd": []int{0, 0, 0, 1, 0}}).Hints.Skipped, []int{3})
	fixture.Same(t, "without empty files", withResume(t, v1, "../resume/x.resume", dict{"dnd": []int{0, 0, 0, 1}}).Hints.Skipped, []int{4})
}

func TestRecordedPaths(t *testing.T) {
	album := fixture.Album(fixture.V1)
	fixture.Same(t, "from Windows", withResume(t, album, "x.fastresume", dict{"save_path": `D:\dl`, "mapped_files": []string{`new\a`, `..\b`}}).Hints,
		verify.Hints{SavePaths: []string{`D:\dl`}, Paths: map[int]string{0: "new/a"}})
	fixture.Same(t, "unusable", withResume(t, album, "../resume/x.resume", dict{
		"destination": "a\x00", "incomplete_dir": strings.Repeat("x", 5000), "name": "..", "files": []string{"/etc/a", "../b", "c/../../c"},
	}).Hints, verify.Hints{})
	fixture.Same(t, "absolute", withResume(t, album, "x.fastresume", dict{"mapped_files": []string{"/other/a", `E:\moved\b`, "/"}}).Hints.Paths,
		map[int]string{0: "/other/a", 1: `E:\moved\b`})
	for recorded, want := range map[string]string{`edges\kept`: "edges/kept", `..\outside`: "", "/etc": ""} {
		fixture.Same(t, recorded, withResume(t, album, "x.fastresume", dict{"save_path": `D:\dl`, "part_file_dir": recorded}).Hints.PartFileDir, want)
	}
	t.Setenv("HOME", "/home/u")
	fixture.Same(t, "with a tilde", withResume(t, album, "x.torrent.rtorrent", dict{"directory": "~/dl/new/"}).Hints,
		verify.Hints{SavePaths: []string{"/home/u/dl"}, Root: "new"})
}

func TestUnusableResumeDataCostsAWarning(t *testing.T) {
	album := fixture.Album(fixture.V1)
	for cause, spoil := range map[string]func(path string){
		"bencode":            func(path string) { fixture.Put(t, path, []byte("d9:save_path9:/")) },
		"not a dictionary":   func(path string) { fixture.Put(t, path, []byte("le")) },
		"not a regular file": func(path string) { fixture.Check(t, syscall.Mkfifo(path, 0o600)) },
		"larger than":        func(path string) { fixture.Check(t, os.Truncate(fixture.Put(t, path, nil), 1<<30)) },
		"another torrent": func(path string) {
			fixture.Put(t, path, encode(t, dict{"info-hash": strings.Repeat("x", 20), "file_priority": []int{0}}))
		},
	} {
		dir := filepath.Dir(album.Save(t))
		spoil(dir + "/t.fastresume")
		e := byName(t, dir, clients.Options{})["album"]
		fixture.Same(t, cause, e.Hints, verify.Hints{})
		if e.ResumeErr == nil || !strings.Contains(e.ResumeErr.Error(), cause) || filepath.Base(e.ResumeErr.Path) != "t.fastresume" {
			t.Errorf("%s: the warning is %v", cause, e.ResumeErr)
		}
	}
}

func TestLayersComeFromAnyLevelThatLibtorrentKept(t *testing.T) {
	data := fixture.Noise(5*fixture.Leaf, 0)
	made := fixture.Single(fixture.V2, "one", 2*fixture.Leaf, data)
	whole := fixture.Parse(t, made)
	var leaves, layer []byte
	for i := range 5 {
		sum := sha256.Sum256(data[i*fixture.Leaf:][:fixture.Leaf])
		leaves = append(leaves, sum[:]...)
	}
	for i := range 3 {
		layer = append(layer, whole.Piece(i).SHA256...)
	}
	nodes := func(count int) string { return strings.Repeat("x", count*sha256.Size) }
	delete(made.Top, "piece layers")
	for name, tree := range map[string]dict{
		"leaves":       {"hashes": leaves, "mask": "000000011111000"},
		"pieces":       {"hashes": layer, "mask": "000111000000000"},
		"a mix":        {"hashes": nodes(2) + string(layer) + nodes(1), "mask": "101111001000000"},
		"with no mask": {"hashes": nodes(3) + string(layer) + nodes(9)},
	} {
		fixture.Same(t, name, withResume(t, made, "x.fastresume", dict{"trees": []dict{tree}}).Torrent.Piece(2), whole.Piece(2))
	}
	packed := dict{"hashes": nodes(2) + string(layer) + nodes(1), "mask": []byte{0b10111100, 0b10000000}}
	fixture.Same(t, "packed", withResume(t, made, "x.fastresume", dict{"file-version": 2, "trees": []dict{packed}}).Torrent.Piece(2), whole.Piece(2))
	for _, tree := range []dict{{"hashes": nodes(3)}, {"hashes": nodes(1), "mask": "111111111111111"}, {"mask": "1"}} {
		fixture.Same(t, "a wrong tree", withResume(t, made, "x.fastresume", dict{"trees": []dict{tree}}).Torrent.Piece(2).SHA256, nil)
	}
}

func TestDelugeKnowsAHybridByItsV2Hash(t *testing.T) {
	made := fixture.Album(fixture.Hybrid)
	sum := sha256.Sum256(withResume(t, made, "unrelated", nil).Torrent.Document().Get("info").Raw())
	resume := encode(t, dict{"info-hash": sum[:20], "save_path": "/dl"})
	fixture.Same(t, "save paths", withResume(t, made, "torrents.fastresume", dict{hex.EncodeToString(sum[:20]): resume}).Hints.SavePaths, []string{"/dl"})
}

func TestACollectionReadsOnlyWhatChanged(t *testing.T) {
	dir := filepath.Dir(fixture.Album(fixture.V1).Save(t))
	resume := fixture.Put(t, dir+"/t.fastresume", encode(t, dict{"save_path": "/a"}))
	fixture.Put(t, dir+"/magnet.torrent", encode(t, dict{"magnet-info": dict{}}))
	collection := clients.NewCollection(dir, clients.Options{})
	read := func() *clients.Entry {
		entries, err := collection.Read()
		fixture.Check(t, err)
		fixture.Same(t, "entries", len(entries), 1)
		return entries[0]
	}
	first := read()
	fixture.Same(t, "the same entry", read() == first, true)

	before, err := os.Stat(resume)
	fixture.Check(t, err)
	fixture.Check(t, os.Chtimes(fixture.Put(t, resume, encode(t, dict{"save_path": "/b", "completed_time": 1700000000})), before.ModTime(), before.ModTime()))
	fixture.Same(t, "what matters", []bool{collection.Touch(resume), collection.Touch(dir + "/queue")}, []bool{true, false})
	moved := read()
	fixture.Same(t, "moved", moved.Hints.SavePaths, []string{"/b"})
	fixture.Same(t, "the same torrent", moved.Torrent == first.Torrent, true)

	fixture.Put(t, resume, nil)
	fixture.Same(t, "while it is rewritten", read().Hints, moved.Hints)
	fixture.Check(t, os.Remove(resume))
	fixture.Same(t, "while it is replaced", read().Hints, moved.Hints)
	kept := read()
	fixture.Same(t, "the rest of the record", []any{kept.ResumePath, kept.State, kept.Finished.Unix()}, []any{moved.ResumePath, moved.State, int64(1700000000)})
}

func TestTransmissionsSettingsStandInUntilThereIsResumeData(t *testing.T) {
	config := t.TempDir()
	fixture.Put(t, config+"/torrents/x.torrent", fixture.Album(fixture.V1).Bytes())
	fixture.Check(t, os.Mkdir(config+"/resume", 0o755))
	fixture.Same(t, "with neither", byName(t, config, clients.Options{})["album"].ResumeErr, nil)
	fixture.Put(t, config+"/settings.json", []byte("{"))
	fixture.Same(t, "damaged", filepath.Base(byName(t, config, clients.Options{})["album"].ResumeErr.Path), "settings.json")
	fixture.Put(t, config+"/settings.json", []byte(`{"download-dir": "/usual", "incomplete-dir": 7}`))
	fixture.Same(t, "at first", byName(t, config, clients.Options{})["album"].Hints.SavePaths, []string{"/usual"})
	fixture.Put(t, config+"/resume/x.resume", encode(t, dict{"destination": "/own"}))
	fixture.Same(t, "later", byName(t, config, clients.Options{})["album"].Hints.SavePaths, []string{"/own"})
}

func TestARelativeDirectoryCountsFromWhereRtorrentIsUsuallyStarted(t *testing.T) {
	t.Setenv("HOME", "/home/u")
	base, err := filepath.EvalSymlinks(t.TempDir())
	fixture.Check(t, err)
	fixture.Put(t, base+"/session/x.torrent", fixture.Album(fixture.V1).Bytes())
	for directory, want := range map[string][]string{
		"./download/album": {"download", base + "/download", "/home/u/download"},
		"./album":          {".", base, "/home/u"},
		"/srv/album":       {"/srv"},
	} {
		fixture.Put(t, base+"/session/x.torrent.rtorrent", encode(t, dict{"directory": directory}))
		fixture.Same(t, directory, byName(t, base+"/session", clients.Options{})["album"].Hints, verify.Hints{SavePaths: want})
	}
}

// delugeOptions pickles the options of a torrent that moves from /now to /done.
func delugeOptions(id string, moves, finished bool) []byte {
	text := func(s string) string { return "X" + string([]byte{byte(len(s)), 0, 0, 0}) + s }
	flag := map[bool]string{true: "\x88", false: "\x89"}
	return []byte("\x80\x02}(" + text("torrent_id") + text(id) + text("save_path") + text("/now") + text("is_finished") + flag[finished] +
		text("move_completed") + flag[moves] + text("move_completed_path") + text("/done") + "u.")
}

func TestDelugesOptionsCoverForLateResumeData(t *testing.T) {
	dir := filepath.Dir(fixture.Album(fixture.V1).Save(t))
	id := byName(t, dir, clients.Options{})["album"].Torrent.InfoHash
	collection := clients.NewCollection(dir, clients.Options{})
	expect := func(when string, options []byte, paths ...string) {
		t.Helper()
		if options != nil {
			fixture.Same(t, "it matters", collection.Touch(fixture.Put(t, dir+"/torrents.state", options)), true)
		}
		entries, err := collection.Read()
		fixture.Check(t, err)
		fixture.Same(t, when, entries[0].Hints.SavePaths, paths)
		fixture.Same(t, when, entries[0].ResumeErr != nil, when == "damaged")
	}
	expect("with no resume data", delugeOptions(id, false, false), "/now")
	expect("before the move", delugeOptions(id, true, false), "/now", "/done")
	expect("once finished, it stays", delugeOptions(id, true, true), "/now")
	fixture.Put(t, dir+"/torrents.fastresume", encode(t, dict{id: encode(t, dict{"save_path": "/own"})}))
	expect("with resume data", nil, "/own", "/now")
	fixture.Check(t, os.Rename(dir+"/torrents.state", dir+"/torrents.state.bak"))
	expect("while they are saved", nil, "/own", "/now")
	expect("another torrent's", delugeOptions(strings.Repeat("0", 40), true, false), "/own")
	fixture.Check(t, os.Remove(dir+"/torrents.state.bak"))
	expect("damaged", []byte("\x80\x02X\xff"), "/own")
}

func TestARowOfADatabaseIsReadByItsPath(t *testing.T) {
	database := filepath.Join(fixture.ClientStates(t), "qbittorrent-sqlite/torrents.db")
	want := byName(t, database, clients.Options{})["renamed"]
	got := byName(t, want.Path, clients.Options{})
	fixture.Same(t, "entries", len(got), 1)
	fixture.Same(t, "its path", got["renamed"].Path, want.Path)
	fixture.Same(t, "its hints", got["renamed"].Hints, want.Hints)
	for path, cause := range map[string]string{database + "#00": "no torrent with that ID", database + "#": "no such file", database + "x#00": "no such file"} {
		entries, err := clients.Read(path, clients.Options{})
		fixture.Check(t, err)
		if len(entries) != 1 || !strings.Contains(fmt.Sprint(entries[0].Err), cause) {
			t.Errorf("%s: got %+v", path, entries)
		}
	}
}

func TestAnEntryKnowsItsClientsFilesAndWhenItWasFinished(t *testing.T) {
	for folder, resumeEnd := range map[string]string{
		"qbittorrent": ".fastresume", "qbittorrent-sqlite": "/torrents.db", "deluge": "/torrents.fastresume",
		"transmission": ".resume", "rtorrent": ".rtorrent",
	} {
		path := filepath.Join(fixture.ClientStates(t), folder)
		all := byName(t, path, clients.Options{})
		plain := all["plain"]
		fixture.Same(t, folder+": "+plain.ResumePath, strings.HasSuffix(plain.ResumePath, resumeEnd), true)
		fixture.Same(t, folder+": finished", plain.Finished.Unix()/1000, 1797886)
		if unfinished := all["unfinished"]; unfinished != nil {
			fixture.Same(t, folder+": unfinished", unfinished.Finished.IsZero(), true)
		}
		alone := byName(t, plain.Path, clients.Options{})["plain"]
		fixture.Same(t, folder+": read alone", []string{alone.State, alone.ResumePath}, []string{plain.State, plain.ResumePath})
		fixture.Same(t, folder+": torrents in the state", len(byName(t, alone.State, clients.Options{})), len(all))
		bare := byName(t, path, clients.Options{NoResume: true})["plain"]
		fixture.Same(t, folder+": without resume data", []any{bare.State, bare.ResumePath, bare.Finished.IsZero()}, []any{"", "", true})
	}
}

func TestATorrentThatLostItsResumeDataIsStillInItsClientsState(t *testing.T) {
	dir := realTempDir(t)
	fixture.Put(t, dir+"/x.torrent", fixture.Album(fixture.V1).Bytes())
	fixture.Put(t, dir+"/notes.txt", nil)
	fixture.Same(t, "in a plain directory", byName(t, dir, clients.Options{})["album"].State, "")
	fixture.Put(t, dir+"/y.fastresume", encode(t, dict{}))
	e := byName(t, dir, clients.Options{})["album"]
	fixture.Same(t, "beside resume data", []string{e.State, e.ResumePath}, []string{dir, ""})
}
