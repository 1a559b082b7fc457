package library_test

import (
	"errors"
	"io/fs"
	"os"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

func TestAFollowedTorrentKeepsItsDataWhenItsClientMovesIt(t *testing.T) {
	t.Parallel()
	made, state := single("one", 0), t.TempDir()
	record(t, state, made, t.TempDir())
	lib := open(t, library.Options{Follow: true, ClientData: true}, state)
	torrent := lib.Torrents()[0]
	data, err := torrent.Data()
	fixture.Check(t, err)
	_, err = fs.ReadFile(data, "one")
	fixture.Same(t, "missing at first", errors.Is(err, verify.ErrMissing), true)

	record(t, state, made, made.Download(t))
	fixture.Soon(t, "the file reads at its new place", func() bool {
		_, err := fs.ReadFile(data, "one")
		return err == nil
	})
	fixture.Same(t, "the same torrent", lib.Torrents()[0] == torrent, true)
}

func TestATorrentThatLeavesIsReleasedAndReadableUntilClosed(t *testing.T) {
	t.Parallel()
	made, dir := single("one", 0), t.TempDir()
	first, twin := fixture.Put(t, dir+"/1.torrent", made.Bytes()), fixture.Put(t, dir+"/2.torrent", made.Bytes())
	var released, shown atomic.Int64
	lib := open(t, library.Options{
		Follow: true, Data: []string{made.Download(t)},
		OpenData: func(t *meta.Torrent, options verify.Options) (*verify.Data, func(), error) {
			data, err := verify.Open(t, options)
			return data, func() { released.Add(1) }, err
		},
	}, dir)
	defer lib.OnChange(func() { shown.Store(int64(len(lib.Torrents()))) })()
	fixture.Same(t, "torrents", shown.Load(), 1)
	torrent := lib.Torrents()[0]
	data, err := torrent.Data()
	fixture.Check(t, err)

	fixture.Check(t, os.Remove(first))
	fixture.Soon(t, "its twin holds it", func() bool { return torrent.Entry().Path == twin })
	fixture.Same(t, "releases", released.Load(), 0)
	fixture.Check(t, os.Remove(twin))
	fixture.Soon(t, "it leaves", func() bool { return shown.Load() == 0 })
	_, err = fs.ReadFile(data, "one")
	fixture.Check(t, err)

	fixture.Check(t, torrent.Close())
	_, err = fs.ReadFile(data, "one")
	fixture.Same(t, "closed", errors.Is(err, fs.ErrClosed), true)
	fixture.Same(t, "releases", released.Load(), 1)
}
