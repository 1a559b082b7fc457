package repair_test

import (
	"errors"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
)

// swapped returns a download in which two files have each other's names.
func swapped(t *testing.T, size int, a, b string) (made *fixture.Torrent, dir string) {
	t.Helper()
	made = fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(size, a, b)...)
	dir = t.TempDir()
	fixture.Put(t, dir+"/t/"+a, made.Data(b))
	fixture.Put(t, dir+"/t/"+b, made.Data(a))
	return made, dir
}

func searching() repair.Options {
	options := overwriting(repair.Options{})
	options.Sources.Search = true
	return options
}

func TestFilesWithEachOthersNamesAreBothKept(t *testing.T) {
	for _, second := range []string{"b", "d/b"} {
		made, dir := swapped(t, 2048*leaf, "a", second)
		same(t, "left", run(t, made, dir, searching()).Left, nil)
		holdsExactly(t, dir, made)
	}
}

func TestTheOnlyPiecesOfAnotherFileAreNotReplaced(t *testing.T) {
	made, dir := swapped(t, 8*leaf, "a", "b")
	fixture.Flip(t, dir+"/t/a", 3*leaf)
	before := contents(t, dir)
	left := run(t, made, dir, searching()).Left
	if len(left) != 2 || !errors.Is(left[0].Cause, repair.ErrDamaged) || !strings.Contains(left[0].Cause.Error(), `"b"`) {
		t.Errorf("left: %v", left)
	}
	for path, data := range before {
		same(t, path, contents(t, dir)[path] == data, true)
	}

	source := made.Download(t)
	fixture.Check(t, os.Remove(source+"/t/a"))
	options := searching()
	options.Sources.Dirs = []string{source}
	run(t, made, dir, options)
	holdsExactly(t, dir, made)
}

func TestAFileThatAClientKeepsUnderAnothersNameIsNotReplaced(t *testing.T) {
	made, dir := swapped(t, 8*leaf, "a", "b")
	before, options := contents(t, dir), overwriting(from(made.Download(t)))
	options.Sources.Hints.Paths = map[int]string{0: "t/b", 1: "t/a"}
	left := run(t, made, dir, options).Left
	if len(left) != 2 || !errors.Is(left[0].Cause, repair.ErrDamaged) || !strings.Contains(left[0].Cause.Error(), `"b"`) {
		t.Errorf("left: %v", left)
	}
	same(t, "untouched", maps.Equal(contents(t, dir), before), true)

	elsewhere := t.TempDir()
	run(t, made, elsewhere, options)
	same(t, "a second run elsewhere", run(t, made, elsewhere, options).OK(), true)
	holdsExactly(t, elsewhere, made)
}
