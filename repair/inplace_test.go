package repair_test

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
)

// inPlace returns the options for a client's download in savePath, with some sources.
func inPlace(savePath string, sources ...string) repair.Options {
	options := from(sources...)
	options.InPlace = true
	options.Sources.Hints.SavePaths = []string{savePath}
	return options
}

func jobOf(t *testing.T, made *fixture.Torrent, dir string, options repair.Options) repair.Job {
	t.Helper()
	return repair.Job{Torrent: fixture.Parse(t, made), Dir: dir, Options: options}
}

func runAll(t *testing.T, jobs []repair.Job, others ...repair.Job) (results []*repair.Result) {
	t.Helper()
	for result, err := range repair.RunAll(t.Context(), jobs, func() ([]repair.Job, error) { return others, nil }) {
		fixture.Check(t, err)
		results = append(results, result)
	}
	return results
}

// leftOnly wants one file to be left, for a kind of cause, and returns the cause's text.
func leftOnly(t *testing.T, result *repair.Result, path string, kind error) string {
	t.Helper()
	if len(result.Left) != 1 || result.Left[0].File.Path() != path || !errors.Is(result.Left[0].Cause, kind) {
		t.Fatalf("left %v, want %s for %q", result.Left, path, kind)
	}
	same(t, "ok", result.OK(), false)
	return result.Left[0].Cause.Error()
}

func stat(t *testing.T, path string) fs.FileInfo {
	t.Helper()
	info, err := os.Stat(path)
	fixture.Check(t, err)
	return info
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	fixture.Check(t, err)
	return data
}

// unchanged wants a directory to be as a snapshot shows it.
func unchanged(t *testing.T, dir string, before snapshot) {
	t.Helper()
	same(t, "changed", takeSnapshot(dir).changedSince(before), nil)
}

func TestOnlyAFileThatIsPlainlyTheEntrysIsMended(t *testing.T) {
	large := fixture.Noise(4*leaf, 0)
	stranger := fixture.Noise(4*leaf, 1)
	for _, c := range []struct {
		name           string
		content, found []byte
		isMended       bool
	}{
		{"zeros", large, make([]byte, 4*leaf), true},
		{"a few zeros", large, make([]byte, 9), true},
		{"empty", large, nil, true},
		{"one good piece", large, slices.Concat(stranger[:3*leaf], large[3*leaf:]), true},
		{"cut short", large, large[:leaf+5], true},
		{"two pieces, both bad", large[:2*leaf], stranger[:2*leaf], true},
		{"three pieces, all bad", large[:2*leaf+1], stranger[:2*leaf+1], false},
		{"two pieces, and another size", large[:2*leaf], stranger[:2*leaf-1], false},
		{"good pieces, and longer", large, slices.Concat(stranger[:leaf], large[leaf:], []byte("tag")), false},
	} {
		t.Run(c.name, func(t *testing.T) {
			made := fixture.Single(fixture.V1, "one", leaf, c.content)
			dir := t.TempDir()
			link := t.TempDir() + "/link"
			fixture.Check(t, os.Link(fixture.Put(t, dir+"/one", c.found), link))
			before := takeSnapshot(dir)
			options := inPlace(dir, made.Download(t))
			result := run(t, made, "", options)
			wantKind := repair.Mended
			wantInLink := c.content
			if !c.isMended {
				leftOnly(t, result, "one", repair.ErrDamaged)
				unchanged(t, dir, before)
				result = run(t, made, "", overwriting(options))
				wantKind = repair.Replaced
				wantInLink = c.found
			}
			holdsExactly(t, dir, made)
			same(t, "changes", kindsOf(result), []repair.ChangeKind{wantKind})
			same(t, "the other link", read(t, link), wantInLink)
		})
	}
}

func kindsOf(result *repair.Result) (kinds []repair.ChangeKind) {
	for _, change := range result.Changes {
		kinds = append(kinds, change.Kind)
	}
	return kinds
}

func TestTheTargetOfASymlinkIsMended(t *testing.T) {
	made := fixture.Single(fixture.V2, "one", leaf, fixture.Noise(5*leaf, 0))
	dir := t.TempDir()
	library := made.Download(t)
	fixture.Check(t, os.Symlink(library+"/one", dir+"/one"))
	fixture.Flip(t, library+"/one", leaf)
	before := takeSnapshot(dir)
	same(t, "ok", run(t, made, "", inPlace(dir, made.Download(t))).OK(), true)
	holdsExactly(t, library, made)
	unchanged(t, dir, before)
}

func TestASourceIsNeverMended(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(5*leaf, 0))
	dir := made.Download(t)
	source := made.Download(t)
	fixture.Flip(t, dir+"/one", 0)
	fixture.Flip(t, source+"/one", leaf)
	before := takeSnapshot(source)
	run(t, made, "", inPlace(dir, source))
	holdsExactly(t, dir, made)
	unchanged(t, source, before)
}

func TestAnAbsentFileIsMadeUnderItsClientsName(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(leaf+1, "a", "d/b")...)
	for _, dirIsGiven := range []bool{false, true} {
		top := t.TempDir()
		fixture.Check(t, os.Mkdir(top+"/music", 0o755))
		options := inPlace(top+"/music", made.Download(t))
		dir := ""
		if dirIsGiven {
			dir = top
			options.Sources.Hints.SavePaths = []string{"/container/music"}
		}
		options.Sources.Hints.Root = "New"
		options.Sources.Hints.Paths = map[int]string{1: "New/x/y"}
		same(t, "changes", kindsOf(run(t, made, dir, options)), []repair.ChangeKind{repair.Created, repair.Created})
		same(t, "files", contents(t, top), map[string]string{"music/New/a": string(made.Data("a")), "music/New/x/y": string(made.Data("d/b"))})
	}
}

func TestNothingIsMadeWithoutASavePath(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(leaf, 0))
	top := t.TempDir()
	options := inPlace(top+"/unmounted", made.Download(t))
	leftOnly(t, run(t, made, "", options), "one", repair.ErrRefused)
	leftOnly(t, run(t, made, top+"/unmounted", options), "one", repair.ErrRefused)
	options.Sources.Hints.SavePaths = nil
	leftOnly(t, run(t, made, "", options), "one", repair.ErrRefused)
	entries, err := os.ReadDir(top)
	fixture.Check(t, err)
	same(t, "entries", len(entries), 0)
}

func TestNothingIsMadeInAMountPointThatLacksItsDisk(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(3*leaf, 0))
	point := t.TempDir() + "/my disk"
	fixture.Check(t, os.Mkdir(point, 0o777))
	line := "UUID=1 " + strings.ReplaceAll(point, " ", `\040`) + "/ ext4 nofail 0 2\n"
	table := fixture.Put(t, t.TempDir()+"/fstab", []byte(line))
	defer repair.UseFstab(table)()
	options := inPlace(point, made.Download(t))
	leftOnly(t, run(t, made, "", options), "one", repair.ErrRefused)
	same(t, "files", names(t, point), nil)

	fixture.Put(t, table, []byte("#"+line))
	run(t, made, "", options)
	holdsExactly(t, point, made)
}

func TestAClientsUnfinishedFileKeepsItsName(t *testing.T) {
	data := fixture.Noise(5*leaf, 0)
	made := fixture.Single(fixture.V1, "one", leaf, data)
	for _, name := range []string{"one.part", "one.!qB"} {
		dir := t.TempDir()
		fixture.Put(t, dir+"/"+name, data[:2*leaf])
		result := run(t, made, "", inPlace(dir, made.Download(t)))
		same(t, "ok", result.OK(), true)
		same(t, "bytes written", result.BytesWritten, 3*leaf)
		same(t, "files", contents(t, dir), map[string]string{name: string(data)})
	}
}

func TestOurUnfinishedFileGetsItsNameFromASecondRun(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(5*leaf, 0))
	dir := t.TempDir()
	source := made.Download(t)
	options := inPlace(dir, source)
	options.Finished = time.Now() // which tells whose part it is where files have no attributes
	fixture.Flip(t, source+"/one", 0)
	leftOnly(t, run(t, made, "", options), "one", repair.ErrLacking)
	same(t, "files", names(t, dir), []string{"one.part"})
	fixture.Flip(t, source+"/one", 0)
	same(t, "bytes written", run(t, made, "", options).BytesWritten, leaf)
	holdsExactly(t, dir, made)
}

// crossSeeds returns two torrents of one film, with notes of one size that differ.
func crossSeeds() (first, second *fixture.Torrent) {
	film := fixture.File{Path: "film", Data: fixture.Noise(6*leaf, 0)}
	first = fixture.New(fixture.V1, "first", leaf, film, fixture.File{Path: "notes", Data: fixture.Noise(400, 1)})
	second = fixture.New(fixture.V1, "second", 2*leaf, film, fixture.File{Path: "notes", Data: fixture.Noise(400, 2)})
	return first, second
}

func TestLinkedCrossSeedsAreHealedFromTheSourceOfEither(t *testing.T) {
	first, second := crossSeeds()
	for withSource, made := range []*fixture.Torrent{first, second} {
		dir := first.Download(t)
		fixture.Put(t, dir+"/second/notes", second.Data("notes"))
		fixture.Check(t, os.Link(dir+"/first/film", dir+"/second/film"))
		healthy := takeSnapshot(dir)
		fixture.Flip(t, dir+"/first/film", 3*leaf)
		jobs := []repair.Job{jobOf(t, first, "", inPlace(dir)), jobOf(t, second, "", inPlace(dir))}
		jobs[withSource].Options.Sources.Dirs = []string{made.Download(t)}
		for _, result := range runAll(t, jobs) {
			same(t, "left", result.Left, nil)
		}
		unchanged(t, dir, healthy)
	}
}

func TestAnotherTorrentsFileIsNotMendedThroughALink(t *testing.T) {
	first, second := crossSeeds()
	for _, link := range []func(string, string) error{os.Link, os.Symlink} {
		dir := first.Download(t)
		fixture.Put(t, dir+"/second/film", second.Data("film"))
		fixture.Check(t, link(dir+"/first/notes", dir+"/second/notes"))
		before := takeSnapshot(dir)
		results := runAll(t, []repair.Job{jobOf(t, second, "", inPlace(dir, second.Download(t)))}, jobOf(t, first, "", inPlace(dir)))
		cause := leftOnly(t, results[0], "notes", repair.ErrRefused)
		same(t, "the cause names the other torrent", strings.Contains(cause, `"first"`), true)
		unchanged(t, dir, before)
	}
}

func TestAFileModifiedSinceItWasFinishedIsMarked(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(3*leaf, "edited", "rotten")...)
	dir := made.Download(t)
	options := inPlace(dir, made.Download(t))
	options.Finished = time.Now().Add(-time.Hour)
	fixture.Flip(t, dir+"/t/edited", 0)
	fixture.Flip(t, dir+"/t/rotten", 0)
	fixture.Check(t, os.Chtimes(dir+"/t/rotten", time.Time{}, options.Finished.Add(time.Second)))
	for _, dryRun := range []bool{true, false} {
		options.DryRun = dryRun
		edited := map[string]bool{}
		for _, change := range run(t, made, "", options).Changes {
			edited[change.File.Path()] = change.Edited
		}
		same(t, "edited", edited, map[string]bool{"edited": true, "rotten": false})
	}
}

func TestAClientsFileThatStaysDamagedIsNamedBeforeAnyWrite(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(5*leaf, 0))
	dir := t.TempDir()
	own := fixture.Put(t, dir+"/renamed", made.Data("one"))
	fixture.Flip(t, own, 0)
	options := overwriting(inPlace(dir, made.Download(t)))
	options.InPlace = false
	options.Sources.Hints.Root = "renamed"
	var notices []error
	options.Notice = func(notice error) {
		notices = append(notices, notice)
		same(t, "files at the notice", names(t, dir), []string{"renamed"})
	}
	result := run(t, made, dir, options)
	same(t, "notices", notices, []error{&repair.UnmendedError{Paths: []string{own}}})
	same(t, "unmended", result.Unmended, []string{own})
	same(t, "ok", result.OK(), false)
}

func TestAFileUnderAnotherEntrysNameIsNotTakenForTheClientsOwn(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf,
		fixture.File{Path: "a", Data: fixture.Noise(3*leaf, 0)}, fixture.File{Path: "b", Data: fixture.Noise(4*leaf, 0)})
	dir := t.TempDir()
	fixture.Put(t, dir+"/t/a", made.Data("b"))
	fixture.Put(t, dir+"/t/b", made.Data("a"))
	same(t, "files left", len(run(t, made, "", inPlace(dir)).Left), 2)
	run(t, made, "", overwriting(inPlace(dir, made.Download(t))))
	holdsExactly(t, dir, made)
}

func TestFilesWithAbsoluteNamesAreMendedAndMadeThere(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(2*leaf, "absent", "damaged", "plain")...)
	for _, dirIsGiven := range []bool{false, true} {
		top := t.TempDir()
		fixture.Check(t, os.Mkdir(top+"/dl", 0o755))
		fixture.Flip(t, fixture.Put(t, top+"/media/one", made.Data("damaged")), 0)
		dir := ""
		recordedTop := top
		if dirIsGiven {
			dir = top
			recordedTop = "D:"
		}
		options := inPlace(recordedTop+"/dl", made.Download(t))
		options.Sources.Hints.Paths = map[int]string{0: recordedTop + "/media/two", 1: recordedTop + "/media/one"}
		same(t, "changes", kindsOf(run(t, made, dir, options)), []repair.ChangeKind{repair.Created, repair.Mended, repair.Created})
		same(t, "files", contents(t, top), map[string]string{
			"media/one": string(made.Data("damaged")), "media/two": string(made.Data("absent")), "dl/t/plain": string(made.Data("plain")),
		})
	}
}
