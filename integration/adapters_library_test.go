//nolint:thelper // The functions given to onEachAdapter are the tests themselves.
package integration

import (
	"io"
	"os"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestLibraryNames(t *testing.T) {
	album := fixture.Album(fixture.V1)
	one := fixture.Single(fixture.V2, "one", leaf, fixture.Noise(40_000, 0))
	namesake := fixture.Single(fixture.V1, "album", leaf, []byte("x"))
	dir := album.Download(t)
	fixture.Check(t, one.WriteData(dir))
	onEachAdapter(t, func(t *testing.T, show adapter) {
		library := t.TempDir()
		for name, content := range map[string][]byte{
			"a.torrent": album.Bytes(), "b.TORRENT": namesake.Bytes(), "c.torrent": album.Bytes(), "d.torrent": one.Bytes(),
			"e.torrent": []byte("junk"), "f.fastresume": one.Bytes(),
		} {
			fixture.Put(t, library+"/"+name, content)
		}
		v := show(t, library, "-d", dir)
		plain := show(t, library, "-d", dir, "--files-only")
		later := "album." + shortHash(t, namesake)
		v.shows("album", later, "one")
		same(t, "content", []bool{v.holds("album/files", album.Files), plain.holds("album", album.Files), plain.holds("", one.Files)}, []bool{true, true, true})
		contains(t, v.text(".status.json"), "e.torrent")

		fixture.Check(t, os.Remove(library+"/a.torrent"))
		fixture.Check(t, os.Remove(library+"/d.torrent"))
		v.shows("album", later)
		same(t, "held by its other file", v.text("album/total_size"), "165100\n")
		fixture.Check(t, os.Remove(library+"/c.torrent"))
		v.shows(later)
	})
}

func TestLibraryFollowsItsDirectory(t *testing.T) {
	// A connection's buffers can't hold this file, so serve is still reading it when its torrent goes.
	large := fixture.Single(fixture.V1, "large", 16*leaf, fixture.Noise(16*mib, 0))
	onEachAdapter(t, func(t *testing.T, show adapter) {
		library := t.TempDir() + "/torrents"
		dir := large.Download(t)
		fixture.Put(t, library+"/a.torrent", large.Bytes())
		v := show(t, library, "-d", dir)
		held, err := v.open("large/files/large")
		fixture.Check(t, err)
		defer func() { _ = held.Close() }()

		for seed := range uint64(2) {
			late := fixture.Single(fixture.V1, "late", leaf, fixture.Noise(30_000, seed))
			fixture.Put(t, library+"/late.torrent", late.Bytes()[:40])
			v.shows("large")
			fixture.Check(t, late.WriteData(dir))
			fixture.Put(t, library+"/late.torrent", late.Bytes())
			fixture.Soon(t, "the whole torrent reads", func() bool { return v.holds("late/files", late.Files) })
		}

		fixture.Check(t, os.RemoveAll(library))
		v.shows()
		content, err := io.ReadAll(held)
		fixture.Check(t, err)
		same(t, "a file that was open is right", string(content) == string(large.Data("large")), true)
		fixture.Put(t, library+"/back.torrent", large.Bytes())
		v.shows("large")
	})
}
