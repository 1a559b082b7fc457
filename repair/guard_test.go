package repair_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
)

func namesakes() (first, second *fixture.Torrent) {
	return fixture.Single(fixture.V1, "one", leaf, fixture.Noise(4*leaf, 1)), fixture.Single(fixture.V2, "one", leaf, fixture.Noise(4*leaf, 2))
}

func TestOfTwoNamesakesTheSecondDoesNotReplaceTheFirst(t *testing.T) {
	first, second := namesakes()
	dir := t.TempDir()
	jobs := []repair.Job{jobOf(t, first, dir, overwriting(from(first.Download(t)))), jobOf(t, second, dir, overwriting(from(second.Download(t))))}
	// Since its client knows it under another name, only its size says that the new file may be the first's.
	jobs[0].Options.Sources.Hints.Root = "renamed"
	fixture.Put(t, dir+"/renamed", first.Data("one"))
	results := runAll(t, jobs)
	same(t, "the first is ok", results[0].OK(), true)
	leftOnly(t, results[1], "one", repair.ErrRefused)
	same(t, "the file", read(t, dir+"/one"), first.Data("one"))
}

func TestNoFileIsChangedIfTheOtherTorrentsCannotBeRead(t *testing.T) {
	first, second := namesakes()
	dir := first.Download(t)
	before := takeSnapshot(dir)
	unreadable := errors.New("the state is unreadable")
	jobs := []repair.Job{jobOf(t, second, dir, overwriting(from(second.Download(t))))}
	var results []*repair.Result
	for result, err := range repair.RunAll(t.Context(), jobs, func() ([]repair.Job, error) { return nil, unreadable }) {
		fixture.Check(t, err)
		results = append(results, result)
	}
	leftOnly(t, results[0], "one", unreadable)
	unchanged(t, dir, before)
}

func TestALongFileIsCutOnlyIfExactAndNoEntryNeedsItsEnd(t *testing.T) {
	data := fixture.Noise(4*leaf, 0)
	short := fixture.Single(fixture.V1, "one", leaf, data[:2*leaf])
	long := fixture.Single(fixture.V1, "one", leaf, data)
	dir := long.Download(t)
	before := takeSnapshot(dir)
	exact := repair.Options{Exact: true}
	same(t, "ok unless exact", run(t, short, dir, overwriting(from())).OK(), true)
	leftOnly(t, run(t, short, dir, exact), "one", repair.ErrDamaged)
	jobs := []repair.Job{jobOf(t, short, dir, overwriting(exact))}
	leftOnly(t, runAll(t, jobs, jobOf(t, long, dir, from()))[0], "one", repair.ErrRefused)
	unchanged(t, dir, before)
	runAll(t, jobs)
	holdsExactly(t, dir, short)
}

func TestAnExtraFileIsReportedAndKept(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	extra := fixture.Put(t, dir+"/album/d/mine", []byte("mine"))
	before := takeSnapshot(dir)
	result := run(t, made, dir, repair.Options{Exact: true, Overwrite: true})
	same(t, "extra", result.Extra(), []string{extra})
	same(t, "ok", result.OK(), false)
	unchanged(t, dir, before)
}

func TestOnlyAPartThatIsPlainlyTheEntrysIsContinued(t *testing.T) {
	data := fixture.Noise(4*leaf, 0)
	made := fixture.Single(fixture.V1, "one", leaf, data)
	writers := map[string]func(*testing.T, string){
		"repair": func(t *testing.T, dir string) { t.Helper(); run(t, made, dir, overwriting(from(made.Download(t)))) },
		"saver":  func(t *testing.T, dir string) { t.Helper(); readSaving(t, made, dir) },
	}
	for _, c := range []struct {
		name        string
		part        []byte
		isContinued bool
	}{
		{"zeros", make([]byte, 4*leaf), true},
		{"one good piece", slices.Concat(data[:leaf], fixture.Noise(leaf, 1)), true},
		{"a stranger", fixture.Noise(4*leaf, 1), false},
		{"a note", []byte("a note"), false},
		{"too many zeros", make([]byte, 4*leaf+1), false},
	} {
		for name, write := range writers {
			t.Run(c.name+"/"+name, func(t *testing.T) {
				dir := t.TempDir()
				fixture.Put(t, dir+"/one.part", c.part)
				write(t, dir)
				want := map[string]string{"one": string(data)}
				if !c.isContinued {
					want["one.part"] = string(c.part)
				}
				same(t, "files", contents(t, dir), want)
			})
		}
	}
}

func TestAWaitForALockIsAnnouncedAndEnds(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(2*leaf, 0))
	for _, isReleased := range []bool{false, true} {
		dir := t.TempDir()
		part, err := os.Open(fixture.Put(t, dir+"/one.part", nil))
		fixture.Check(t, err)
		defer part.Close()
		fixture.Check(t, syscall.Flock(int(part.Fd()), syscall.LOCK_EX))
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		options := from(made.Download(t))
		var notices []error
		options.Notice = func(notice error) {
			notices = append(notices, notice)
			if isReleased {
				part.Close()
			} else {
				cancel()
			}
		}
		_, err = repair.Run(ctx, fixture.Parse(t, made), dir, options)
		same(t, "notices", notices, []error{&repair.LockedError{Path: dir + "/one.part"}})
		if isReleased {
			fixture.Check(t, err)
			holdsExactly(t, dir, made)
		} else {
			same(t, "cancelled", errors.Is(err, context.Canceled), true)
			same(t, "files", contents(t, dir), map[string]string{"one.part": ""})
		}
	}
}

func TestAHealthyImageKeepsItsZerosFromANamesakeThatDiffersOnlyThere(t *testing.T) {
	start := fixture.Noise(2*leaf, 0)
	healthy := fixture.Single(fixture.V1, "disk.img", leaf, append(start[:2*leaf:2*leaf], make([]byte, leaf)...))
	namesake := fixture.Single(fixture.V1, "disk.img", leaf, append(start[:2*leaf:2*leaf], fixture.Noise(leaf, 1)...))
	dir := healthy.Download(t)
	results := runAll(t, []repair.Job{jobOf(t, namesake, "", inPlace(dir, namesake.Download(t)))}, jobOf(t, healthy, "", inPlace(dir)))
	leftOnly(t, results[0], "disk.img", repair.ErrRefused)
	holdsExactly(t, dir, healthy)
}
