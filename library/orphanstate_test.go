package library_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

const (
	awaitedID   = "1111111111111111111111111111111111111111"
	awaitedLink = "magnet:?xt=urn:btih:" + awaitedID + "&dn=Added+Again"
)

func (b *seedbox) encode(fields fixture.Dict) []byte {
	data, err := bencode.Marshal(fields)
	fixture.Check(b, err)
	return data
}

// useState makes a directory with the album's torrent the only input.
func (b *seedbox) useState(dir string) (torrent string) {
	fixture.Check(b, os.RemoveAll(b.state))
	b.state = b.home + "/config/" + dir
	b.inputs = []string{b.state}
	b.options.Data = []string{b.home + "/dl"}
	return fixture.Put(b, b.state+"/"+fixture.Parse(b, b.album).InfoHash+".torrent", b.album.Bytes())
}

// putDatabase writes a torrents.db that has a torrent, and further rows.
func (b *seedbox) putDatabase(made *fixture.Torrent, statements string) string {
	if _, err := exec.LookPath("sqlite3"); err != nil {
		fixture.Unavailable(b.T, "sqlite3 is not installed")
	}
	database := b.home + "/config/torrents.db"
	statements = fmt.Sprintf(`pragma synchronous = off; create table torrents (torrent_id, name, libtorrent_resume_data, metadata);
		insert into torrents values ('%s', null, x'%x', x'%x'); %s`,
		fixture.Parse(b, made).InfoHash, b.encode(fixture.Dict{"save_path": b.home + "/dl"}), made.Bytes(), statements)
	fixture.Check(b, exec.Command("sqlite3", database, statements).Run())
	return database
}

// putDelugeOptions writes a torrents.state of one torrent, from keys and values in turn.
func (b *seedbox) putDelugeOptions(texts ...string) {
	var items strings.Builder
	for _, text := range texts {
		items.Write([]byte{'U', byte(len(text))})
		items.WriteString(text)
	}
	fixture.Put(b, b.state+"/torrents.state", []byte("\x80\x02}("+items.String()+"u."))
}

func (b *seedbox) expectOnlyOrphan() {
	b.Helper()
	b.put("orphan")
	found, err := b.find()
	fixture.Check(b, err)
	fixture.Same(b.T, "orphans", found.Paths, []string{b.home + "/orphan"})
}

func TestATorrentThatWaitsForMetadataKeepsItsNameInEveryClient(t *testing.T) {
	for name, arrange := range map[string]func(*seedbox){
		"qBittorrent's database": func(b *seedbox) {
			resume := b.encode(fixture.Dict{"name": "Added Again"})
			b.inputs = []string{b.putDatabase(b.album, fmt.Sprintf("insert into torrents values ('%s', null, x'%x', null)", awaitedID, resume))}
		},
		"Deluge": func(b *seedbox) {
			b.useState("state")
			b.putDelugeOptions("torrent_id", awaitedID, "magnet", awaitedLink)
		},
		"Transmission 3": func(b *seedbox) {
			b.useState("torrents")
			fixture.Put(b, b.home+"/config/resume/"+fixture.Parse(b, b.album).InfoHash+".resume", []byte("de"))
			fixture.Put(b, b.state+"/"+awaitedID+".torrent", b.encode(fixture.Dict{"magnet-info": fixture.Dict{"display-name": "Added Again"}}))
		},
		"rtorrent": func(b *seedbox) {
			fixture.Put(b, b.useState("session")+".rtorrent", []byte("de"))
			fixture.Put(b, b.state+"/"+awaitedID+".torrent", b.encode(fixture.Dict{"magnet-uri": awaitedLink}))
		},
		"µTorrent": func(b *seedbox) {
			b.useState("uTorrent")
			fixture.Put(b, b.state+"/resume.dat", b.encode(fixture.Dict{awaitedLink: fixture.Dict{"info": strings.Repeat("\x11", 20)}}))
		},
		"one of two clients": func(b *seedbox) {
			again := single("Added Again", 3)
			fixture.Check(b, again.WriteData(b.home+"/first"))
			name := filepath.Base(b.record(again, fixture.Dict{"save_path": b.home + "/first"}))
			second := b.home + "/second/"
			fixture.Put(b, second+"album.torrent", b.album.Bytes())
			fixture.Put(b, second+name, b.encode(fixture.Dict{"magnet-uri": awaitedLink}))
			b.inputs = append(b.inputs, second)
		},
		"a directory of no client": func(b *seedbox) {
			b.useState("plain")
			fixture.Put(b, b.state+"/x.magnet", []byte(awaitedLink))
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newSeedbox(t)
			b.put("dl/Added Again/d/x")
			arrange(b)
			b.expectOnlyOrphan()
		})
	}
}

func TestOrphansAreRefusedIfDelugeHasLostATorrentsFile(t *testing.T) {
	b := newSeedbox(t)
	b.useState("state")
	b.putDelugeOptions("torrent_id", awaitedID, "save_path", b.home+"/dl")
	_, err := b.find()
	fixture.FailsWith(t, err, "its torrent's file is gone")
}

func TestAStrayTorrentDoesNotHideAClientsState(t *testing.T) {
	b := newSeedbox(t)
	film := single("film", 3)
	fixture.Check(t, film.WriteData(b.home+"/dl"))
	fixture.Put(t, b.home+"/config/film.torrent", film.Bytes())
	b.inputs = []string{b.home + "/config"}
	b.options.Data = []string{b.home + "/dl"}
	b.expectOnlyOrphan()
}

func TestAnAbandonedBackupDirectoryDoesNotHideTheDatabase(t *testing.T) {
	b := newSeedbox(t)
	film := single("film", 3)
	fixture.Check(t, film.WriteData(b.home+"/dl"))
	b.putDatabase(film, "")
	b.expectOnlyOrphan()
}

func TestTheNameOfATorrentWithMetadataKeepsNoStray(t *testing.T) {
	b := newSeedbox(t)
	b.put("dl/album/stray")
	b.putDatabase(b.album, "")
	b.two(os.Symlink, "config/BT_backup", "link")
	for _, input := range []string{"link", "config"} {
		b.inputs = []string{b.home + "/" + input}
		found, err := b.find()
		fixture.Check(t, err)
		fixture.Same(t, input, found.Paths, []string{b.home + "/dl/album/stray"})
	}
}
