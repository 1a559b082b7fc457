package tree

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

func single(name, content string) *fixture.Torrent {
	return fixture.Single(fixture.V1, name, fixture.Leaf, []byte(content))
}

func withHash(t *testing.T, made *fixture.Torrent) string {
	t.Helper()
	return made.Name + "." + fixture.Parse(t, made).InfoHash[:8]
}

func libraryTree(t *testing.T, source string, libraryOptions library.Options, options Options) *Tree {
	t.Helper()
	lib, err := library.Open(t.Context(), []string{source}, libraryOptions)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, lib.Close()) })
	tree, err := OfLibrary(lib, options)
	fixture.Check(t, err)
	return tree
}

func TestLibraryOfOneIsShownAtTheRoot(t *testing.T) {
	tree := libraryTree(t, fixture.Album(fixture.V1).Save(t), library.Options{}, Options{FilesOnly: true})
	fixture.Same(t, "names", names(tree.Root(), 0), []string{"a.bin", "d", "z"})
	size, files := tree.Usage()
	fixture.Same(t, "usage", []int{int(size), files}, []int{165_100, 5})
}

func TestMadeUpNamesNeverTakeATorrentsOwn(t *testing.T) {
	first := single("x", "1")
	second := single("x", "2")
	reserved := single("reserved", "3")
	status := single(collectionStatusName, "4")
	dir := t.TempDir()
	for i, made := range []*fixture.Torrent{first, second, reserved, status, first, single(withHash(t, second), "5")} {
		fixture.Put(t, dir+"/"+string(rune('a'+i))+".torrent", made.Bytes())
	}
	tree := libraryTree(t, dir, library.Options{}, Options{FilesOnly: true, Reserved: []string{"reserved"}})
	listed := names(tree.Root(), 0)
	fixture.Same(t, "names", listed, []string{"x", withHash(t, second), withHash(t, second) + ".1", withHash(t, reserved), withHash(t, status)})
	for _, name := range listed {
		fixture.Same(t, "path", find[ContentFile](t, tree, name).Path(), name)
	}
	size, files := tree.Usage()
	fixture.Same(t, "usage", []int{int(size), files}, []int{5, 5})
}

func TestCollectionStatus(t *testing.T) {
	dir := t.TempDir()
	fixture.Put(t, dir+"/a.torrent", single("a", "1").Bytes())
	fixture.Put(t, dir+"/b.torrent", single("b", "2").Bytes())
	junk := fixture.Put(t, dir+"/c.torrent", []byte("junk"))
	tree := libraryTree(t, dir, library.Options{}, Options{})
	_, err := find[ContentFile](t, tree, "b/files/b").Open(t.Context())
	fixture.Same(t, "no data", errors.Is(err, ErrNoData), true)

	var status struct {
		Torrents   int
		NotOK      []string `json:"not_ok"`
		Unreadable []struct{ Torrent string }
	}
	fixture.Check(t, json.Unmarshal([]byte(textOf(t, tree, collectionStatusName)), &status))
	fixture.Same(t, "torrents", status.Torrents, 2)
	fixture.Same(t, "not ok", status.NotOK, []string{"b"})
	fixture.Same(t, "unreadable", status.Unreadable, []struct{ Torrent string }{{junk}})
	fixture.Same(t, "secret", find[Node](t, tree, collectionStatusName).Secret(), LocalPaths)
}

func TestFollowingKeepsNamesAndNeverReusesIDs(t *testing.T) {
	leaving := single("x", "leaving")
	edited := single("x", "edited")
	dir := t.TempDir()
	fixture.Put(t, dir+"/a.torrent", leaving.Bytes())
	fixture.Put(t, dir+"/b.torrent", edited.Bytes())
	fixture.Put(t, dir+"/c.torrent", single("stays", "1").Bytes())
	tree := libraryTree(t, dir, library.Options{Follow: true, Data: []string{leaving.Download(t)}}, Options{})
	left := make(chan *Subtree, 2)
	defer tree.Follow(func(s *Subtree) { left <- s })()
	nextLeft := func() *Subtree {
		fixture.Soon(t, "a subtree leaves", func() bool { return len(left) > 0 })
		return <-left
	}
	madeUp := withHash(t, edited)
	file := find[ContentFile](t, tree, "x/files/x")
	fixture.Same(t, "path", file.Path(), "x/files/x")
	stayingID := find[Node](t, tree, "stays").ID()

	fixture.Check(t, os.Remove(dir+"/a.torrent"))
	gone := nextLeft()
	fixture.Same(t, "what left", gone == file.Subtree() && gone.HasLeft(), true)
	fixture.Same(t, "names", names(tree.Root(), 0), []string{"stays", madeUp})
	fixture.Same(t, "resumed", names(tree.Root(), 3), []string{madeUp})
	fixture.Same(t, "path", file.Path(), "")
	opened, err := file.Open(t.Context())
	fixture.Check(t, err)
	content, err := io.ReadAll(opened)
	fixture.Check(t, err)
	fixture.Same(t, "content until closed", string(content), "leaving")
	fixture.Check(t, gone.Close())
	_, err = file.Open(t.Context())
	fixture.Same(t, "closed", errors.Is(err, fs.ErrClosed), true)

	edited.Top["comment"] = "new"
	fixture.Check(t, os.Rename(fixture.Put(t, dir+"/next", edited.Bytes()), dir+"/b.torrent"))
	fixture.Same(t, "what was replaced", nextLeft().Name(), madeUp)
	fixture.Same(t, "comment", textOf(t, tree, madeUp+"/comment"), "new\n")
	fixture.Same(t, "a new number", find[Node](t, tree, madeUp).ID().SubtreeNumber(), 4)
	fixture.Same(t, "the ID of the other", find[Node](t, tree, "stays").ID(), stayingID)
}
