package serve

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

func TestADirectoryRedirectsWithinTheServer(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(10, "other.example/a:b?/x")...)
	s, _ := startWhole(t, made, Options{FilesOnly: true})
	for path, want := range map[string]string{"//other.example": "./other.example/", "/other.example/a:b%3F": "./a:b%3F/"} {
		fixture.Same(t, path, s.get(path).Header.Get("Location"), want)
	}
	s.serves("/other.example/./a:b%3F/x", made.Files[0].Data)
	s.lacks("/other.example/a:b%3F/x/", "/other.example/a:b%3F/x/y", "/..")
}

func TestSymlinksLeaveTheTreeFinite(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(10, "a/x", "b/deep/y")...)
	for _, link := range [][2]string{
		{"a/file", "b/deep/y"}, {"a/to-b", "b"}, {"b/to-a", "a"}, {"a/chain", "b/to-a/file"}, {"a/to-deep", "b/deep"},
		{"b/deep/up", "b"}, {"a/dangling", "nothing"}, {"a/ping", "a/pong"}, {"a/pong", "a/ping"},
	} {
		addLink(made, link[0], link[1])
	}
	s, _ := startWhole(t, made, Options{FilesOnly: true})
	for _, path := range []string{"/a/file", "/a/chain", "/a/to-b/deep/y", "/.seed/t/a/file"} {
		s.serves(path, made.Data("b/deep/y"))
	}
	s.lacks("/a/to-b/to-a/", "/b/deep/up/", "/a/to-deep/up/", "/a/dangling", "/a/ping")
	fixture.Same(t, "a", s.list("/a/"), []string{"/a/", "/a/chain", "/a/file", "/a/to-b/", "/a/to-deep/", "/a/x"})
	fixture.Same(t, "b by way of a", s.list("/a/to-b/"), []string{"/a/to-b/", "/a/to-b/deep/"})
}

func TestAFileCalledSeedIsRenamed(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(10, ".seed", "x")...)
	s, _ := startWhole(t, made, Options{FilesOnly: true})
	s.serves(s.list("/")[1], made.Data(".seed"))
	s.serves("/.seed/t/.seed", made.Data(".seed"))
	s.lacks("/.seed", "/.seed/", "/.seed/t", "/.seed/t/")
}

func TestTheWebSeedTellsEqualNamesApart(t *testing.T) {
	first := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "a", Data: []byte("1")})
	second := fixture.New(fixture.Hybrid, "t", leaf, fixture.NoiseFiles(10, "a", "b")...)
	lone := single("lone", []byte("3"))
	dir := t.TempDir()
	var options library.Options
	for i, made := range []*fixture.Torrent{first, second, lone} {
		fixture.Put(t, filepath.Join(dir, string(rune('a'+i))+".torrent"), made.Bytes())
		options.Data = append(options.Data, made.Download(t))
	}
	s := start(t, dir, options, Options{})
	parsed := fixture.Parse(t, second)
	s.serves("/.seed/t/a", first.Data("a"))
	s.serves("/.seed/t/b", second.Data("b"))
	for _, hash := range []string{parsed.InfoHash, strings.ToUpper(parsed.InfoHash), parsed.InfoHashV2} {
		s.serves("/.seed/"+hash+"/t/a", second.Data("a"))
	}
	s.serves("/.seed/lone", []byte("3"))
	s.serves("/.seed/"+fixture.Parse(t, lone).InfoHash+"/lone", []byte("3"))
	s.lacks("/.seed/lone/lone", "/.seed/"+parsed.InfoHash, "/.seed/"+parsed.InfoHash+"/lone/a", "/.seed/t/.pad/1")

	padding := second.Entries[1]["path"].([]string)
	s.serves("/.seed/t/"+strings.Join(padding, "/"), make([]byte, leaf-10))
}

func TestTheWebSeedTakesLibtorrentsSpellings(t *testing.T) {
	long := strings.Repeat("L", 240)
	cases := []struct {
		path  []string
		asked string
	}{
		{[]string{`d\e`, "f/g"}, "de/fg"},
		{[]string{"bad\xff\xe4\xb8x"}, "bad__"},
		{[]string{"turn\u202e\t"}, "turn_"},
		{[]string{"", "empty"}, "_/empty"},
		{[]string{long + long + ".txt"}, long + ".txt"},
		{[]string{long[1:] + "éé.txt"}, long[1:] + "%C3%A9.txt"},
		{[]string{long + "M.123456789"}, long},
		{[]string{"on: windows?. "}, "on_%20windows_"},
	}
	for _, c := range cases {
		made := fixture.WithPaths(c.path)
		s := start(t, made.Save(t), library.Options{}, Options{})
		fixture.Same(t, c.asked, s.ask("HEAD", "/.seed/"+made.Name+"/"+c.asked).StatusCode, 200)
	}
}

func TestATorrentThatLeavesFinishesItsDownloads(t *testing.T) {
	data := fixture.Noise(16<<20, 1)
	made := single("one", data)
	dir := t.TempDir()
	s := start(t, dir, library.Options{Data: []string{made.Download(t)}}, Options{})
	s.lacks("/.seed/one")
	path := fixture.Put(t, dir+"/one.torrent", made.Bytes())
	fixture.Soon(t, "the torrent shows", func() bool { return s.ask("HEAD", "/.seed/one").StatusCode == 200 })
	subtree := s.tree.Subtrees()[0]
	download := s.open("GET", "/one/files/one", "")
	opened := subtree.OpenedData()

	fixture.Check(t, os.Remove(path))
	fixture.Soon(t, "the torrent leaves", func() bool { return s.ask("HEAD", "/.seed/one").StatusCode == 404 })
	fixture.Same(t, "the download is whole", readAnswer(download).body == string(data), true)
	fixture.Soon(t, "the data is closed", func() bool {
		_, err := opened.OpenFile(subtree.Meta().File(0))
		return err != nil
	})
}
