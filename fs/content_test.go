//go:build !race

package fs

import (
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/verify"
)

// The race detector makes pools drop what they hold, so this is not run under it.
func TestReadAllocatesNothingBeyondItsLoan(t *testing.T) {
	made := fixture.Album(fixture.V1)
	torrent := fixture.Parse(t, made)
	data, err := verify.Open(torrent, verify.Options{Dirs: []string{made.Download(t)}})
	fixture.Check(t, err)
	defer data.Close()
	system := newFileSystem(tree.OfTorrent(openedTorrent{torrent, data}, tree.Options{FilesOnly: true}), Options{DirectIO: true})
	system.cache = newKernelCache(new(kernel.Conn), "")

	var entry fuse.EntryOut
	fixture.Same(t, "lookup", system.Lookup(nil, &fuse.InHeader{NodeId: fuse.FUSE_ROOT_ID}, "a.bin", &entry), fuse.OK)
	var opened fuse.OpenOut
	fixture.Same(t, "open", system.Open(nil, &fuse.OpenIn{InHeader: fuse.InHeader{NodeId: entry.NodeId}}, &opened), fuse.OK)
	defer system.Release(nil, &fuse.ReleaseIn{Fh: opened.Fh})

	in := &fuse.ReadIn{Fh: opened.Fh, Offset: 100, Size: 20_000}
	allocations := testing.AllocsPerRun(200, func() {
		result, status := system.Read(nil, in, nil)
		if !status.Ok() || result.Size() != int(in.Size) {
			t.Fatalf("the read failed: %v", status)
		}
		result.Done()
	})
	file, err := data.OpenFile(torrent.File(0))
	fixture.Check(t, err)
	ofLoan := testing.AllocsPerRun(200, func() {
		loan, err := file.Borrow(int64(in.Offset), int(in.Size))
		fixture.Check(t, err)
		loan.Release()
	})
	fixture.Check(t, file.Close())
	fixture.Same(t, "allocations a read", allocations, ofLoan)
}
