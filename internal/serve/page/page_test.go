package page

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/net/html"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A testTorrent fails the test if a page does what could wait for a disk.
type testTorrent struct {
	tb   testing.TB
	meta *meta.Torrent
}

func (t testTorrent) Meta() *meta.Torrent    { return t.meta }
func (testTorrent) Entry() *clients.Entry    { return &clients.Entry{} }
func (testTorrent) OpenedData() *verify.Data { return nil }
func (testTorrent) Close() error             { return nil }

func (t testTorrent) Data() (*verify.Data, error) {
	t.tb.Error("the page opened the data")
	return nil, os.ErrInvalid
}

type site struct {
	tree *tree.Tree
	data *verify.Data
}

func newSite(tb testing.TB, made *fixture.Torrent, options verify.Options) site {
	tb.Helper()
	torrent := fixture.Parse(tb, made)
	data, err := verify.Open(torrent, options)
	fixture.Check(tb, err)
	tb.Cleanup(func() { data.Close() })
	return site{tree.OfTorrent(testTorrent{tb, torrent}, tree.Options{}), data}
}

func (s site) check(tb testing.TB) {
	tb.Helper()
	_, err := s.data.Check(context.Background(), verify.CheckOptions{})
	fixture.Check(tb, err)
}

// listing locks what can hold a passkey.
func (s site) listing(tb testing.TB, path string) Listing {
	tb.Helper()
	directory := s.tree.Root()
	for _, name := range strings.FieldsFunc(path, func(r rune) bool { return r == '/' }) {
		node, err := directory.Lookup(name)
		fixture.Check(tb, err)
		directory = node.(tree.Directory)
	}
	entries := func(yield func(Entry) bool) {
		for child := range directory.List(0) {
			if !yield(Entry{child.Name, child.Node, child.Node.Secret() == tree.Passkey}) {
				return
			}
		}
	}
	return Listing{path, directory, entries, func(*tree.Subtree) *verify.Data { return s.data }}
}

// A parsed is a page as a browser sees it.
type parsed struct {
	source string
	root   *html.Node
}

func parse(t *testing.T, listing Listing) parsed {
	t.Helper()
	var source strings.Builder
	fixture.Check(t, Write(&source, listing))
	root, err := html.Parse(strings.NewReader(source.String()))
	fixture.Check(t, err)
	return parsed{source.String(), root}
}

func (p parsed) texts(tag string) (texts []string) {
	for element := range p.root.Descendants() {
		if element.Type != html.ElementNode || element.Data != tag {
			continue
		}
		var all string
		for n := range element.Descendants() {
			if n.Type == html.TextNode {
				all += n.Data
			}
		}
		texts = append(texts, strings.TrimSpace(strings.ReplaceAll(all, "\u00a0", " ")))
	}
	return texts
}

func (p parsed) attributes(tag, key string) (values []string) {
	for element := range p.root.Descendants() {
		for _, attribute := range element.Attr {
			if element.Data == tag && attribute.Key == key {
				values = append(values, attribute.Val)
			}
		}
	}
	return values
}

func TestStatesAreWhatIsKnown(t *testing.T) {
	made := fixture.Album(fixture.V2)
	made.Top["announce"] = "http://tracker.example/PASSKEY"
	made.Top["comment"] = "PASSKEY"
	dir := made.Download(t)
	fixture.Flip(t, filepath.Join(dir, "album/d/b.bin"), 0)
	fixture.Check(t, os.Remove(filepath.Join(dir, "album/z/c.bin")))
	s := newSite(t, made, verify.Options{Dirs: []string{dir}})
	fixture.Same(t, "before any look at the disk", parse(t, s.listing(t, "/files/z/")).texts("li"), []string{"c.bin 44 KiB unchecked"})

	s.check(t)
	files := parse(t, s.listing(t, "/files/"))
	fixture.Same(t, "rows", files.texts("li"), []string{"d/ 3 files, 68 KiB 1 corrupt", "z/ 1 file, 44 KiB missing", "a.bin 49 KiB good"})
	fixture.Same(t, "total", files.texts("p"), []string{"161 KiB in 5 files: 1 corrupt, 1 missing, 3 good"})

	top := parse(t, s.listing(t, "/"))
	torrent := fixture.Parse(t, made)
	fixture.Same(t, "name", top.texts("h1"), []string{"album"})
	fixture.Same(t, "hashes", top.texts("code"), []string{torrent.InfoHash, torrent.InfoHashV2})
	fixture.Same(t, "legend", top.texts("p"), []string{"1 corrupt 3 missing 9 good"})
	fixture.Same(t, "the fifth cell", top.attributes("i", "title")[4], "piece 4: 1\u00a0corrupt")
	fixture.Same(t, "first rows", top.texts("li")[:4], []string{"files/ 5 files, 161 KiB 1 corrupt", "pieces/", "raw/ locked", "announce locked"})
	fixture.Same(t, "a link to what is locked", slices.Contains(top.attributes("a", "href"), "./announce"), false)
	for _, secret := range []string{"PASSKEY", dir} {
		fixture.Same(t, "shows "+secret, strings.Contains(top.source+files.source, secret), false)
	}
}

func TestAFileThatItsClientSkippedIsNotCalledMissing(t *testing.T) {
	made := fixture.New(fixture.V2, "t", fixture.Leaf, fixture.NoiseFiles(10, "a", "b")...)
	dir := made.Download(t)
	fixture.Check(t, os.Remove(filepath.Join(dir, "t/b")))
	s := newSite(t, made, verify.Options{Dirs: []string{dir}, Hints: verify.Hints{Skipped: []int{1}}})
	s.check(t)
	fixture.Same(t, "rows", parse(t, s.listing(t, "/files/")).texts("li"), []string{"a 10 B good", "b 10 B skipped"})
}

func TestACellShowsTheWorstOfItsPieces(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", 1024, fixture.Noise(1024*(2*maxCells+2), 0))
	dir := made.Download(t)
	fixture.Flip(t, filepath.Join(dir, "one"), 1024*7)
	s := newSite(t, made, verify.Options{Dirs: []string{dir}})
	s.check(t)
	top := parse(t, s.listing(t, "/"))
	titles := top.attributes("i", "title")
	fixture.Same(t, "cells", len(titles), 172)
	fixture.Same(t, "titles", []string{titles[2], titles[171]}, []string{"pieces 6-8: 1\u00a0corrupt, 2\u00a0good", "piece 513: 1\u00a0good"})
	fixture.Same(t, "classes", top.attributes("i", "class")[1:4], []string{"good", "corrupt", "good"})
}

func TestACellIsGoodOnlyIfAllItsPiecesAre(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", 1024, fixture.Noise(1024*2*maxCells, 0))
	s := newSite(t, made, verify.Options{Dirs: []string{made.Download(t)}})
	_, err := s.data.Check(t.Context(), verify.CheckOptions{Pieces: func(index int) bool { return index < 3 }})
	fixture.Check(t, err)
	fixture.Same(t, "classes", parse(t, s.listing(t, "/")).attributes("i", "class")[:3], []string{"good", "partly", "unchecked"})
}

func TestADirectoryLooksGoodOnlyIfAllItsFilesAre(t *testing.T) {
	made := fixture.New(fixture.V2, "t", fixture.Leaf, fixture.NoiseFiles(10, "all/a", "some/a", "some/b")...)
	s := newSite(t, made, verify.Options{Dirs: []string{made.Download(t)}})
	_, err := s.data.Check(t.Context(), verify.CheckOptions{Pieces: func(index int) bool { return index < 2 }})
	fixture.Check(t, err)
	page := parse(t, s.listing(t, "/files/"))
	fixture.Same(t, "words", page.texts("em"), []string{"good", "1 good"})
	fixture.Same(t, "classes", page.attributes("em", "class"), []string{"good", "partly"})
}

func TestNamesStayTextAndLinksLeadToThem(t *testing.T) {
	s := newSite(t, fixture.Album(fixture.V1), verify.Options{})
	listing := s.listing(t, "/files/d/")
	file, err := listing.Directory.Lookup("tiny")
	fixture.Check(t, err)
	for name, shown := range map[string]string{
		`<img src=x>"'&amp;`:  `<img src=x>"'&amp;`,
		"act:1?a#b %41":       "act:1?a#b %41",
		"é 数 שלום":            "é 数 שלום",
		"a\u202egpj.exe":      `a\u202egpj.exe`,
		"a\n\x1b\u0085\u2028": `a\n\x1b\u0085\u2028`,
		"caf\xe9":             `caf\xe9`,
	} {
		listing.Path = "/" + name + "/" + name + "/"
		listing.Entries = slices.Values([]Entry{{name, file, false}, {name, file, true}})
		page := parse(t, listing)
		fixture.Same(t, "valid UTF-8", utf8.ValidString(page.source), true)
		fixture.Same(t, "links' texts", page.texts("a"), []string{"album", shown, shown})
		fixture.Same(t, "other texts", slices.Concat(page.texts("title"), page.texts("h1"), page.texts("bdi")), []string{shown, shown, shown})
		base := &url.URL{Path: "/prefix" + listing.Path}
		var targets []string
		for _, href := range page.attributes("a", "href") {
			target, err := base.Parse(href)
			fixture.Check(t, err)
			targets = append(targets, target.Path)
		}
		fixture.Same(t, "targets", targets, []string{"/prefix/", "/prefix/" + name + "/", base.Path + name})
	}
}

func TestACollectionListsItsTorrents(t *testing.T) {
	dir := t.TempDir()
	fixture.Put(t, filepath.Join(dir, "1.torrent"), fixture.Single(fixture.V1, "Zebra", fixture.Leaf, []byte("z")).Bytes())
	fixture.Put(t, filepath.Join(dir, "2.torrent"), fixture.Album(fixture.V1).Bytes())
	lib, err := library.Open(t.Context(), []string{dir}, library.Options{})
	fixture.Check(t, err)
	defer lib.Close()
	for filesOnly, zebra := range map[bool]string{false: "Zebra/ 1 file, 1 B unchecked", true: "Zebra 1 B unchecked"} {
		shown, err := tree.OfLibrary(lib, tree.Options{FilesOnly: filesOnly})
		fixture.Check(t, err)
		s := site{tree: shown}
		fixture.Same(t, "rows", parse(t, s.listing(t, "/")).texts("li"), []string{"album/ 5 files, 161 KiB unchecked", zebra})
		album := parse(t, s.listing(t, "/album/"))
		fixture.Same(t, "path", album.texts("nav"), []string{"Torrents /"})
		fixture.Same(t, "legend", album.texts("p"), []string{"11 unchecked"})
	}
	for _, torrent := range lib.Torrents() {
		fixture.Same(t, "opened", torrent.OpenedData() != nil, false)
	}
}

func TestNamesAreOrderedAsPeopleDo(t *testing.T) {
	names := []string{"1", "2 b", "10", "99999999999999999999998", "99999999999999999999999", "a", "B", "e2", "E03", "e3x", "é", "Ö"}
	for i, a := range names {
		for _, b := range names[i+1:] {
			if sortKey(a, false) >= sortKey(b, false) {
				t.Errorf("%q is not before %q", a, b)
			}
		}
	}
}

func TestAListingTooLongToSortLosesNothing(t *testing.T) {
	entries := make([]Entry, maxSorted+3)
	for i := range entries {
		entries[i].Name = fmt.Sprint(len(entries) - i)
	}
	fixture.Same(t, "in the tree's order", slices.Equal(slices.Collect(inOrder(slices.Values(entries))), entries), true)
}

func manyFiles(count int) *fixture.Torrent {
	files := make([]fixture.File, count)
	for i := range files {
		// The prime shuffles the numbers.
		name := fmt.Sprintf("photo %d.jpg", i*7919%count)
		files[i] = fixture.File{Path: name, Data: []byte(name)}
	}
	return fixture.New(fixture.V1, "many", fixture.Leaf, files...)
}

func TestALongListingHasEveryEntry(t *testing.T) {
	const count = 2*rowsPerList + 1
	listing := newSite(t, manyFiles(count), verify.Options{}).listing(t, "/files/")
	want := []string{"../"}
	for i := range count {
		want = append(want, fmt.Sprintf("./photo%%20%d.jpg", i))
	}
	page := parse(t, listing)
	fixture.Same(t, "links", page.attributes("a", "href"), want)
	fixture.Same(t, "lists", len(page.texts("ul")), 3)

	reader, gone := io.Pipe()
	fixture.Check(t, reader.Close())
	fixture.Same(t, "failed with its writer", errors.Is(Write(gone, listing), io.ErrClosedPipe), true)
}

func BenchmarkWrite(b *testing.B) {
	const pieces = 1_000_000
	huge := fixture.Single(fixture.V1, "huge", fixture.Leaf, []byte{0})
	huge.Info["length"] = int64(pieces) * fixture.Leaf
	huge.Info["pieces"] = make([]byte, 20*pieces)
	hugeSite := newSite(b, huge, verify.Options{})
	for name, listing := range map[string]Listing{
		"100,000 files":           newSite(b, manyFiles(100_000), verify.Options{}).listing(b, "/files/"),
		"map of a million pieces": hugeSite.listing(b, "/"),
		"a million hashes":        hugeSite.listing(b, "/pieces/"),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				fixture.Check(b, Write(io.Discard, listing))
			}
		})
	}
}
