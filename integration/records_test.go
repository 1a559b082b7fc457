package integration

import (
	"encoding/hex"
	"fmt"
	"os"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestVerifyFindsWhatUTorrentMovedOutOfTheSavePath(t *testing.T) {
	album := fixture.Album(fixture.V1)
	state := t.TempDir()
	disk := t.TempDir()
	fixture.Check(t, album.WriteData(disk+"/music"))
	fixture.Put(t, disk+"/kept/first.!bt", album.Data("a.bin"))
	fixture.Check(t, os.Remove(disk+"/music/album/a.bin"))
	fixture.Put(t, state+"/album.torrent", album.Bytes())
	hash, err := hex.DecodeString(fixture.Parse(t, album).InfoHash)
	fixture.Check(t, err)
	putResume(t, state+"/resume.dat", fixture.Dict{
		"album.torrent": fixture.Dict{"info": hash, "path": `D:\music\album`, "targets": [][]any{{0, `D:\kept\first`}}},
	})
	stdout, _ := run(t, 0, "verify", "--json", state, "-d", disk)
	contains(t, stdout, disk+"/kept/first.!bt")
}

func TestAPortableProfileThatCrashedLosesNoTorrent(t *testing.T) {
	needTool(t, "sqlite3")
	const count = 12
	profile := t.TempDir()
	statements := "pragma synchronous = off; pragma page_size = 512; create table torrents (torrent_id, libtorrent_resume_data, metadata);\n"
	for i := range count {
		made := fixture.Single(fixture.V1, fmt.Sprint("t", i), leaf, []byte("x"))
		fixture.Check(t, made.WriteData(profile+"/qBittorrent/downloads"))
		statements += fmt.Sprintf("insert into torrents values ('%d', 'd9:save_path9:downloads1:x900:%900se', x'%x');\n", i, "", made.Bytes())
	}
	statements += "pragma cache_size = 1; begin; update torrents set metadata = null, libtorrent_resume_data = zeroblob(2000);\n.system cp live.db torrents.db; cp live.db-journal torrents.db-journal\n"
	data := profile + "/qBittorrent/data"
	fixture.Put(t, data+"/script", []byte(statements))
	shell(t, `cd "$1"; sqlite3 -bail live.db <script`, data)
	stdout, stderr := run(t, 0, "verify", profile)
	contains(t, stdout, fmt.Sprintf("%d torrents: %[1]d OK", count))
	same(t, "warnings", stderr, "")
}

func TestAMountFollowsDelugesLabels(t *testing.T) {
	album := fixture.Album(fixture.V1)
	config := t.TempDir()
	fixture.Put(t, config+"/state/x.torrent", album.Bytes())
	putResume(t, config+"/state/torrents.fastresume", fixture.Dict{})
	m := serve(t, config+"/state", "--label", "music").Point
	shows(t, m)
	fixture.Put(t, config+"/label.conf", fmt.Appendf(nil, `{"file": 1}{"torrent_labels": {%q: "music"}}`, fixture.Parse(t, album).InfoHash))
	shows(t, m, "album")
}
