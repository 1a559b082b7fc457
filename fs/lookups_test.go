package fs

import (
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/tree"
)

func TestOnlyRawNodesAreKeptAndOnlyUntilForgotten(t *testing.T) {
	torrent := openedTorrent{meta: fixture.Parse(t, fixture.Album(fixture.V1))}
	root := tree.OfTorrent(torrent, tree.Options{}).Root()
	l := newLookups()
	for child := range root.List(0) {
		l.add(child.Node)
		l.add(child.Node)
	}
	fixture.Same(t, "kept nodes", len(l.kept), 1)
	for child := range root.List(0) {
		id := child.Node.ID()
		l.forget(id, 1)
		fixture.Same(t, child.Name, l.node(id).ID(), id)
		l.forget(id, 1)
	}
	fixture.Same(t, "nodes and subtrees left", []int{len(l.kept), len(l.subtrees)}, []int{0, 0})
}
