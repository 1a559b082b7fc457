package repair_test

import (
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

func linking(kind repair.Link, sources ...string) repair.Options {
	options := from(sources...)
	options.Link = kind
	options.Sources.Search = true
	return options
}

func linksOf(result *repair.Result) map[string]string {
	links := map[string]string{}
	for _, change := range result.Changes {
		links[change.File.Path()] = change.LinkedTo
	}
	return links
}

func TestOnlyAFileThatIsWholeInOneCopyIsLinked(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(4*leaf+9, "whole", "joined")...)
	for _, kind := range []repair.Link{repair.HardLink, repair.Symlink} {
		library := t.TempDir()
		old := t.TempDir()
		out := t.TempDir()
		whole := fixture.Put(t, library+"/Episode 1", made.Data("whole"))
		fixture.Flip(t, fixture.Put(t, library+"/Episode 2", made.Data("joined")), leaf)
		fixture.Flip(t, fixture.Put(t, old+"/t/joined", made.Data("joined")), 3*leaf)
		before := takeSnapshot(library)
		result := run(t, made, out, linking(kind, library, old))
		same(t, "links", linksOf(result), map[string]string{"whole": whole, "joined": ""})
		same(t, "one file", os.SameFile(stat(t, whole), stat(t, out+"/t/whole")), true)
		target, _ := os.Readlink(out + "/t/whole") // a hard link has none
		same(t, "an absolute symlink", target == whole, kind == repair.Symlink)
		same(t, "the joined file", read(t, out+"/t/joined"), made.Data("joined"))
		unchanged(t, library, before)
	}
}

func TestAFileWhoseEdgeCannotBeCheckedIsLinkedOnlyOnRequest(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(3*leaf+9, "film", "absent")...)
	library := t.TempDir()
	out := t.TempDir()
	film := fixture.Put(t, library+"/t/film", made.Data("film"))
	options := linking(repair.HardLink, library)
	result := run(t, made, out, options)
	same(t, "the cause is the edge", errors.Is(result.Left[0].Cause, verify.ErrUnverifiable), true)
	same(t, "files", names(t, out), nil)

	options.Sources.AllowUnverifiable = true
	result = run(t, made, out, options)
	same(t, "links", linksOf(result), map[string]string{"film": film})
	same(t, "files", names(t, out), []string{"t/film"})
	same(t, "ok", result.OK(), false)
}

func TestNoSymlinkLeadsToAnUnfinishedFile(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(3*leaf, 0))
	source := t.TempDir()
	out := t.TempDir()
	fixture.Put(t, source+"/one.part", made.Data("one"))
	same(t, "links", linksOf(run(t, made, out, linking(repair.Symlink, source))), map[string]string{"one": ""})
	holdsExactly(t, out, made)
}

func TestALinkThatAKilledRunLeftIsFinished(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(3*leaf, 0))
	source := made.Download(t)
	for kind, link := range map[repair.Link]func(string, string) error{repair.HardLink: os.Link, repair.Symlink: os.Symlink} {
		dir := made.Download(t)
		fixture.Flip(t, dir+"/one", 0)
		var seen []string
		undo := repair.OnStep(func() { seen = takeSnapshot(dir).paths() })
		run(t, made, dir, overwriting(linking(kind, source)))
		undo()
		temporary := slices.DeleteFunc(seen, func(name string) bool { return name == "one" })
		same(t, "temporary names before the last step", len(temporary), 1)

		dir = made.Download(t)
		fixture.Flip(t, dir+"/one", 0)
		fixture.Check(t, link(source+"/one", dir+"/"+temporary[0]))
		run(t, made, dir, overwriting(linking(kind, source)))
		same(t, "files", takeSnapshot(dir).paths(), []string{"one"})
		same(t, "one file", os.SameFile(stat(t, dir+"/one"), stat(t, source+"/one")), true)
	}
}

func TestALinkWaitsForTheEntryWhoseFileItReplaces(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(3*leaf, "a", "b", "c")...)
	dir := t.TempDir()
	fixture.Put(t, dir+"/t/a", made.Data("b"))
	fixture.Put(t, dir+"/t/b", made.Data("c"))
	options := overwriting(linking(repair.HardLink, made.Download(t)))
	options.Sources.Search = false
	for _, dryRun := range []bool{true, false} {
		options.DryRun = dryRun
		same(t, "written", pathsOf(run(t, made, dir, options).Written), []string{"a", "b", "c"})
	}
	holdsExactly(t, dir, made)
}

func TestAnUnknownKindOfLinkIsRefused(t *testing.T) {
	torrent := fixture.Parse(t, fixture.Album(fixture.V1))
	_, err := repair.Run(t.Context(), torrent, t.TempDir(), repair.Options{Link: "soft"})
	fixture.FailsWith(t, err, "no kind of link")
}

func TestInPlaceAnAbsentFileIsLinkedUnderItsClientsNameAndADamagedOneMended(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(4*leaf, "absent", "damaged")...)
	library := made.Download(t)
	dir := t.TempDir()
	damaged := fixture.Put(t, dir+"/t/damaged", made.Data("damaged"))
	fixture.Flip(t, damaged, leaf)
	before := stat(t, damaged)
	options := inPlace(dir, library)
	options.Link = repair.HardLink
	options.Sources.Hints.Paths = map[int]string{0: "t/renamed"}
	result := run(t, made, "", options)
	same(t, "links", linksOf(result), map[string]string{"absent": library + "/t/absent", "damaged": ""})
	same(t, "one file", os.SameFile(stat(t, library+"/t/absent"), stat(t, dir+"/t/renamed")), true)
	same(t, "the same file", os.SameFile(before, stat(t, damaged)), true)
	same(t, "mended", read(t, damaged), made.Data("damaged"))
}
