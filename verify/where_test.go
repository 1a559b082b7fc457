package verify_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

func TestLocateHashesOnlyWhatNoNameFinds(t *testing.T) {
	made := fixture.Album(fixture.V2)
	dir := made.Download(t)
	root := filepath.Join(dir, made.Name)
	then := time.Unix(1_600_000_000, 5)
	fixture.Check(t, os.Truncate(root+"/a.bin", 7))
	fixture.Check(t, os.Chtimes(root+"/a.bin", then, then))
	fixture.Check(t, os.Rename(root+"/d/b.bin", root+"/renamed"))
	fixture.Check(t, os.Remove(root+"/z/c.bin"))
	fixture.Check(t, os.Mkdir(root+"/z/c.bin", 0o755))
	downloads := []verify.Download{{Torrent: fixture.Parse(t, made), Options: verify.Options{Dirs: []string{dir}}}}
	for byName, renamed := range map[bool]string{true: "", false: root + "/renamed"} {
		byPath := map[string]verify.Location{}
		for locations, err := range verify.Locate(t.Context(), downloads, verify.LocateOptions{ByName: byName}) {
			fixture.Check(t, err)
			for _, l := range locations {
				byPath[l.File.Path()] = l
			}
		}
		short := byPath["a.bin"]
		fixture.Same(t, "a short file", short, verify.Location{File: short.File, Source: root + "/a.bin", Size: 7, ModTime: then})
		fixture.Same(t, "a renamed file", byPath["d/b.bin"].Source, renamed)
		fixture.FailsWith(t, byPath["z/c.bin"].Cause, "is a directory")
	}
}
