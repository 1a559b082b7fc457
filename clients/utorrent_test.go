package clients_test

import (
	"encoding/hex"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// uTorrentRecord adds the torrent's hash to the fields.
func uTorrentRecord(tb testing.TB, torrent *meta.Torrent, fields dict) dict {
	tb.Helper()
	hash, err := hex.DecodeString(torrent.InfoHash)
	fixture.Check(tb, err)
	fields["info"] = hash
	return fields
}

func withUTorrentRecord(t *testing.T, made *fixture.Torrent, fields dict) *clients.Entry {
	t.Helper()
	record := uTorrentRecord(t, fixture.Parse(t, made), fields)
	return withResume(t, made, "resume.dat", dict{".fileguard": "0", "rec": dict{}, `C:\elsewhere\moved name.torrent`: record})
}

func TestUTorrentsPaths(t *testing.T) {
	two := fixture.New(fixture.V1, "two", fixture.Leaf, fixture.NoiseFiles(10, "a", "d/b")...)
	one := fixture.Single(fixture.V1, "one", fixture.Leaf, []byte("x"))
	dl := []string{`D:\dl`}
	for name, c := range map[string]struct {
		made   *fixture.Torrent
		fields dict
		want   verify.Hints
	}{
		"plain":          {two, dict{"path": `D:\dl\two`}, verify.Hints{SavePaths: dl}},
		"a renamed file": {one, dict{"path": `D:\dl\moved`}, verify.Hints{SavePaths: dl, Root: "moved"}},
		"on Unix":        {two, dict{"path": `/dl/a\b/`}, verify.Hints{SavePaths: []string{"/dl"}, Root: `a\b`}},
		"on a share":     {two, dict{"path": `\\nas\dl\two`}, verify.Hints{SavePaths: []string{`\\nas\dl`}}},
		"near the top":   {two, dict{"path": `D:\two`}, verify.Hints{SavePaths: []string{`D:\`}}},
		"at the top":     {two, dict{"path": `D:\`}, verify.Hints{SavePaths: []string{`D:\`}, Paths: map[int]string{0: "a", 1: "d/b"}}},
		"surrogates":     {two, dict{"path": "D:\\dl\\\xed\xa0\xbd\xed\xb8\x80 \xed\x95\x9c\xff"}, verify.Hints{SavePaths: dl, Root: "😀 한\xff"}},
		"targets": {two, dict{"path": `D:\dl\new`, "targets": [][]any{{1, `e\f`, "g"}, {0, `E:\moved`}, {7, "x"}, {}}},
			verify.Hints{SavePaths: dl, Root: "new", Paths: map[int]string{0: `E:\moved`, 1: "new/e/f/g"}}},
	} {
		fixture.Same(t, name, withUTorrentRecord(t, c.made, c.fields).Hints, c.want)
	}
}

func TestUTorrentsOtherFields(t *testing.T) {
	e := withUTorrentRecord(t, fixture.Album(fixture.V1), dict{
		"path": `D:\dl\album`, "prio": "\x0c\x80\x01\x00", "label": "music", "labels": []string{"music", "keep"},
		"completed_on": 1700000000, "trackers": []string{"http://a/"},
	})
	fixture.Same(t, "skipped", e.Hints.Skipped, []int{1, 3})
	fixture.Same(t, "the rest", fmt.Sprintln(e.SavePath, e.Labels, completion(e), e.Finished.Unix(), e.Torrent.Announce, filepath.Base(e.ResumePath)),
		"D:\\dl [music keep] true 1700000000 http://a/ resume.dat\n")
	fixture.Same(t, "downloading", completion(withUTorrentRecord(t, fixture.Album(fixture.V1), dict{"completed_on": 0})), "false")
}

func TestUTorrentsPrioritiesCountPadding(t *testing.T) {
	padded := fixture.New(fixture.Hybrid, "padded", fixture.Leaf, fixture.NoiseFiles(10, "a", "b")...)
	fixture.Same(t, "skipped", withUTorrentRecord(t, padded, dict{"prio": "\x08\x08\x00\x08"}).Hints.Skipped, []int{1})
}

func TestWhatCannotBeReadOfUTorrentIsReported(t *testing.T) {
	dir := t.TempDir()
	fixture.Put(t, dir+"/b.torrent", fixture.Album(fixture.V1).Bytes())
	resume := fixture.Put(t, dir+"/resume.dat", encode(t, dict{
		`C:\elsewhere\a.torrent`: dict{"info": "a hash of twenty ...", "path": `D:\a`},
		"magnet:?dn=x.torrent":   dict{"info": "another of twenty .."},
		"renamed.torrent":        uTorrentRecord(t, fixture.Parse(t, fixture.Album(fixture.V1)), dict{}),
	}))
	collection := clients.NewCollection(dir, clients.Options{})
	entries, err := collection.Read()
	fixture.Check(t, err)
	fixture.Same(t, "entries", len(entries), 2)
	fixture.FailsWith(t, entries[0].Err, "a.torrent: resume.dat lists this torrent")
	again, err := collection.Read()
	fixture.Check(t, err)
	fixture.Same(t, "the same entry", again[0] == entries[0], true)
	fixture.Same(t, "without records", len(byName(t, dir, clients.Options{NoResume: true})), 1)

	for _, damaged := range []string{"d3:rec", "d9:b.torrentdee"} {
		fixture.Same(t, "it matters", collection.Touch(fixture.Put(t, resume, []byte(damaged))), true)
		fixture.Same(t, damaged, filepath.Base(byName(t, dir, clients.Options{})["album"].ResumeErr.Path), "resume.dat")
	}
}
