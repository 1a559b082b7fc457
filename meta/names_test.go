package meta_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

func TestNames(t *testing.T) {
	long := strings.Repeat("x", 300)
	for _, c := range []struct {
		paths [][]string
		want  []string
	}{
		{[][]string{{"..", "", "up"}, {"d", ".", "f", ".."}, {".."}, {}}, []string{"up", "d/f", "_", "_.1"}},
		{[][]string{{"a/b"}, {"bell\a", "\x00\u009b\x7f"}, {`back\slash`}}, []string{"a_b", "bell_/___", `back\slash`}},
		{[][]string{{"Case"}, {"case"}}, []string{"Case", "case"}},
		{[][]string{{"a.txt"}, {"a.txt"}, {"a.txt"}}, []string{"a.txt", "a.1.txt", "a.2.txt"}},
		{[][]string{{"a.txt"}, {"a.txt"}, {"a.1.txt"}}, []string{"a.txt", "a.2.txt", "a.1.txt"}},
		{[][]string{{".rc"}, {".rc"}}, []string{".rc", ".rc.1"}},
		{[][]string{{"d"}, {"d"}, {"d", "f"}, {"d.1", "g"}}, []string{"d.2", "d.3", "d/f", "d.1/g"}},
		{[][]string{{"d", "f"}, {"d"}, {"e", "f"}, {"d", "g"}}, []string{"d/f", "d.1", "e/f", "d/g"}},
		{[][]string{{"d", "e", "."}, {"d", "e", "f"}}, []string{"d/e.1", "d/e/f"}},
		{[][]string{{strings.Repeat("長", 120) + ".mkv"}}, []string{strings.Repeat("長", 83) + ".mkv"}},
		{[][]string{{long + "1.a"}, {long + "2.a"}}, []string{long[:253] + ".a", long[:251] + ".1.a"}},
		{[][]string{{"a." + long}}, []string{"a." + long[:253]}},
		{[][]string{{"\xbc\xd7"}, {"%BC%D7"}, {"é"}}, []string{"%BC%D7", "%BC%D7.1", "é"}},
	} {
		fixture.Same(t, fmt.Sprintf("%.60q", c.paths), paths(parse(t, fixture.WithPaths(c.paths...))), c.want)
	}
}

func TestManyEqualNames(t *testing.T) {
	made := fixture.WithPaths([]string{"same"})
	made.Entries = append(made.Entries, slices.Repeat([]fixture.Dict{{"length": 0, "path": []string{"same"}}}, 20_000)...)
	fixture.Same(t, "last path", parse(t, made).File(20_000).Path(), "same.20000")
}

func TestEmptyFileEndingInBlankIsADirectory(t *testing.T) {
	made := fixture.WithPaths([]string{"full", ""})
	made.Entries = append(made.Entries, fixture.Dict{"length": 0, "path": []string{"d", "e", ""}})
	torrent := parse(t, made)
	entry, found := torrent.Lookup("d/e")
	_, isFile := entry.File()
	fixture.Same(t, "found, is a file", []bool{found, isFile}, []bool{true, false})
	fixture.Same(t, "files", paths(torrent), []string{"full"})
}

func TestUnusableNameBecomesTheInfoHash(t *testing.T) {
	for _, name := range []any{"", "..", 7, nil} {
		made := fixture.Single(fixture.V1, "x", fixture.Leaf, []byte("x"))
		made.Info["name"] = name
		torrent := parse(t, made)
		fixture.Same(t, "names", []string{torrent.Name, torrent.File(0).Path()}, []string{torrent.InfoHash, torrent.InfoHash})
	}
}

func TestCodePages(t *testing.T) {
	for _, c := range []struct {
		top       fixture.Dict
		raw, want string
	}{
		{fixture.Dict{"encoding": "Gb2312"}, "\xe9\x46\xbb\xf9", "镕基"},
		{fixture.Dict{"encoding": "big5"}, "\xb3\x5c\xa5\x5c", "許功"},
		{fixture.Dict{"encoding": "shift-jis"}, "\x83\x5c", "ソ"},
		{fixture.Dict{"encoding": "SJIS"}, "\x95\x5c", "表"},
		{fixture.Dict{"encoding": "CP949"}, "\xc7\xd1", "한"},
		{fixture.Dict{"encoding": "Win1251"}, "\xcc\xf3", "Му"},
		{fixture.Dict{"encoding": "ISO8859_2"}, "\xb3", "ł"},
		{fixture.Dict{"codepage": 950}, "\xbb\xa1", "說"},
		{fixture.Dict{"codepage": 437}, "\x82", "é"},
		{fixture.Dict{"encoding": "UTF8", "codepage": 936}, "\xbc\xd7", "甲"},
		{fixture.Dict{"encoding": "GBK"}, "统一", "统一"},
		{fixture.Dict{"encoding": "GBK"}, "a\xff", "a%FF"},
		{fixture.Dict{"encoding": "UTF-16"}, "\xbc\xd7", "%BC%D7"},
		{fixture.Dict{"encoding": "no-such"}, "\xbc\xd7", "%BC%D7"},
	} {
		made := fixture.WithPaths([]string{c.raw})
		made.Top = c.top
		made.Info["name"] = c.raw
		made.Top["comment"] = c.raw
		torrent := parse(t, made)
		fixture.Same(t, fmt.Sprint(c.top), []string{torrent.Name, torrent.Comment, paths(torrent)[0]}, []string{c.want, c.want, c.want})
		fixture.Same(t, "asks for the code page", strings.Contains(strings.Join(torrent.Warnings, ""), "name its code page"), strings.Contains(c.want, "%"))
	}
}

func TestTheCallerWordsTheAdviceOnUndecodableText(t *testing.T) {
	const problem = "some text could not be decoded, and its invalid bytes are shown as %XX; "
	made := fixture.WithPaths([]string{"\xbc\xd7"}, []string{"\xff"})
	made.Top["comment"] = "\xfe"
	fixture.Same(t, "its own", parse(t, made, meta.WithEncodingAdvice("press F2")).Warnings, []string{problem + "press F2"})
	fixture.Same(t, "the default", parse(t, made).Warnings,
		[]string{problem + "read the torrent again and name its code page (gbk, big5, shift-jis, euc-kr, windows-1251, ...)"})
}

func TestNamesAreDecodedTogetherAndTwinsWin(t *testing.T) {
	// "\xc2\xbc" is valid UTF-8 as well as GBK.
	made := fixture.WithPaths([]string{"\xc2\xbc"}, []string{"\xbc\xd7"}, []string{"??"}, []string{"\xd2\xd2"})
	made.Entries[2]["path.utf-8"] = []string{"歌", "曲"}
	made.Entries[3]["path.utf-8"] = []string{"\xff"}
	made.Top["encoding"] = "GBK"
	torrent := parse(t, made)
	fixture.Same(t, "paths", paths(torrent), []string{"录", "甲", "歌/曲", "乙"})
	fixture.Same(t, "spellings", torrent.File(1).Entry().Spellings(), []string{"甲", "\xbc\xd7"})

	cyrillic, err := meta.ParseEncoding("windows-1251")
	fixture.Check(t, err)
	fixture.Same(t, "overridden", paths(parse(t, made, meta.WithEncoding(cyrillic))), []string{"Вј", "јЧ", "歌/曲", "ТТ"})
	for _, label := range []string{"", "no-such", "utf-16"} {
		if _, err := meta.ParseEncoding(label); err == nil {
			t.Errorf("label %q accepted", label)
		}
	}
}

func TestPaddingIsHidden(t *testing.T) {
	for _, name := range [][]string{{".pad", "123"}, {".____padding_file", "0"}, {"d", "_____padding_file_0_\xc8\xe7____"}} {
		torrent := parse(t, fixture.WithPaths([]string{"a"}, name, []string{".pad", "notes"}))
		fixture.Same(t, "paths", paths(torrent), []string{"a", ".pad/notes"})
		fixture.Same(t, "offset and total", []int64{torrent.File(1).Offset(), torrent.TotalSize}, []int64{3, 4})
	}
	lookalike := fixture.New(fixture.Hybrid, "t", fixture.Leaf, fixture.File{Path: ".pad/1", Data: []byte("real")})
	fixture.Same(t, "a file that v2 lists too", paths(parse(t, lookalike)), []string{".pad/1"})
}

func TestSymlinksStayInside(t *testing.T) {
	for want, target := range map[string][]string{
		"../../top": {"top"}, "near": {"a", "b", "near"}, "../../etc": {"..", "..", "..", "etc"}, "../../_etc": {"/etc"}, "../..": {},
	} {
		made := fixture.WithPaths([]string{"top"})
		made.Entries[0]["attr"] = "x"
		made.Entries = append(made.Entries, fixture.Dict{"attr": "l", "path": []string{"a", "b", "link"}, "symlink path": target})
		torrent := parse(t, made)
		fixture.Same(t, "target", torrent.File(1).LinkTarget(), want)
		fixture.Same(t, "modes", fmt.Sprint(torrent.File(0).Mode(), torrent.File(1).Mode()), "-r-xr-xr-x Lrwxrwxrwx")
	}
}
