package verify_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

// sources returns where each file was found, from dir, or its state if it is not good.
func sources(t *testing.T, made *fixture.Torrent, options verify.Options, dir string) (found []string) {
	t.Helper()
	for f := range check(t, open(t, made, options, dir)).Files() {
		relative, _ := filepath.Rel(dir, f.Source)
		if f.State != verify.Good {
			relative = string(f.State)
		}
		found = append(found, relative)
	}
	return found
}

func TestANumberThatTakesALaterFilesOwnName(t *testing.T) {
	// The names on disk are those that libtorrent 2.0.8 gives, and then our own.
	for _, c := range []struct{ inTorrent, onDisk []string }{
		{[]string{"a.txt", "a.txt", "a.1.txt"}, []string{"a.txt", "a.1.txt", "a.1.1.txt"}},
		{[]string{"a", "a", "a", "a.1"}, []string{"a", "a.1", "a.2", "a.1.1"}},
		{[]string{"d/A.txt", "d/a.txt", "d/a.1.txt", "d/a.1.1.txt"}, []string{"d/A.txt", "d/a.1.txt", "d/a.1.1.txt", "d/a.1.1.1.txt"}},
		{[]string{"x", "x/y", "x.1"}, []string{"x.1", "x/y", "x.1.1"}},
		{[]string{"a.txt", "a.txt", "a.1.txt"}, []string{"a.txt", "a.2.txt", "a.1.txt"}},
	} {
		for _, size := range []int{100, 20_000, 50_000} {
			for _, hints := range []verify.Hints{{}, {SavePaths: []string{"/downloads"}}} {
				dir := t.TempDir()
				var files []fixture.File
				var want []string
				for i, name := range c.inTorrent {
					files = append(files, fixture.File{Path: name, Data: fixture.Noise(size, uint64(i))})
					want = append(want, "t/"+c.onDisk[i])
					fixture.Put(t, filepath.Join(dir, want[i]), files[i].Data)
				}
				made := fixture.New(fixture.V1, "t", leaf, files...)
				same(t, fmt.Sprint(c.onDisk, size, hints), sources(t, made, verify.Options{Hints: hints}, dir), want)
			}
		}
	}
}

func TestAnEmptyRootHidesNoTwinThatHasTheData(t *testing.T) {
	for name, twin := range map[string]string{"Caf\u00e9": "Cafe\u0301", "Cafe\u0301": "Caf\u00e9", "Album": "album"} {
		for _, hints := range []verify.Hints{{}, {SavePaths: []string{"/downloads"}}} {
			made := fixture.New(fixture.V1, name, leaf, fixture.NoiseFiles(20_000, "a", "d/b")...)
			dir := made.Download(t)
			move(t, filepath.Join(dir, name), filepath.Join(dir, twin))
			fixture.Check(t, os.MkdirAll(filepath.Join(dir, name, "d"), 0o755))
			same(t, name, sources(t, made, verify.Options{Hints: hints}, dir), []string{twin + "/a", twin + "/d/b"})
		}
	}
}

func TestAnAbsoluteRecordedNameIsLookedForAsASavePathIs(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(20_000, "a", "b")...)
	dir := made.Download(t)
	moved := fixture.Put(t, filepath.Join(dir, "media/films/moved"), made.Data("b"))
	fixture.Check(t, os.Remove(filepath.Join(dir, "t/b")))
	hintsFor := func(name string) verify.Hints {
		return verify.Hints{SavePaths: []string{dir}, Paths: map[int]string{1: name}}
	}
	for _, name := range []string{"/srv/media/films/moved", `D:\media\films\moved`, `\\server\share\media\films\moved`} {
		same(t, name, sources(t, made, verify.Options{Hints: hintsFor(name)}, dir), []string{"t/a", "media/films/moved"})
	}
	same(t, "outside the data", sources(t, made, verify.Options{Hints: hintsFor(moved)}, dir+"/t"), []string{"a", "missing"})
	same(t, "as it stands", troubled(check(t, open(t, made, verify.Options{Hints: hintsFor(moved), UseSavePaths: true}))), states{})

	fixture.Put(t, filepath.Join(dir, "t/b"), made.Data("b"))
	fixture.Flip(t, moved, 0)
	same(t, "beside a good twin", sources(t, made, verify.Options{Hints: hintsFor("/media/films/moved")}, dir), []string{"t/a", "corrupt"})
}
