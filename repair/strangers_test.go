package repair_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

func TestInPlaceLeavesFilesThatOnlyLookLikeAnEntrys(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf,
		fixture.File{Path: "Big", Data: fixture.Noise(4*leaf, 0)}, fixture.File{Path: "notes", Data: fixture.Noise(300, 1)},
		fixture.File{Path: "z", Data: fixture.Noise(300, 2)})
	for name, c := range map[string]struct {
		root  string
		there map[string][]byte
	}{
		"loose in the save path":         {"t", map[string][]byte{"notes": fixture.Noise(300, 9), "z": made.Data("z")}},
		"a foreign part":                 {"t", map[string][]byte{"t/notes.part": fixture.Noise(300, 9), "t/Big.part": fixture.Noise(leaf, 9)}},
		"another letter case":            {"t", map[string][]byte{"t/big": fixture.Noise(777, 9)}},
		"a copy under the torrent's own": {"mine", map[string][]byte{"t/Big": made.Data("Big"), "t/notes": fixture.Noise(300, 9)}},
	} {
		dir := t.TempDir()
		want := map[string]string{}
		for path, data := range c.there {
			fixture.Put(t, filepath.Join(dir, path), data)
			want[path] = string(data)
		}
		for _, f := range made.Files {
			want[c.root+"/"+f.Path] = string(f.Data)
		}
		options := overwriting(from(made.Download(t)))
		options.InPlace = true
		options.Sources.Hints = verify.Hints{SavePaths: []string{dir}, Root: c.root}
		same(t, name+": left", run(t, made, "", options).Left, nil)
		same(t, name, contents(t, dir), want)
	}
}

func TestASymlinkNeverLeadsToAFileThatTheRunRenames(t *testing.T) {
	data, dir := fixture.Noise(4*leaf, 0), t.TempDir()
	made := fixture.New(fixture.V2, "t", leaf, fixture.File{Path: "a", Data: data}, fixture.File{Path: "b", Data: data})
	fixture.Put(t, dir+"/t/b.part", data)
	options := searching()
	options.Link = repair.Symlink
	same(t, "left", run(t, made, dir, options).Left, nil)
	got, err := os.ReadFile(dir + "/t/a")
	fixture.Check(t, err)
	same(t, "a", got, data)
}

func TestADryRunNamesTheFilesThatMayBeAtFault(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(100, "a", "b")...)
	dir, options := made.Download(t), (&mirror{made: made}).options()
	fixture.Flip(t, dir+"/t/b", 0)
	options.InPlace = true
	options.DryRun = true
	result := run(t, made, dir, options)
	var uncertain []string
	for _, change := range result.Changes {
		if change.Uncertain {
			uncertain = append(uncertain, change.File.Path())
		}
	}
	same(t, "uncertain, and written", [][]string{uncertain, pathsOf(result.Written)}, [][]string{{"a", "b"}, nil})
}

// Trying each of these files as every other would hash 1.4 GiB, which is past the early limit.
func TestManyDamagedFilesOfOneSizeAreFetchedBeforeTheyAreJudged(t *testing.T) {
	var names []string
	for i := range 150 {
		names = append(names, fmt.Sprint(i))
	}
	made := fixture.New(fixture.V1, "t", 4*leaf, fixture.NoiseFiles(1000, names...)...)
	for _, inPlace := range []bool{false, true} {
		dir, options := made.Download(t), overwriting((&mirror{made: made}).options())
		for _, name := range names {
			fixture.Flip(t, dir+"/t/"+name, 0)
		}
		options.InPlace = inPlace
		same(t, "written", len(run(t, made, dir, options).Written), len(names))
		holdsExactly(t, dir, made)
	}
}
