package clients_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

func realTempDir(t *testing.T) string {
	t.Helper()
	dir, err := filepath.EvalSymlinks(t.TempDir())
	fixture.Check(t, err)
	return dir
}

func runSQL(t *testing.T, database, statements string) {
	t.Helper()
	if _, err := exec.LookPath("sqlite3"); err != nil {
		fixture.Unavailable(t, "sqlite3 is not installed")
	}
	fixture.Check(t, exec.Command("sqlite3", database, "pragma synchronous = off; "+statements).Run())
}

func TestAProfilesRelativePathsCountFromIt(t *testing.T) {
	top := realTempDir(t)
	base := top + "/profile/qBittorrent"
	album := fixture.Album(fixture.V1).Bytes()
	resume := encode(t, dict{"save_path": "incomplete", "qBt-savePath": "../../media"})
	expect := func(state string) {
		t.Helper()
		for _, path := range []string{state, base + "/data", base, top + "/profile"} {
			e := byName(t, path, clients.Options{})["album"]
			fixture.Same(t, path, e.Hints.SavePaths, []string{base + "/incomplete", top + "/media"})
			fixture.Same(t, path, []string{e.SavePath, e.State}, []string{top + "/media", state})
		}
	}
	fixture.Put(t, base+"/data/BT_backup/x.torrent", album)
	fixture.Put(t, base+"/data/BT_backup/x.fastresume", resume)
	expect(base + "/data/BT_backup")
	runSQL(t, base+"/data/torrents.db", fmt.Sprintf(`create table torrents (torrent_id, target_save_path, libtorrent_resume_data, metadata);
		insert into torrents values ('x', '../../media', x'%x', x'%x')`, resume, album))
	expect(base + "/data/torrents.db")
}

func TestRelativePathsFromWindowsAndWithoutAProfile(t *testing.T) {
	top := realTempDir(t)
	read := func(state string, resume dict) verify.Hints {
		fixture.Put(t, top+state+"/x.torrent", fixture.Album(fixture.V1).Bytes())
		fixture.Put(t, top+state+"/x.fastresume", encode(t, resume))
		return byName(t, top+state, clients.Options{})["album"].Hints
	}
	fixture.Put(t, top+"/qBittorrent/config/qBittorrent.ini", nil)
	fixture.Same(t, "from Windows", read("/qBittorrent/data/BT_backup", dict{"save_path": `..\media`, "qBt-savePath": "E:/dl", "mapped_files": []string{`new\a`}}),
		verify.Hints{SavePaths: []string{top + "/media", "E:/dl"}, Paths: map[int]string{0: "new/a"}})
	fixture.Same(t, "from the home", read("/.local/share/qBittorrent/BT_backup", dict{"save_path": "dl"}).SavePaths, []string{top + "/dl"})
	fixture.Same(t, "from nowhere", read("/copy/BT_backup", dict{"save_path": "dl"}).SavePaths, []string{"dl"})
}

func TestAProfileIsWatchedBeforeItHasTorrents(t *testing.T) {
	profile := realTempDir(t)
	fixture.Put(t, profile+"/qBittorrent/data/logs/log", nil)
	collection := clients.NewCollection(profile, clients.Options{})
	_, err := collection.Read()
	fixture.Check(t, err)
	dirs, _ := collection.Dirs()
	fixture.Same(t, "watched", slices.Contains(dirs, profile+"/qBittorrent/data"), true)
	fixture.Same(t, "it matters", collection.Touch(profile+"/qBittorrent/data/BT_backup"), true)
}

func TestTheEndOfATransactionMatters(t *testing.T) {
	database := copyOfState(t, "qbittorrent-sqlite") + "/torrents.db"
	collection := clients.NewCollection(database, clients.Options{})
	_, err := collection.Read()
	fixture.Check(t, err)
	fixture.Same(t, "what matters", []bool{collection.Touch(database + "-journal"), collection.Touch(database + "-shm")}, []bool{true, false})
}
