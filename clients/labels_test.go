package clients_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

// completion spells Entry.Completed as JSON does.
func completion(e *clients.Entry) string {
	if e.Completed == nil {
		return "null"
	}
	return fmt.Sprint(*e.Completed)
}

// follow returns a function that reads a collection again, and gives the entry of that name.
func follow(t *testing.T, collection *clients.Collection, name string) func() *clients.Entry {
	t.Helper()
	return func() *clients.Entry {
		t.Helper()
		entries, err := collection.Read()
		fixture.Check(t, err)
		return entries[slices.IndexFunc(entries, func(e *clients.Entry) bool { return e.Torrent.Name == name })]
	}
}

func TestRealClientsSayWhereDataBelongsAndWhetherItIsComplete(t *testing.T) {
	for _, folder := range []string{"qbittorrent", "qbittorrent-sqlite", "deluge", "transmission", "rtorrent"} {
		path := filepath.Join(fixture.ClientStates(t), folder)
		all := byName(t, path, clients.Options{})
		for name, e := range all {
			fixture.Same(t, folder+": "+name, completion(e), fmt.Sprint(name != "unfinished"))
		}
		fixture.Same(t, folder, all["film.mkv"].SavePath, "/srv/downloads/films")
		fixture.Same(t, folder, all["renamed"].SavePath, "/srv/downloads")
		fixture.Same(t, folder, all["plain"].Labels, nil)
		if unfinished := all["unfinished"]; unfinished != nil {
			fixture.Same(t, folder, unfinished.SavePath, "/srv/downloads")
		}
		bare := byName(t, path, clients.Options{NoResume: true})["film.mkv"]
		fixture.Same(t, folder, fmt.Sprint(bare.SavePath, bare.Labels, completion(bare)), "[]null")
	}
}

func TestLabels(t *testing.T) {
	album := fixture.Album(fixture.V1)
	for _, c := range []struct {
		path   string
		resume dict
		want   []string
	}{
		{"x.fastresume", dict{"qBt-category": "tv/4k", "qBt-tags": []string{"a b", "", "tv/4k"}}, []string{"tv/4k", "a b"}},
		{"../resume/x.resume", dict{"labels": []string{"a", "b"}}, []string{"a", "b"}},
		{"x.torrent.rtorrent", dict{"custom1": "c++%20b%C3%BCcher"}, []string{"c++ bücher"}},
		{"x.torrent.rtorrent", dict{"custom1": "100%"}, []string{"100%"}},
	} {
		fixture.Same(t, c.path, withResume(t, album, c.path, c.resume).Labels, c.want)
	}
}

func TestCompleteMeansEveryPieceOfTheSelectedFiles(t *testing.T) {
	album := fixture.Album(fixture.V1)
	firstOnly := []int{1, 0, 0, 0, 0}
	_, pieces := fixture.Parse(t, album).File(0).Pieces()
	ones := slices.Repeat([]byte{1}, pieces)
	for name, c := range map[string]struct {
		path   string
		resume dict
		want   string
	}{
		"libtorrent is silent":     {"x.fastresume", dict{}, "null"},
		"the selected pieces":      {"x.fastresume", dict{"pieces": ones, "file_priority": firstOnly}, "true"},
		"one piece short":          {"x.fastresume", dict{"pieces": ones[1:], "file_priority": firstOnly}, "false"},
		"more is selected":         {"x.fastresume", dict{"pieces": ones, "completed_time": 1700000000}, "false"},
		"packed":                   {"x.fastresume", dict{"file-version": 2, "pieces": "\xff\xff\xff\xff"}, "true"},
		"packed, with a gap":       {"x.fastresume", dict{"file-version": 2, "pieces": "\xbf\xff\xff\xff"}, "false"},
		"qBittorrent's own word":   {"x.fastresume", dict{"pieces": "", "qBt-seedStatus": 1}, "true"},
		"Transmission is silent":   {"../resume/x.resume", dict{}, "null"},
		"no block":                 {"../resume/x.resume", dict{"progress": dict{"blocks": "none"}}, "false"},
		"every block":              {"../resume/x.resume", dict{"progress": dict{"blocks": "\xff\xff\xff\xff"}}, "true"},
		"a block short":            {"../resume/x.resume", dict{"progress": dict{"blocks": "\xbf\xff\xff\xff"}}, "false"},
		"rtorrent wants more":      {"x.torrent.rtorrent", dict{"chunks_wanted": 3, "chunks_done": 8}, "false"},
		"rtorrent has not started": {"x.torrent.rtorrent", dict{"chunks_wanted": 0, "chunks_done": 0}, "false"},
		"an old rtorrent":          {"x.torrent.rtorrent", dict{"complete": 1}, "true"},
	} {
		fixture.Same(t, name, completion(withResume(t, album, c.path, c.resume)), c.want)
	}
}

func TestAChangedLabelOfDelugeIsNoticed(t *testing.T) {
	config := realTempDir(t)
	album := fixture.Album(fixture.V1)
	id := fixture.Parse(t, album).InfoHash
	fixture.Put(t, config+"/state/x.torrent", album.Bytes())
	fixture.Put(t, config+"/state/torrents.state", delugeOptions(id, true, false))
	collection := clients.NewCollection(config+"/state", clients.Options{})
	read := follow(t, collection, "album")
	fixture.Same(t, "at first", fmt.Sprint(read().Labels, read().SavePath, " ", completion(read())), "[]/done false")
	dirs, _ := collection.Dirs()
	fixture.Same(t, "its directory is watched", slices.Contains(dirs, config), true)
	for _, label := range []string{"one", "two"} {
		path := fixture.Put(t, config+"/label.conf", fmt.Appendf(nil, `{"file": 1, "format": 1}{"torrent_labels": {%q: %q}}`, id, label))
		fixture.Same(t, "it matters", collection.Touch(path), true)
		fixture.Same(t, "labels", read().Labels, []string{label})
	}
}

func TestAChangedColumnOfADatabaseIsNoticed(t *testing.T) {
	database := copyOfState(t, "qbittorrent-sqlite") + "/torrents.db"
	collection := clients.NewCollection(database, clients.Options{})
	read := follow(t, collection, "film.mkv")
	fixture.Same(t, "at first", read().Labels, []string{"films"})
	for _, step := range [][2]string{
		{"tags = 'keep,cross seed'", "[films keep cross seed]true"},
		{"category = null", "[keep cross seed]true"},
		{"has_seed_status = 0", "[keep cross seed]false"},
	} {
		runSQL(t, database, "update torrents set "+step[0])
		collection.Touch(database)
		fixture.Same(t, step[0], fmt.Sprint(read().Labels, completion(read())), step[1])
	}
}

// copyOfState returns the real path of a copy of what a client wrote.
func copyOfState(t *testing.T, folder string) string {
	t.Helper()
	dir := realTempDir(t)
	fixture.Check(t, os.CopyFS(dir, os.DirFS(filepath.Join(fixture.ClientStates(t), folder))))
	return dir
}
