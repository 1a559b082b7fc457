package verify_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

func TestSourceHoldsTheGoodBytesOrTheFileIsJoined(t *testing.T) {
	made := fixture.Album(fixture.V1)
	first := made.Download(t)
	second := made.Download(t)
	fixture.Flip(t, first+"/album/a.bin", leaf)
	fixture.Flip(t, first+"/album/z/c.bin", 0) // which takes d/b.bin's end from the second copy
	fixture.Flip(t, second+"/album/d/b.bin", 2*leaf)
	fixture.Flip(t, second+"/album/z/c.bin", 44_000)
	report := check(t, open(t, made, verify.Options{}, first, second))
	for path, dir := range map[string]string{"a.bin": second, "d/b.bin": first} {
		f := reportOn(t, report, path)
		same(t, path, []any{f.Source, f.Joined}, []any{dir + "/album/" + path, false})
	}
	same(t, "OK, and joined", []bool{report.OK(), reportOn(t, report, "z/c.bin").Joined}, []bool{true, true})
}

func TestAStaleFileDoesNotHideItsTwin(t *testing.T) {
	made := fixture.Album(fixture.V1)
	for twin, stale := range map[string][]byte{"a.bin.!qB": nil, "a.bin.part": made.Data("a.bin")[:leaf], ".unwanted/a.bin": fixture.Noise(50_000, 1)} {
		root := made.Download(t) + "/album/"
		move(t, root+"a.bin", root+twin)
		fixture.Put(t, root+"a.bin", stale)
		allGood(t, made, verify.Options{}, root)
		f := reportOn(t, check(t, open(t, made, verify.Options{}, root)), "a.bin")
		same(t, "source and damaged", []string{f.Source, f.Damaged}, []string{root + twin, root + "a.bin"})
	}
}

func TestWhatIsPlainlyAnotherFileGetsNoNeighbourCalledCorrupt(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	fixture.Put(t, dir+"/album/d/tiny", fixture.Noise(200, 0))
	same(t, "rewritten", troubled(check(t, open(t, made, verify.Options{}, dir))),
		states{"d/b.bin": verify.Unverifiable, "d/tiny": verify.Corrupt, "z/c.bin": verify.Unverifiable})

	fixture.Check(t, os.Remove(dir+"/album/d/tiny"))
	for _, f := range made.Files {
		fixture.Put(t, dir+"/"+f.Path, fixture.Noise(len(f.Data), 1))
	}
	same(t, "namesakes beside the root", troubled(check(t, open(t, made, verify.Options{}, dir))),
		states{"d/b.bin": verify.Unverifiable, "d/tiny": verify.Missing, "z/c.bin": verify.Unverifiable})

	dir = t.TempDir()
	fixture.Put(t, dir+"/a.bin", fixture.Noise(60_000, 1))
	data := open(t, made, verify.Options{}, dir)
	same(t, "a namesake alone", troubled(check(t, data))["a.bin"], verify.Missing)
	before := statusOf(t, data).BytesHashed
	same(t, "hashed after another look", statusOf(t, data).BytesHashed, before)
	fixture.Put(t, dir+"/a.bin", made.Data("a.bin")[:40_000])
	same(t, "the start of the file alone", troubled(check(t, open(t, made, verify.Options{}, dir)))["a.bin"], verify.Incomplete)
}

func TestFilesUnderAnyNameInTheRootAreFoundByHash(t *testing.T) {
	for _, format := range fixture.Formats {
		made := fixture.New(format, "t", leaf, slices.Concat(fixture.NoiseFiles(20_000, "a", "b", "c"), fixture.NoiseFiles(300, "d", "e"))...)
		dir := made.Download(t)
		for from, to := range map[string]string{"a": "z", "b": "deep/y", "d": "x", "e": "w"} {
			move(t, dir+"/t/"+from, dir+"/t/"+to)
		}
		allGood(t, made, verify.Options{}, dir)
		move(t, dir+"/t/z", dir+"/z")
		same(t, "outside the root", troubled(check(t, open(t, made, verify.Options{}, dir)))["a"], verify.Missing)
	}
}

func TestHintsAddPlacesAndCanChange(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	move(t, dir+"/album", dir+"/music/New")
	move(t, dir+"/music/New/a.bin", dir+"/music/loose.bin")
	hints := verify.Hints{SavePaths: []string{`D:\media\music`}, Root: "New", Paths: map[int]string{0: "loose.bin.!qB"}}
	allGood(t, made, verify.Options{Hints: hints}, dir)

	hints.SavePaths = []string{dir + "/music"}
	same(t, "a save path is not taken unasked", check(t, open(t, made, verify.Options{Hints: hints}, t.TempDir())).OK(), false)
	data := open(t, made, verify.Options{UseSavePaths: true, AllowAbsent: true}, dir+"/absent")
	same(t, "without hints", check(t, data).OK(), false)
	data.SetHints(hints)
	same(t, "with them", check(t, data).OK(), true)
}

func TestSearchTakesTheRightFileWhenItArrives(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(8*leaf, 0))
	dir := t.TempDir()
	one := made.Files[0]
	fixture.Flip(t, fixture.Put(t, dir+"/damaged", one.Data), 0)
	data := open(t, made, verify.Options{Search: true}, dir)
	file := fixture.Parse(t, made).File(0)
	same(t, "by name alone, and then by hash", []string{data.ReportFileByName(t.Context(), file).Source, data.ReportFile(file).Source}, []string{"", dir + "/damaged"})
	same(t, "damaged", reads(data, one), false)
	fixture.Put(t, dir+"/whole", one.Data)
	fixture.Soon(t, "it reads", func() bool { return reads(data, one) })
}

func TestWorkStaysInProportion(t *testing.T) {
	hashedTimes := func(data *verify.Data, size int64) int64 { return statusOf(t, data).BytesHashed / size }
	made := fixture.New(fixture.V1, "t", 16*leaf, numbered(32, leaf/2)...)
	damaged := made.Download(t)
	allocated := t.TempDir()
	fixture.Flip(t, damaged+"/t/000", 0)
	for _, f := range made.Files {
		fixture.Put(t, allocated+"/t/"+f.Path, make([]byte, len(f.Data)))
	}
	data := open(t, made, verify.Options{}, damaged, allocated)
	check(t, data)
	if hashedTimes(data, 16*leaf) > 12 {
		t.Errorf("a second copy of zeros: hashed %d times", hashedTimes(data, 16*leaf))
	}

	made = fixture.Single(fixture.V1, "one", mib, fixture.Noise(8*mib, 0))
	fixture.Check(t, os.Truncate(fixture.Put(t, allocated+"/one", nil), 8*mib))
	data = open(t, made, verify.Options{}, allocated)
	same(t, "holes", []any{troubled(check(t, data)), statusOf(t, data).BytesHashed}, []any{states{"one": verify.Incomplete}, int64(0)})

	made = fixture.Single(fixture.V2, "one", leaf, fixture.Noise(mib, 0))
	delete(made.Top, "piece layers")
	fixture.Flip(t, fixture.Put(t, allocated+"/one", made.Files[0].Data), 0)
	data = open(t, made, verify.Options{}, allocated)
	for i := range int64(64) {
		fixture.Flip(t, allocated+"/one", 1+i)
		same(t, "a file that is being written", reads(data, made.Files[0]), false)
	}
	if hashedTimes(data, mib) > 32 {
		t.Errorf("a growing file without a layer: hashed %d times", hashedTimes(data, mib))
	}
}

func TestCheckAllYieldsInOrderAndGoesOnPastAClosedOne(t *testing.T) {
	var jobs []verify.Job
	var done, total [5]int64
	for i := range done {
		made := fixture.Album(fixture.Formats[i%4])
		dir := made.Download(t)
		if i == 1 {
			fixture.Flip(t, dir+"/album/a.bin", 0)
		}
		jobs = append(jobs, verify.Job{Data: open(t, made, verify.Options{}, dir), Options: verify.CheckOptions{
			Progress: func(d, all int64) {
				done[i] = d
				total[i] = all
			},
		}})
	}
	fixture.Check(t, jobs[2].Data.Close())
	var results []string
	for report, err := range verify.CheckAll(t.Context(), jobs) {
		results = append(results, map[bool]string{true: "ok", false: "bad"}[err == nil && report.OK()]+map[bool]string{true: "!"}[err != nil])
	}
	same(t, "results", strings.Join(results, " "), "ok bad bad! ok ok")
	same(t, "progress", done, total)
}

func TestANameThatFitsOneEntryMayHoldAnother(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(20_000, "0", "1", "2")...)
	dir := t.TempDir()
	for i, onDisk := range []string{"x", "_/x", "x.1"} { // the tree shows x, x.1 and x.2
		made.Entries[i]["path"] = [][]string{{"x"}, {"", "x"}}[i%2]
		fixture.Put(t, dir+"/t/"+onDisk, made.Files[i].Data)
	}
	same(t, "troubled", troubled(check(t, open(t, made, verify.Options{}, dir))), states{})
}

func TestACopyFoundLaterWithdrawsNoVerdictOfTheSameCheck(t *testing.T) {
	made := fixture.Album(fixture.V1)
	first := made.Download(t)
	second := made.Download(t)
	fixture.Flip(t, first+"/album/d/b.bin", 2*leaf)
	for _, dir := range []string{first, second} {
		fixture.Check(t, os.Remove(dir+"/album/a.bin"))
	}
	same(t, "troubled", troubled(check(t, open(t, made, verify.Options{}, first, second))), states{"a.bin": verify.Missing, "d/b.bin": verify.Unverifiable})
}
