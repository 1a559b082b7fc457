package library_test

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/repair"
)

// The "pieces" of a record, for a torrent that single has made.
const allPieces, onePiece = "\x01\x01\x01", "\x01\x00\x00"

// recordWith is record with any fields. It replaces the record in one step, as a client does.
func recordWith(t *testing.T, state string, made *fixture.Torrent, fields fixture.Dict) string {
	t.Helper()
	all := fixture.Dict{"file-format": "libtorrent resume file", "save_path": "/absent"}
	maps.Copy(all, fields)
	resume, err := bencode.Marshal(all)
	fixture.Check(t, err)
	stem := filepath.Join(state, fixture.Parse(t, made).InfoHash)
	fixture.Check(t, os.Rename(fixture.Put(t, stem+".tmp", resume), stem+".fastresume"))
	if _, err := os.Stat(stem + ".torrent"); err != nil {
		fixture.Put(t, stem+".torrent", made.Bytes())
	}
	return stem + ".torrent"
}

func sortedNames(lib *library.Library) string {
	return strings.Join(slices.Sorted(slices.Values(namesOf(lib.Torrents()))), ",")
}

func TestAFilterChoosesByNameHashLabelAndCompletion(t *testing.T) {
	state := t.TempDir()
	film := single("film [1984]", 0)
	recordWith(t, state, film, fixture.Dict{"qBt-category": "films", "pieces": allPieces})
	recordWith(t, state, single("flac", 1), fixture.Dict{"qBt-tags": []string{"music", "keep"}, "pieces": allPieces})
	recordWith(t, state, single("new", 2), fixture.Dict{"qBt-category": "films", "pieces": onePiece})
	plain := single("plain", 3).Save(t)
	hash := fixture.Parse(t, film).InfoHash
	type filter = library.TorrentFilter

	for _, c := range []struct {
		filter filter
		want   string
	}{
		{filter{}, "film [1984],flac,new,plain"},
		{filter{Names: []string{"f*", "plain"}}, "film [1984],flac,plain"},
		{filter{Names: []string{"film [1984]"}}, "film [1984]"},
		{filter{Names: []string{strings.ToUpper(hash[:8])}}, "film [1984]"},
		{filter{Labels: []string{"films", "keep"}}, "film [1984],flac,new"},
		{filter{Completed: true}, "film [1984],flac,plain"},
		{filter{Names: []string{"*l*", "new"}, Labels: []string{"films"}, Completed: true}, "film [1984]"},
		{filter{Names: []string{"new"}, Completed: true}, ""},
	} {
		fixture.Same(t, "chosen", sortedNames(open(t, library.Options{Choose: c.filter}, state, plain)), c.want)
	}

	for _, none := range []filter{
		{Names: []string{hash[:7]}}, {Names: []string{hash[1:9]}}, {Labels: []string{"film"}},
		{Names: []string{"flac"}, Labels: []string{"films"}},
	} {
		_, err := library.Open(t.Context(), []string{state, plain}, library.Options{Choose: none})
		if !errors.As(err, new(*library.ChoiceError)) {
			t.Errorf("%+v: got %v", none, err)
		}
	}

	partly := filter{Names: []string{"flac", "new", "typo"}, Labels: []string{"keep", "gone"}}
	fixture.Same(t, "unmatched", open(t, library.Options{Choose: partly}, state).UnmatchedTorrents(),
		filter{Names: []string{"typo"}, Labels: []string{"gone"}})
}

func TestAFollowedLibraryChoosesAgainAsRecordsChange(t *testing.T) {
	t.Parallel()
	made, state := single("one", 0), t.TempDir()
	recordWith(t, state, made, fixture.Dict{"qBt-category": "films", "pieces": onePiece})
	lib := open(t, library.Options{Follow: true, Choose: library.TorrentFilter{Labels: []string{"films"}, Completed: true}}, state)
	fixture.Same(t, "while it downloads", sortedNames(lib), "")

	recordWith(t, state, made, fixture.Dict{"qBt-category": "films", "pieces": allPieces})
	fixture.Soon(t, "it appears once complete", func() bool { return sortedNames(lib) == "one" })
	recordWith(t, state, made, fixture.Dict{"qBt-category": "other", "pieces": allPieces})
	fixture.Soon(t, "it leaves with its label", func() bool { return sortedNames(lib) == "" })
}

func TestTorrentsThatWereNotChosenAreSafeFromARepair(t *testing.T) {
	healthy, absent := single("one", 0), single("one", 1)
	for layout, inputsFor := range map[string]func(dir string) []string{
		"a client's state": func(dir string) []string {
			state := t.TempDir()
			record(t, state, healthy, dir)
			record(t, state, absent, t.TempDir())
			return []string{state}
		},
		"a directory": func(string) []string {
			dir := t.TempDir()
			fixture.Put(t, dir+"/1.torrent", healthy.Bytes())
			fixture.Put(t, dir+"/2.torrent", absent.Bytes())
			return []string{dir}
		},
		"two files": func(string) []string { return []string{healthy.Save(t), absent.Save(t)} },
	} {
		dir := healthy.Download(t)
		chosen := library.TorrentFilter{Names: []string{fixture.Parse(t, absent).InfoHash}}
		lib := open(t, library.Options{Choose: chosen, Data: []string{absent.Download(t)}}, inputsFor(dir)...)
		var left []repair.Leftover
		for result, err := range lib.Repair(t.Context(), library.RepairOptions{To: dir, Overwrite: true}) {
			fixture.Check(t, err)
			left = append(left, result.Left...)
		}
		if len(left) != 1 || !errors.Is(left[0].Cause, repair.ErrRefused) || !has(t, dir+"/one", healthy) {
			t.Errorf("%s: left %v", layout, left)
		}
	}
}
