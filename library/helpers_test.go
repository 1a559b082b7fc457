package library_test

import (
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

func open(t *testing.T, options library.Options, sources ...string) *library.Library {
	t.Helper()
	lib, err := library.Open(t.Context(), sources, options)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, lib.Close()) })
	return lib
}

func single(name string, seed uint64) *fixture.Torrent {
	return fixture.Single(fixture.V1, name, fixture.Leaf, fixture.Noise(3*fixture.Leaf, seed))
}

// record puts a torrent in a qBittorrent's state, with its save path, and returns its path.
func record(t *testing.T, state string, made *fixture.Torrent, savePath string) string {
	t.Helper()
	resume, err := bencode.Marshal(map[string]string{"file-format": "libtorrent resume file", "save_path": savePath})
	fixture.Check(t, err)
	stem := filepath.Join(state, fixture.Parse(t, made).InfoHash)
	fixture.Put(t, stem+".fastresume", resume)
	return fixture.Put(t, stem+".torrent", made.Bytes())
}

func namesOf(torrents []*library.Torrent) (names []string) {
	for _, t := range torrents {
		names = append(names, t.Meta().Name)
	}
	return names
}
