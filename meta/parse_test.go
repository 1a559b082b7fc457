package meta_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

func TestFields(t *testing.T) {
	made := fixture.Album(fixture.Hybrid)
	maps.Copy(made.Info, fixture.Dict{"private": 1, "source": "SRC", "publisher": "inner"})
	maps.Copy(made.Entries[0], fixture.Dict{"md5sum": strings.Repeat("AB", 16), "ed2k": strings.Repeat("\x01", 16), "sha1": "short"})
	maps.Copy(made.Top, fixture.Dict{
		"announce": " http://a/ ", "announce-list": [][]string{{"http://a/", "", "udp://b\n/"}, {}, {"http://a/"}},
		"comment": "\xd7\xa2", "comment.utf-8": "注\x1b\u009b", "publisher": "outer", "publisher-url": "http://p/",
		"nodes": []any{[]any{"2001:db8::1", 1}, "h:2", []any{"h", 70000}}, "url-list": "http://w/a b", "httpseeds": []string{"http://h/"},
	})
	torrent := parse(t, made)
	fixture.Same(t, "text", []string{torrent.Announce, torrent.Comment, torrent.Source, torrent.Publisher, torrent.PublisherURL},
		[]string{"http://a/", "注\x1b\u009b", "SRC", "inner", "http://p/"})
	fixture.Same(t, "trackers", torrent.AnnounceList, [][]string{{"http://a/", "udp://b%0A/"}})
	fixture.Same(t, "nodes", torrent.Nodes, []string{"[2001:db8::1]:1", "h:2"})
	fixture.Same(t, "web seeds", torrent.WebSeeds, []string{"http://w/a b", "http://h/"})
	fixture.Same(t, "private", torrent.Private, true)
	fixture.Same(t, "magnet", torrent.Magnet(), "magnet:?xt=urn:btih:"+torrent.InfoHash+"&xt=urn:btmh:1220"+torrent.InfoHashV2+
		"&dn=album&tr=http%3A%2F%2Fa%2F&tr=udp%3A%2F%2Fb%250A%2F&ws=http%3A%2F%2Fw%2Fa%20b")
	fixture.Same(t, "checksums", maps.Collect(torrent.File(0).Checksums()), map[string]string{
		"md5sum": strings.Repeat("ab", 16), "ed2k": strings.Repeat("01", 16), "pieces_root": fmt.Sprintf("%x", torrent.File(0).PiecesRoot()),
	})
	var encoded strings.Builder
	fixture.Check(t, torrent.WriteJSON(&encoded))
	for _, part := range []string{`"comment":"注\u001b\u009b"`, `"created_by":null`, `"files":[{"path":"a.bin","size":50000},`} {
		if !strings.Contains(encoded.String(), part) {
			t.Errorf("no %s in %s", part, &encoded)
		}
	}
}

func TestCreationDates(t *testing.T) {
	date := time.Date(2007, 6, 24, 9, 59, 34, 0, time.UTC)
	for value, want := range map[string]time.Time{
		"i1182679174e": date, "i1182679174123e": date, "10:1182679174": date, "19:2007-06-24 09:59:34": date,
		"i0e": {}, "i-1e": {}, "9:last week": {}, "i999999999999999999e": {}, "i" + strings.Repeat("9", 40) + "e": {}, "le": {},
	} {
		made := fixture.Album(fixture.V1)
		made.Top["creation date"] = bencode.RawMessage(value)
		fixture.Same(t, value, parse(t, made).CreationDate, want)
	}
}

func compressed(data []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func TestSloppyFilesLoad(t *testing.T) {
	const info = "d6:pieces20:aaaaaaaaaaaaaaaaaaaa4:name1:x4:name1:y6:lengthi05e12:piece lengthi1000ee"
	const document = "d4:info" + info + "e"
	for _, input := range []string{document, document + "\r\n<!-- x -->", "\xef\xbb\xbf\n" + document, string(compressed([]byte(document)))} {
		torrent, err := meta.Read(strings.NewReader(input))
		fixture.Check(t, err)
		fixture.Same(t, "info hash", torrent.InfoHash, fmt.Sprintf("%x", sha1.Sum([]byte(info))))
		fixture.Same(t, "paths", paths(torrent), []string{"x"})
		fixture.Same(t, "warned", len(torrent.Warnings) > 0, true)
	}
	for _, format := range fixture.Formats {
		empty := fixture.New(format, "t", fixture.Leaf, fixture.File{Path: "a"}, fixture.File{Path: "b"})
		fixture.Same(t, "pieces of empty files", parse(t, empty).NumPieces(), 0)
	}
}

func refused(t *testing.T, input io.Reader, kind error, word string) {
	t.Helper()
	if _, err := meta.Read(input); !errors.Is(err, kind) || !strings.Contains(err.Error(), word) {
		t.Errorf("got %v, want %q with %q", err, kind, word)
	}
}

func TestWrongInputIsNamed(t *testing.T) {
	whole := fixture.Album(fixture.V1).Bytes()
	for input, word := range map[string]string{
		"": "empty", "\xef\xbb\xbf\n<!DOCTYPE html>" + strings.Repeat(" ", 1000): "web page", "\xff\xfe<\x00h\x00": "web page",
		"magnet:?xt=urn:btih:a": "magnet", string(whole[:100]): "cut off", string(compressed(whole)[:100]): "gzip",
		"d14:failure reason6:\x1bloginee": `"\x1blogin"`, "d11:file-format1:xe": "resume", "PK\x03\x04": "ZIP",
		"d4:infoi1e1": "cut off", "d4:infoXe": "byte 7", "de": `"info"`, "document": "bencoded",
	} {
		refused(t, strings.NewReader(input), meta.ErrInvalid, word)
	}
	if _, err := meta.Load("absent.torrent"); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("absent file: %v", err)
	}
}

func TestInconsistentTorrentsAreRefused(t *testing.T) {
	firstLayer := func(m *fixture.Torrent) (fixture.Dict, string) {
		layers := m.Top["piece layers"].(fixture.Dict)
		return layers, slices.Sorted(maps.Keys(layers))[0]
	}
	for _, c := range []struct {
		format fixture.Format
		edit   func(*fixture.Torrent)
		kind   error
		word   string
	}{
		{fixture.V1, func(m *fixture.Torrent) { m.Info["pieces"] = make([]byte, 20) }, meta.ErrInvalid, "need 11 piece hashes"},
		{fixture.V1, func(m *fixture.Torrent) { m.Info["piece length"] = 0 }, meta.ErrInvalid, "piece length"},
		{fixture.V1, func(m *fixture.Torrent) { m.Entries[0]["length"] = -1 }, meta.ErrInvalid, "negative"},
		{fixture.V1, func(m *fixture.Torrent) { m.Entries[1]["length"] = int64(1<<63 - 1) }, meta.ErrLimit, "pieces"},
		{fixture.V1, func(m *fixture.Torrent) { m.Entries[1]["length"] = uint64(1 << 63) }, meta.ErrLimit, "overflow"},
		{fixture.V1, func(m *fixture.Torrent) { m.Info["piece length"] = int64(1 << 31) }, meta.ErrLimit, "piece length"},
		{fixture.V1, func(m *fixture.Torrent) { m.Entries[0]["path"] = make([]string, 2049) }, meta.ErrLimit, "components"},
		{fixture.V2, func(m *fixture.Torrent) { m.Info["meta version"] = 3 }, meta.ErrInvalid, "meta version"},
		{fixture.V2, func(m *fixture.Torrent) { m.Info["piece length"] = 3 * fixture.Leaf }, meta.ErrInvalid, "power of two"},
		{fixture.V2, func(m *fixture.Torrent) { l, k := firstLayer(m); l[k].([]byte)[0]++ }, meta.ErrInvalid, "does not match"},
		{fixture.V2, func(m *fixture.Torrent) { l, k := firstLayer(m); l[k] = k }, meta.ErrInvalid, "has 32 bytes"},
		{fixture.Hybrid, func(m *fixture.Torrent) { m.Entries[0]["path"] = []string{"b"} }, meta.ErrInvalid, "paths differ"},
		{fixture.Hybrid, func(m *fixture.Torrent) { m.Entries[0]["length"] = 49_999 }, meta.ErrInvalid, "sizes differ"},
		{fixture.Hybrid, func(m *fixture.Torrent) { m.Entries[1]["length"] = 1 }, meta.ErrInvalid, "padding"},
		{fixture.Hybrid, func(m *fixture.Torrent) { m.Entries = m.Entries[:2] }, meta.ErrInvalid, "only v2"},
	} {
		made := fixture.Album(c.format)
		c.edit(made)
		refused(t, bytes.NewReader(made.Bytes()), c.kind, c.word)
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestLimits(t *testing.T) {
	refused(t, endless{}, meta.ErrInvalid, "zero bytes")
	refused(t, io.MultiReader(strings.NewReader("d4:info"), endless{}), meta.ErrLimit, "256 MiB")
	refused(t, strings.NewReader("d4:info"+strings.Repeat("l", 1000)), meta.ErrLimit, "nesting")
	refused(t, strings.NewReader("d4:infod5:filesl"+strings.Repeat("de", 1<<22+1)+"e12:piece lengthi1e6:pieces0:ee"), meta.ErrLimit, "files")
}

func TestTooManyDirectories(t *testing.T) {
	deep := func(top string) string { return "d6:lengthi0e4:pathl1:" + top + strings.Repeat("1:a", 2047) + "ee" }
	input := "d4:infod5:filesl" + strings.Repeat(deep("x")+deep("y"), 2050) + "e12:piece lengthi1e6:pieces0:ee"
	refused(t, strings.NewReader(input), meta.ErrLimit, "directories")
}

func TestALayerMustLeadToEveryByteOfItsRoot(t *testing.T) {
	made := fixture.Single(fixture.V2, "one", fixture.Leaf, fixture.Noise(3*fixture.Leaf, 0))
	root := made.Info["file tree"].(fixture.Dict)["one"].(fixture.Dict)[""].(fixture.Dict)["pieces root"].([]byte)
	layer := made.Top["piece layers"].(fixture.Dict)[string(root)].([]byte)
	for i := range root {
		root[i] ^= 1
		made.Top["piece layers"] = fixture.Dict{string(root): layer}
		refused(t, bytes.NewReader(made.Bytes()), meta.ErrInvalid, "does not match")
		delete(made.Top, "piece layers")
		supplemented := parse(t, made).With(meta.Supplement{PieceLayer: func(meta.File) []byte { return layer }})
		fixture.Same(t, "the hash from resume data", len(supplemented.Piece(0).SHA256), 0)
		root[i] ^= 1
	}
}

func TestWhichHashDecides(t *testing.T) {
	made := fixture.Album(fixture.Hybrid)
	last := parse(t, made).Piece(3)
	fixture.Same(t, "with layers", []int{int(last.Length), last.Leaves, len(last.SHA256)}, []int{50_000 - 3*fixture.Leaf, 1, 32})
	delete(made.Top, "piece layers")
	last = parse(t, made).Piece(3)
	fixture.Same(t, "without", []int{int(last.Length), last.Leaves, len(last.SHA256), len(last.SHA1)}, []int{fixture.Leaf, 0, 0, 20})
}

func TestRepeatedKeyInTheFileTree(t *testing.T) {
	made := fixture.Album(fixture.V2)
	made.Info["file tree"] = bencode.RawMessage("d1:bd0:d6:lengthi0eee1:ad0:d6:lengthi0eee1:bd0:d6:lengthi9eeee")
	fixture.Same(t, "paths", paths(parse(t, made)), []string{"b", "a"})
}
