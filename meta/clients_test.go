package meta_test

import (
	"bytes"
	"errors"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

func TestLinksCountFromTheRootOrElseFromTheirDirectory(t *testing.T) {
	made := fixture.WithPaths([]string{"lib", "real"}, []string{"lib", "both"}, []string{"both"}, []string{"lib", "v", "A", "x"})
	links := [][3]string{
		{"lib/old", "real", "real"}, {"lib/new", "both", "../both"}, {"lib/nowhere", "absent", "../absent"},
		{"lib/v/up", "../both", "../both"}, {"lib/self", "self", "../self"}, {"lib/out", "../../real", "../real"},
		{"lib/v/Current", "A", "A"}, {"lib/x", "v/Current/x", "v/Current/x"},
		{"lib/p", "q/x", "../q/x"}, {"lib/q", "p/x", "../p/x"},
	}
	for _, link := range links {
		made.Entries = append(made.Entries, fixture.Dict{"attr": "l", "path": strings.Split(link[0], "/"), "symlink path": strings.Split(link[1], "/")})
	}
	torrent := parse(t, made)
	for i, link := range links {
		fixture.Same(t, link[0], torrent.File(4+i).LinkTarget(), link[2])
	}
}

func TestMagnetIgnoresAnnounceBesideAnAnnounceList(t *testing.T) {
	made := fixture.Album(fixture.V1)
	made.Top["announce"] = "old"
	_, trackers, _ := strings.Cut(parse(t, made).Magnet(), "&dn=album")
	fixture.Same(t, "alone", trackers, "&tr=old")
	made.Top["announce-list"] = [][]string{{"one"}, {"two"}}
	_, trackers, _ = strings.Cut(parse(t, made).Magnet(), "&dn=album")
	fixture.Same(t, "with a list", trackers, "&tr=one&tr=two")
}

func TestWindowsCodePageNumbers(t *testing.T) {
	for number, c := range map[int][2]string{
		720: {"\x9f", "\u0627"}, 737: {"\x84\xa2", "Ελ"}, 775: {"R\x8cga", "Rīga"}, 857: {"\x98\xa7", "İğ"}, 861: {"\x8d", "Þ"}, 869: {"\xa4", "Α"},
		28591: {"\xe9", "é"}, 28592: {"\xb3", "ł"}, 28593: {"\xa1", "Ħ"}, 28594: {"\xa2", "ĸ"}, 28595: {"\xb0", "А"},
		28596: {"\xc7", "\u0627"}, 28597: {"\xc1", "Α"}, 28598: {"\xe0", "\u05d0"}, 28599: {"\xf0", "ğ"}, 28600: {"\xbf", "ŋ"},
		28601: {"\xa1", "ก"}, 28603: {"\xc0", "Ą"}, 28604: {"\xa1", "Ḃ"}, 28605: {"\xa4", "€"}, 28606: {"\xaa", "Ș"},
	} {
		made := fixture.WithPaths([]string{c[0]})
		made.Top["codepage"] = number
		if got := paths(parse(t, made))[0]; got != c[1] {
			t.Errorf("code page %d: got %q, want %q", number, got, c[1])
		}
	}
}

func TestSurrogatePairsAreJoined(t *testing.T) {
	const high, low = "\xed\xa0\xbc", "\xed\xbe\xb5"
	made := fixture.WithPaths([]string{"Zoë " + high + low}, []string{"é"})
	made.Top["encoding"] = "UTF-8"
	torrent := parse(t, made)
	fixture.Same(t, "paths", paths(torrent), []string{"Zoë 🎵", "é"})
	fixture.Same(t, "warnings", torrent.Warnings, nil)
	fixture.Same(t, "halves that make no pair", paths(parse(t, fixture.WithPaths([]string{low + high}))), []string{"%ED%BE%B5%ED%A0%BC"})
}

func TestANameThatPassesForUTF8IsAlsoSpelledInItsCodePage(t *testing.T) {
	made := fixture.WithPaths([]string{"\xc2\xbc"})
	made.Top["encoding"] = "GBK"
	fixture.Same(t, "spellings", parse(t, made).File(0).Entry().Spellings(), []string{"¼", "录"})
}

func TestBareInfoDictionary(t *testing.T) {
	for _, format := range fixture.Formats {
		whole := parse(t, fixture.Album(format))
		info := whole.Document().Get("info").Raw()
		bare, err := meta.Parse(info)
		fixture.Check(t, err)
		checkInvariants(t, bare)
		fixture.Same(t, "hash and paths", append(paths(bare), bare.InfoHash), append(paths(whole), whole.InfoHash))
		fixture.Same(t, "bytes", bare.Bytes(), info)
	}
}

func TestAClientsStandInForAMagnetLink(t *testing.T) {
	for _, document := range []fixture.Dict{
		{"magnet-info": fixture.Dict{}}, {"info": fixture.Dict{"meta_download": 1, "name": "x.meta", "pieces": strings.Repeat("x", 20)}},
	} {
		data, err := bencode.Marshal(document)
		fixture.Check(t, err)
		if _, err := meta.Parse(data); !errors.Is(err, meta.ErrNoMetadata) || !errors.Is(err, meta.ErrInvalid) {
			t.Errorf("%s: %v", data, err)
		}
	}
}

func TestListKnowsTorrentsByName(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"a.torrent", "b.TORRENT.added", "._a.torrent", "c.added", "a.torrent.rtorrent"} {
		fixture.Put(t, filepath.Join(dir, name), nil)
	}
	listed, err := meta.List(dir)
	fixture.Check(t, err)
	fixture.Same(t, "listed", listed, []string{dir + "/a.torrent", dir + "/b.TORRENT.added"})
}

func TestSupplementAddsTrackersAndWebSeeds(t *testing.T) {
	made := fixture.Album(fixture.V1)
	fixture.Same(t, "the first tracker", parse(t, made).With(meta.Supplement{Trackers: [][]string{{""}, {"a"}}}).Announce, "a")
	made.Top["announce"] = "a"
	made.Top["httpseeds"] = []string{"h"}
	own := parse(t, made)
	if own.With(meta.Supplement{Trackers: [][]string{{"a"}}, HTTPSeeds: []string{"h"}}) != own {
		t.Error("nothing is new, yet the torrent is another")
	}
	more := own.With(meta.Supplement{Trackers: [][]string{{"a", "b\n\xff"}}, URLList: []string{"w"}})
	fixture.Same(t, "trackers", more.AnnounceList, [][]string{{"a"}, {"b%0A%FF"}})
	fixture.Same(t, "web seeds", more.WebSeeds, []string{"w", "h"})
	fixture.Same(t, "the magnet link's end", strings.HasSuffix(more.Magnet(), "&ws=w"), true)
	fixture.Same(t, "bytes", more.Bytes(), made.Bytes())
	fixture.Same(t, "the original", slices.Concat(own.WebSeeds, slices.Concat(own.AnnounceList...)), []string{"h"})
}

func TestSupplementedLayersCountOnlyIfTheyLeadToTheRoot(t *testing.T) {
	made := fixture.Album(fixture.V2)
	whole := parse(t, made)
	layers := made.Top["piece layers"].(fixture.Dict)
	delete(made.Top, "piece layers")
	bare := parse(t, made)
	right := func(f meta.File) []byte { return layers[string(f.PiecesRoot())].([]byte) }
	some := bare.With(meta.Supplement{PieceLayer: func(f meta.File) []byte {
		switch layer := bytes.Clone(right(f)); f.Path() {
		case "a.bin":
			layer[len(layer)-1] ^= 1
			return layer
		case "d/b.bin":
			return f.PiecesRoot() // leads to the root, but is another level of the tree
		}
		return right(f)
	}})
	for f := range some.Files() {
		first, _ := f.Pieces()
		fixture.Same(t, f.Path(), f.Size() > fixture.Leaf && some.Piece(first).SHA256 != nil, f.Path() == "z/c.bin")
	}
	fixture.Same(t, "the warning counts what is left", len(some.Warnings) == 1 && strings.Contains(some.Warnings[0], "for 2 of"), true)
	all := some.With(meta.Supplement{PieceLayer: right})
	for i := range whole.NumPieces() {
		fixture.Same(t, "piece", all.Piece(i), whole.Piece(i))
	}
	fixture.Same(t, "warnings", len(all.Warnings), 0)
	fixture.Same(t, "the original", bare.Piece(0).SHA256, nil)
}

func TestNoNetworkingCodeIsLinked(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", ".").Output()
	fixture.Check(t, err)
	if deps := strings.Fields(string(out)); slices.Contains(deps, "net") || !slices.Contains(deps, "io") {
		t.Errorf("meta imports %v", deps)
	}
}

func TestPositionsCountPadding(t *testing.T) {
	for format, want := range map[fixture.Format][]int{fixture.V1: {0, 1, 2, 3, 4}, fixture.V2: {0, 1, 2, 3, 4}, fixture.Hybrid: {0, 2, 4, 5, 7}} {
		var got []int
		for position, f := range parse(t, fixture.Album(format)).Positions() {
			fixture.Same(t, "index", f.Index(), len(got))
			got = append(got, position)
		}
		fixture.Same(t, string(format), got, want)
	}
}
