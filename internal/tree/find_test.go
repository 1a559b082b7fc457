package tree

import (
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

// addShown adds the ID of each node below a directory, with the ID of the directory that lists it.
func addShown(shown map[ID]ID, dir Directory) {
	for child := range dir.List(0) {
		shown[child.Node.ID()] = dir.ID()
		if inner, ok := child.Node.(Directory); ok {
			addShown(shown, inner)
		}
	}
}

func TestFindGivesEveryNodeThatIsShownAndNoOther(t *testing.T) {
	dir := t.TempDir()
	album := fixture.Put(t, dir+"/album.torrent", fixture.Album(fixture.Hybrid).Bytes())
	one := fixture.Put(t, dir+"/one.torrent", fixture.Single(fixture.V1, "one", fixture.Leaf, fixture.Noise(100, 0)).Bytes())
	for _, input := range []string{album, one, dir} {
		lib, err := library.Open(t.Context(), []string{input}, library.Options{})
		fixture.Check(t, err)
		t.Cleanup(func() { fixture.Check(t, lib.Close()) })
		for _, filesOnly := range []bool{false, true} {
			tree, err := OfLibrary(lib, Options{FilesOnly: filesOnly})
			fixture.Check(t, err)
			shown := map[ID]ID{}
			addShown(shown, tree.Root())
			if lib.Collection() {
				shown[collectionStatusID] = rootID
			}
			fixture.Same(t, "nodes found", countFound(t, tree, shown), len(shown))
		}
	}
}

// countFound tries all IDs of every kind, to well past the last that is in use.
func countFound(t *testing.T, tree *Tree, shown map[ID]ID) (count int) {
	t.Helper()
	for number := range uint32(4) {
		for kind := range nodeKind(8) {
			for index := range 2000 {
				id := newID(number, kind, index)
				n := tree.Find(id)
				if n == nil {
					continue
				}
				count++
				parent, isShown := shown[id]
				if !isShown || n.ID() != id {
					t.Fatalf("%x gives the node %x", id, n.ID())
				}
				if dir, ok := n.(Directory); ok {
					fixture.Same(t, "parent", dir.Parent(), parent)
				}
			}
		}
	}
	return count
}
