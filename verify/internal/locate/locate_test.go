package locate

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// find returns how sure each copy of a torrent's first file is, by its path below dir.
func find(t *testing.T, made *fixture.Torrent, dir string, hints Hints) map[string]source.Match {
	t.Helper()
	torrent := fixture.Parse(t, made)
	copies, err := NewFinder(disk.New(false), &Listings{}, &disk.PartFiles{Torrent: torrent}, dir, hints).Thorough(disk.Now(t.Context()), torrent.File(0))
	fixture.Check(t, err)
	found := map[string]source.Match{}
	for _, c := range copies {
		found[strings.TrimPrefix(c.Name(), dir+"/")] = c.Match
	}
	return found
}

func TestSpellingsOfFilesAndRoots(t *testing.T) {
	long := strings.Repeat("b", 238)
	for match, spellings := range map[source.Match]map[string]string{
		source.Sure: {
			"Caf\u00e9": "cafe\u0301", "a?b. ": "a_b", "take\u200e 1": "take 1", "either/or": "eitheror", "caf\xe9 noir": "caf_oir",
			"ma\xf1ana.txt": "ma_.txt", "s\xf8ndag.txt": "s_.txt", "gr\xfcn": "gr_n",
		},
		source.Likely: {
			"Act 1: Why?": "Act 1 Why_", "a:b": "a\uff1ab", "aux.c": "_aux.c", "Live ": "Live_", "gr\xfcn": "gr\ufffdn",
			"caf\xe9 (noir)": "caf%E9%20%28noir%29", long + ".mkv": long + ".m", long + "cc.mkv": long[:139] + ".mkv",
		},
	} {
		for name, onDisk := range spellings {
			made := fixture.WithPaths([]string{name})
			dir := t.TempDir()
			fixture.Put(t, dir+"/t/"+onDisk, made.Files[0].Data)
			fixture.Same(t, name, find(t, made, dir, Hints{}), map[string]source.Match{"t/" + onDisk: match})

			made = fixture.WithPaths([]string{"f"})
			dir = t.TempDir()
			made.Info["name"] = name
			fixture.Put(t, dir+"/"+onDisk+"/f.part", made.Files[0].Data)
			fixture.Same(t, "root "+name, find(t, made, dir, Hints{}), map[string]source.Match{onDisk + "/f.part": match})
		}
	}
}

func TestASimilarNameOfAnotherSizeIsOnlyAGuess(t *testing.T) {
	dir := t.TempDir()
	fixture.Put(t, dir+"/t/_a", []byte("long"))
	fixture.Same(t, "found", find(t, fixture.WithPaths([]string{"a"}), dir, Hints{}), map[string]source.Match{"t/_a": source.Guess})
}

func TestASingleFileInAFolderNamedForItsStem(t *testing.T) {
	made := fixture.Single(fixture.V1, "Talk.2019.mkv", fixture.Leaf, []byte{1})
	dir := t.TempDir()
	fixture.Put(t, dir+"/Talk.2019/Talk.2019.mkv", []byte{1})
	fixture.Same(t, "found", find(t, made, dir, Hints{}), map[string]source.Match{"Talk.2019/Talk.2019.mkv": source.Sure})
}

func TestHintsNeverLeadOutside(t *testing.T) {
	fixture.Same(t, "tails", Hints{SavePaths: []string{"/srv/../a/./b/", `C:\c\b`}}.tails(), []string{"a/b", "b", "C:/c/b", "c/b", "."})
	made := fixture.WithPaths([]string{"f"})
	outer := t.TempDir()
	secret := fixture.Put(t, outer+"/t/f", made.Files[0].Data)
	fixture.Put(t, outer+"/data/z/other", nil)
	for _, hints := range []Hints{
		{SavePaths: []string{"..", "z/../..", outer}}, {Root: "../t"}, {Root: outer + "/t"},
		{Paths: map[int]string{0: "../t/f"}}, {Paths: map[int]string{0: "z/../../t/f"}}, {Paths: map[int]string{0: secret}},
	} {
		fixture.Same(t, "found", find(t, made, outer+"/data", hints), map[string]source.Match{})
	}
}

func TestAnExactLookSeesWhatWasJustWritten(t *testing.T) {
	var listings Listings
	area := disk.New(false).Area("")
	dir := t.TempDir()
	for _, name := range []string{"a", "b", "c"} {
		fixture.Check(t, os.WriteFile(dir+"/"+name, nil, 0o644))
		lookup := disk.Lookup{Context: t.Context(), Since: time.Now(), Exact: true}
		fixture.Same(t, "denied before listing", listings.showsAbsent(lookup, dir, name), false)
		names, err := listings.of(lookup, area, dir)
		fixture.Check(t, err)
		fixture.Same(t, "listed, and another denied", []bool{names.has(name), listings.showsAbsent(lookup, dir, "z/z")}, []bool{true, true})
	}
}
