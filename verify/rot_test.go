package verify_test

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
)

// inSavePath returns the options with which the command checks a client's download.
func inSavePath(dir string) verify.Options {
	return verify.Options{UseSavePaths: true, Hints: verify.Hints{SavePaths: []string{dir}}}
}

// damagedIn returns "damaged" from some JSON, as "PATH SOURCE".
func damagedIn(t *testing.T, write func(*bytes.Buffer) error) []string {
	t.Helper()
	var out bytes.Buffer
	fixture.Check(t, write(&out))
	var parsed struct {
		Damaged []struct{ Path, Source string }
	}
	fixture.Check(t, json.Unmarshal(out.Bytes(), &parsed))
	same(t, "damaged is a list", parsed.Damaged != nil, true)
	var all []string
	for _, d := range parsed.Damaged {
		all = append(all, d.Path+" "+d.Source)
	}
	return all
}

func damaged(t *testing.T, report *verify.Report) []string {
	t.Helper()
	return damagedIn(t, func(out *bytes.Buffer) error { return report.WriteJSON(out) })
}

// albums are in every format, and as v2 without piece layers too.
func albums() (all []*fixture.Torrent) {
	for _, format := range fixture.Formats {
		all = append(all, fixture.Album(format))
	}
	bare := fixture.Album(fixture.V2)
	delete(bare.Top, "piece layers")
	return append(all, bare)
}

func TestARecordedFileDecidesWhateverElseIsGood(t *testing.T) {
	for _, made := range albums() {
		for _, good := range []string{"twin", "own name", "stray", "working directory"} {
			save := made.Download(t)
			here := t.TempDir()
			options := inSavePath(save)
			file := save + "/album/a.bin"
			switch good {
			case "twin":
				fixture.Put(t, file+".part", made.Data("a.bin"))
			case "stray":
				fixture.Put(t, save+"/album/backup", made.Data("a.bin"))
			case "own name":
				file = fixture.Put(t, save+"/album/new.bin", made.Data("a.bin"))
				options.Hints.Paths = map[int]string{0: "album/new.bin.!qB"}
			default:
				here = made.Download(t)
			}
			fixture.Flip(t, file, leaf+5)
			report := check(t, open(t, made, options, here))
			f := reportOn(t, report, "a.bin")
			same(t, good, troubled(report), states{"a.bin": verify.Corrupt})
			same(t, good, []any{f.Source, f.Bad, report.Piece(1), report.OK()}, []any{file, []verify.Range{{leaf, leaf, verify.Corrupt}}, verify.Corrupt, false})
			same(t, good+": damaged", damaged(t, report), nil)

			data := open(t, made, options, here)
			same(t, good+": it reads", reads(data, made.Files[0]), true)
			same(t, good+": after reading", data.Report().Piece(1), verify.Corrupt)
		}
	}
}

func TestARecordedFileDecidesUnderATailButNotOverALaterDir(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := t.TempDir()
	fixture.Check(t, made.WriteData(dir+"/music"))
	move(t, dir+"/music/album", dir+"/music/New")
	fixture.Check(t, made.WriteData(dir+"/music"))
	move(t, dir+"/music/New/a.bin", dir+"/music/New/a.bin.part")
	fixture.Flip(t, dir+"/music/New/a.bin.part", 0)
	options := verify.Options{Hints: verify.Hints{SavePaths: []string{"/downloads/music"}, Root: "New"}}
	same(t, "alone", troubled(check(t, open(t, made, options, dir))), states{"a.bin": verify.Corrupt})
	same(t, "before an empty one", troubled(check(t, open(t, made, options, dir, t.TempDir()))), states{"a.bin": verify.Corrupt})
	same(t, "after an empty one", troubled(check(t, open(t, made, options, t.TempDir(), dir))), states{"a.bin": verify.Corrupt})
	report := check(t, open(t, made, options, dir, made.Download(t)))
	same(t, "before a good one", []any{report.OK(), damaged(t, report)}, []any{true, []string{"a.bin " + dir + "/music/New/a.bin.part"}})
}

func TestARecordedFileThatIsUnfinishedOrUnreadableIsNotGood(t *testing.T) {
	made := fixture.Album(fixture.V1)
	whole := made.Data("a.bin")
	for name, content := range map[string][]byte{"short": whole[:2*leaf], "zeros": slices.Concat(whole[:2*leaf], make([]byte, len(whole)-2*leaf)), "unreadable": whole} {
		save := made.Download(t)
		file := fixture.Put(t, save+"/album/new.bin", content)
		options := inSavePath(save)
		options.Hints.Paths = map[int]string{0: "album/new.bin"}
		options.Engine = verify.NewEngine(verify.EngineOptions{})
		options.Engine.Disk().BeforeRead = func(path string, offset, length int64) error {
			if name == "unreadable" && path == file && offset+length > 2*leaf {
				return syscall.EIO
			}
			return nil
		}
		report := check(t, open(t, made, options))
		f := reportOn(t, report, "a.bin")
		same(t, name, troubled(report), states{"a.bin": verify.Incomplete})
		same(t, name, []any{f.Source, f.Cause != nil, report.Piece(1), report.Piece(2)}, []any{file, true, verify.Good, verify.Missing})
	}
}

func TestOnlyTheFileAtFaultIsBlamedForASharedPiece(t *testing.T) {
	made := fixture.Album(fixture.V1)
	for _, delivers := range []bool{false, true} {
		save := made.Download(t)
		backup := made.Download(t)
		fixture.Flip(t, save+"/album/d/tiny", 3)
		var mu sync.Mutex
		var delivered int64
		var options verify.CheckOptions
		if delivers {
			options.Matched = func(e verify.Extent) error {
				mu.Lock()
				defer mu.Unlock()
				delivered += e.Length
				return nil
			}
		}
		report, err := open(t, made, inSavePath(save), backup).Check(t.Context(), options)
		fixture.Check(t, err)
		same(t, "troubled", troubled(report), states{"d/tiny": verify.Corrupt})
		same(t, "all is delivered", delivered == fixture.Parse(t, made).TotalSize, delivers)
		for path, dir := range map[string]string{"d/b.bin": save, "d/tiny": backup, "z/c.bin": save} {
			same(t, "suppliers of "+path, report.Suppliers(reportOn(t, report, path).File), []string{dir + "/album/" + path})
		}
		same(t, "as two copies", damaged(t, check(t, open(t, made, verify.Options{}, save, backup))), []string{"d/tiny " + save + "/album/d/tiny"})
	}
}

func TestARecordedFileThatIsPlainlyAnotherIsPassedOver(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, slices.Concat(fixture.NoiseFiles(100, "a", "b"), fixture.NoiseFiles(3*leaf, "c"))...)
	cases := []struct {
		name    string
		file    int
		path    string
		content []byte
		want    states
	}{
		{"another entry", 0, "t/b", made.Data("b"), states{}},
		{"another size", 0, "t/x", fixture.Noise(200, 9), states{}},
		{"three pieces", 2, "t/x", fixture.Noise(3*leaf, 9), states{}},
		{"a small file of the right size", 0, "t/x", fixture.Noise(100, 9), states{"a": verify.Corrupt}},
		{"one piece matches", 2, "t/x", slices.Concat(made.Data("c")[:leaf], fixture.Noise(3*leaf, 9)), states{"c": verify.Corrupt}},
	}
	for _, c := range cases {
		save := made.Download(t)
		fixture.Put(t, save+"/"+c.path, c.content)
		options := inSavePath(save)
		options.Hints.Paths = map[int]string{c.file: c.path}
		same(t, c.name, troubled(check(t, open(t, made, options))), c.want)
	}
}

func TestRotShowsEvenIfOnlyItsPieceIsChecked(t *testing.T) {
	made := fixture.Album(fixture.V1)
	save := made.Download(t)
	fixture.Flip(t, save+"/album/a.bin", leaf)
	report, err := open(t, made, inSavePath(save), made.Download(t)).Check(t.Context(), verify.CheckOptions{Pieces: func(i int) bool { return i == 1 }})
	fixture.Check(t, err)
	same(t, "the piece", report.Piece(1), verify.Corrupt)
}

func TestARecordedFileThatHangsIsWaitedForAndNeverCalledGoodUnread(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(3*leaf, 0))
	for _, answers := range []bool{false, true} {
		save := made.Download(t)
		fixture.Flip(t, save+"/one", leaf)
		options := inSavePath(save)
		options.Engine = verify.NewEngine(verify.EngineOptions{})
		options.Engine.SetTimeouts(100*time.Millisecond, map[bool]time.Duration{false: 300 * time.Millisecond, true: time.Minute}[answers])
		_, release := hangUnder(t, options.Engine, save, false)
		report, err := open(t, made, options, made.Download(t)).Check(t.Context(), verify.CheckOptions{Progress: func(done, total int64) {
			if answers && done == total {
				release()
			}
		}})
		fixture.Check(t, err)
		same(t, "troubled", troubled(report), states{"one": map[bool]verify.State{false: verify.Unchecked, true: verify.Corrupt}[answers]})
	}
}

func TestEachDamagedCopyIsListed(t *testing.T) {
	for _, made := range albums() {
		dirs := []string{made.Download(t), made.Download(t), made.Download(t)}
		fixture.Flip(t, dirs[0]+"/album/a.bin", 0)
		fixture.Flip(t, dirs[1]+"/album/a.bin", 2*leaf)
		report := check(t, open(t, made, verify.Options{}, dirs...))
		f := reportOn(t, report, "a.bin")
		same(t, "the file", []any{report.OK(), f.Source, f.Damaged}, []any{true, dirs[2] + "/album/a.bin", dirs[0] + "/album/a.bin"})
		same(t, "damaged", damaged(t, report), []string{"a.bin " + dirs[0] + "/album/a.bin", "a.bin " + dirs[1] + "/album/a.bin"})
	}
}

func TestBytesThatAreNotThereYetAreNoDamage(t *testing.T) {
	for _, made := range albums() {
		first := made.Download(t)
		fixture.Check(t, os.Remove(first+"/album/d/tiny"))
		fixture.Check(t, os.Truncate(first+"/album/a.bin", leaf+7))
		fixture.Put(t, first+"/album/z/c.bin", make([]byte, len(made.Data("z/c.bin"))))
		report := check(t, open(t, made, verify.Options{}, first, made.Download(t)))
		same(t, "OK, and damaged", []any{report.OK(), damaged(t, report)}, []any{true, []string(nil)})
	}
}

func TestAMirrorMakesUpForDamageAndDoesNotHideIt(t *testing.T) {
	made := fixture.Album(fixture.V1)
	save := made.Download(t)
	fixture.Flip(t, save+"/album/a.bin", 0)
	fixture.Flip(t, save+"/album/d/tiny", 0)
	options := inSavePath(save)
	options.Mirrors = mirrors(rig.Serve("m", made))
	report := check(t, open(t, made, options))
	same(t, "OK", report.OK(), true)
	same(t, "damaged", damaged(t, report), []string{"a.bin " + save + "/album/a.bin", "d/tiny " + save + "/album/d/tiny"})
}

func TestAReaderNamesDamageOnceAndUntilItIsMended(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(4*leaf, 0))
	first := made.Download(t)
	fixture.Flip(t, first+"/one", 0)
	fixture.Flip(t, first+"/one", leaf)
	var log bytes.Buffer
	data := open(t, made, verify.Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}, first, made.Download(t))
	inStatus := func() []string { return damagedIn(t, func(out *bytes.Buffer) error { return data.WriteStatus(out) }) }
	same(t, "unread", inStatus(), nil)
	_, err := openFile(t, data, "one").ReadAt(make([]byte, 2*leaf), 0)
	fixture.Check(t, err)
	same(t, "partly read", inStatus(), []string{"one " + first + "/one"})
	same(t, "lines in the log", strings.Count(log.String(), first+"/one"), 1)
	move(t, fixture.Put(t, first+"/new", made.Files[0].Data), first+"/one")
	fixture.Soon(t, "it is mended", func() bool { return inStatus() == nil })
}

func TestARecordedFileThatAppearsIsNotTakenForGood(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(4*leaf, 0))
	save := t.TempDir()
	data := open(t, made, inSavePath(save), made.Download(t))
	same(t, "from the working directory", []bool{reads(data, made.Files[0]), data.Report().OK()}, []bool{true, true})
	fixture.Put(t, save+"/one", made.Files[0].Data[:2*leaf])
	fixture.Soon(t, "the verdict is withdrawn", func() bool { return !data.Report().OK() })
	same(t, "it still reads", reads(data, made.Files[0]), true)
	same(t, "troubled", troubled(data.Report()), states{"one": verify.Incomplete})
}

func TestHealthyDataIsHashedOnceAndNothingElseIsTouched(t *testing.T) {
	made := fixture.Album(fixture.V1)
	save := made.Download(t)
	here := made.Download(t)
	fixture.Put(t, save+"/album/a.bin.part", made.Data("a.bin"))
	options := inSavePath(save)
	options.Engine = verify.NewEngine(verify.EngineOptions{})
	options.Engine.Disk().BeforeRead = func(path string, _, _ int64) error {
		if !strings.HasPrefix(path, save) || strings.HasSuffix(path, ".part") {
			t.Errorf("%s was read", path)
		}
		return nil
	}
	data := open(t, made, options, here)
	same(t, "OK", check(t, data).OK(), true)
	same(t, "listings", options.Engine.Disk().Listings.Load(), 0)
	same(t, "hashed", statusOf(t, data).BytesHashed, fixture.Parse(t, made).TotalSize)
}
