package repair_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

func TestAnyDamageThatAnotherCopyLacksIsRepaired(t *testing.T) {
	for seed := range uint64(24) {
		random, made := rand.New(rand.NewPCG(seed, 0)), fixture.Album(fixture.Formats[seed%4])
		dirs := []string{made.Download(t), made.Download(t), t.TempDir() + "/new"}
		for _, f := range made.Files {
			path := dirs[random.IntN(2)] + "/album/" + f.Path
			switch harm := random.IntN(5); {
			case harm == 0:
				fixture.Check(t, os.Remove(path))
			case harm == 1:
				fixture.Check(t, os.Truncate(path, int64(len(f.Data)/2)))
			case harm == 2 && len(f.Data) > 0:
				fixture.Check(t, os.Rename(path, path+".part"))
			case harm == 3 && len(f.Data) > 0:
				fixture.Flip(t, path, random.Int64N(int64(len(f.Data))))
			}
		}
		to, untouched := dirs[2*random.IntN(2)], contents(t, dirs[1])
		if result := run(t, made, to, overwriting(from(dirs[:2]...))); !result.OK() {
			t.Errorf("seed %d: left %v", seed, result.Left)
		}
		holdsExactly(t, to, made)
		same(t, "the source", contents(t, dirs[1]), untouched)
		same(t, "written by a second run", pathsOf(run(t, made, to, overwriting(from())).Written), nil)
	}
}

func TestAFileWithoutItsPieceLayerIsRepaired(t *testing.T) {
	made, out := fixture.Album(fixture.V2), t.TempDir()
	delete(made.Top, "piece layers")
	run(t, made, out, from(made.Download(t)))
	holdsExactly(t, out, made)
}

func TestReplacingNeedsLeaveAndKeepsModeOwnerAndOtherLinks(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir, spare, link := made.Download(t), made.Download(t), t.TempDir()+"/link"
	damaged := dir + "/album/d/b.bin"
	fixture.Flip(t, damaged, 0) // in the piece that it shares with a.bin
	fixture.Check(t, errors.Join(os.Link(damaged, link), os.Chmod(damaged, 0o440)))
	owner := os.Getuid()
	if os.Chown(damaged, 1234, 1234) == nil {
		owner = 1234
	}
	before := contents(t, dir)
	result := run(t, made, dir, from(spare))
	if len(result.Left) != 1 || !errors.Is(result.Left[0].Cause, repair.ErrDamaged) {
		t.Errorf("left %v", result.Left)
	}
	same(t, "the directory", contents(t, dir), before)

	result = run(t, made, dir, overwriting(from(spare)))
	holdsExactly(t, dir, made)
	same(t, "written and linked", [][]string{pathsOf(result.Written), pathsOf(result.Linked)}, [][]string{{"d/b.bin"}, {"d/b.bin"}})
	info, err := os.Stat(damaged)
	fixture.Check(t, err)
	same(t, "mode and owner", []int{int(info.Mode()), int(info.Sys().(*syscall.Stat_t).Uid)}, []int{0o440, owner})
	kept, _ := os.ReadFile(link)
	same(t, "the other link", string(kept), before["album/d/b.bin"])
}

func TestOnlyTheDamageIsFetchedAndOnlyIfItMayBeUsed(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(50*leaf, 0))
	dir, m := made.Download(t), &mirror{made: made}
	fixture.Flip(t, dir+"/one", 7*leaf)
	before, dry := contents(t, dir), overwriting(m.options())
	dry.DryRun = true
	run(t, made, dir, m.options())
	result := run(t, made, dir, dry)
	same(t, "the plan", []any{pathsOf(result.Written), result.WouldFetch, result.OK()}, []any{[]string{"one"}, int64(leaf), false})
	same(t, "the whole plan", run(t, made, dir+"/absent", dry).WouldFetch, 50*leaf)
	same(t, "fetched", m.sent.Load(), 0)
	same(t, "the directory", contents(t, dir), before)
	if _, err := os.Stat(dir + "/absent"); err == nil {
		t.Error("a dry run made its directory")
	}

	result = run(t, made, dir, overwriting(m.options()))
	holdsExactly(t, dir, made)
	same(t, "fetched", m.sent.Load(), leaf)
	same(t, "origins", result.Origins, []repair.Origin{{"http://mirror/pub", true, leaf}, {dir, false, 49 * leaf}})
}

func TestAFileThatIsLeftNamesTheMirrorsFailure(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(5*leaf, 0))
	corrupt, short, m := made.Download(t), made.Download(t), &mirror{down: errors.New("503")}
	fixture.Flip(t, corrupt+"/one", leaf)
	fixture.Check(t, os.Truncate(short+"/one", 2*leaf))
	for _, dir := range []string{corrupt, short, t.TempDir()} {
		left := run(t, made, dir, overwriting(m.options())).Left
		if len(left) != 1 || !errors.Is(left[0].Cause, repair.ErrLacking) || !errors.Is(left[0].Cause, m.down) {
			t.Errorf("%s: %v", dir, left)
		}
	}
}

func TestGoodPiecesAreKeptUnlessTheDirectoryHasThem(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(10*leaf, 0))
	dir, other := made.Download(t), made.Download(t)
	fixture.Flip(t, dir+"/one", 3*leaf)
	fixture.Flip(t, dir+"/one", 5*leaf)
	fixture.Flip(t, other+"/one", 3*leaf)
	if result := run(t, made, dir, overwriting(from(other))); len(result.Left) != 1 || !errors.Is(result.Left[0].Cause, repair.ErrLacking) {
		t.Errorf("left %v", result.Left)
	}
	want := make([]byte, 10*leaf)
	copy(want[5*leaf:6*leaf], made.Files[0].Data[5*leaf:])
	same(t, "the part holds just piece 5", contents(t, dir)["one.part"] == string(want), true)

	m := &mirror{made: made}
	run(t, made, dir, overwriting(m.options()))
	holdsExactly(t, dir, made)
	same(t, "fetched", m.sent.Load(), leaf)
}

func TestUnfinishedFilesWithAwkwardNamesAreFoundAgain(t *testing.T) {
	long := strings.Repeat("x", 254)
	var files []fixture.File
	for i, name := range []string{"a", "a.part", long + "1", long + "2"} {
		files = append(files, fixture.File{Path: name, Data: fixture.Noise(2*leaf, uint64(i))})
	}
	made, out := fixture.New(fixture.V1, "t", leaf, files...), t.TempDir()
	for half := range int64(2) {
		source := made.Download(t)
		for _, f := range files {
			fixture.Flip(t, source+"/t/"+f.Path, half*leaf)
		}
		same(t, "ok", run(t, made, out, from(source)).OK(), half == 1)
	}
	holdsExactly(t, out, made)
	entries, _ := os.ReadDir(out + "/t")
	same(t, "entries", len(entries), len(files))
}

func TestNothingIsWrittenThroughALink(t *testing.T) {
	made, out, outside := fixture.Album(fixture.V1), t.TempDir(), t.TempDir()
	precious := fixture.Put(t, outside+"/precious", []byte("mine"))
	fixture.Check(t, errors.Join(os.MkdirAll(out+"/album/d", 0o755), os.Symlink(outside, out+"/album/z"),
		os.Symlink(precious, out+"/album/a.bin.part"), os.Link(precious, out+"/album/d/b.bin.part"), os.Symlink(precious, out+"/album/d/tiny")))
	result := run(t, made, out, overwriting(from(made.Download(t))))
	same(t, "outside", contents(t, outside), map[string]string{"precious": "mine"})
	same(t, "inside", names(t, out), []string{"album/a.bin", "album/d/b.bin", "album/d/b.bin.part", "album/d/empty", "album/d/tiny"})
	if len(result.Left) != 1 || !strings.Contains(result.Left[0].Cause.Error(), "escapes") {
		t.Errorf("left %v", result.Left)
	}
}

func TestLinksEmptyDirectoriesAndTheExecutableBitAreMade(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "bin/run", Data: []byte("#!")}, fixture.File{Path: "doc", Data: []byte("text")})
	source, out := made.Download(t), t.TempDir()
	made.Entries[0]["attr"] = "x"
	made.Entries = append(made.Entries, fixture.Dict{"length": 0, "path": []string{"hollow", ""}},
		fixture.Dict{"attr": "l", "length": 0, "path": []string{"bin", "readme"}, "symlink path": []string{"doc"}})
	fixture.Put(t, out+"/t/bin/run.part", []byte("too long, and not executable"))
	run(t, made, out, from(source))
	for path, want := range map[string]fs.FileMode{"bin/run": 0o300, "doc": 0o200, "bin/readme": 0o200, "hollow": fs.ModeDir | 0o300} {
		info, err := os.Stat(out + "/t/" + path)
		fixture.Check(t, err)
		same(t, path, info.Mode()&(fs.ModeDir|0o300), want)
	}
	link, _ := os.Readlink(out + "/t/bin/readme")
	same(t, "the link and the program", []string{link, contents(t, out)["t/bin/run"]}, []string{"../doc", "#!"})
}

func decode(t *testing.T, write func(io.Writer) error) (object map[string]any) {
	t.Helper()
	var text bytes.Buffer
	fixture.Check(t, write(&text))
	fixture.Check(t, json.Unmarshal(text.Bytes(), &object))
	return object
}

func TestTheReportIsThatOfACheckAfterwards(t *testing.T) {
	for _, harm := range []func(source, out string){
		func(string, string) {},
		func(source, _ string) { fixture.Flip(t, source+"/album/d/b.bin", 30_000) },
		func(source, _ string) { fixture.Check(t, os.Remove(source+"/album/z/c.bin")) },
		func(_, out string) { fixture.Put(t, out+"/album/d/b.bin", fixture.Noise(70_000, 1)) },
	} {
		for _, format := range []fixture.Format{fixture.V1, fixture.V2} {
			made := fixture.Album(format)
			source, out := made.Download(t), t.TempDir()
			harm(source, out)
			got := decode(t, run(t, made, out, from(source)).WriteJSON)
			data, err := verify.Open(fixture.Parse(t, made), verify.Options{Dirs: []string{out}})
			fixture.Check(t, err)
			report, err := data.Check(t.Context(), verify.CheckOptions{})
			fixture.Check(t, errors.Join(err, data.Close()))
			for key, want := range decode(t, report.WriteJSON) {
				same(t, key, got[key], want)
			}
		}
	}
}

func TestAChosenFileIsGoodWithoutItsNeighbours(t *testing.T) {
	made, out := fixture.Album(fixture.V1), t.TempDir()
	options := from(made.Download(t))
	options.Only = func(f meta.File) bool { return f.Path() == "d/b.bin" }
	result := run(t, made, out, options)
	same(t, "files", names(t, out), []string{"album/d/b.bin"})
	var states []verify.State
	for f := range result.Files() {
		states = append(states, f.State)
	}
	same(t, "verdict", []any{result.OK(), states}, []any{true, []verify.State{verify.Good}})
}

func TestAFileLargeEnoughToBeSyncedEarlyIsWhole(t *testing.T) {
	made, out := fixture.Single(fixture.V1, "one", 16*leaf, fixture.Noise(20<<20, 0)), t.TempDir()
	run(t, made, out, from(made.Download(t)))
	holdsExactly(t, out, made)
}

func TestManySmallFilesAreFinishedTogether(t *testing.T) {
	files := make([]fixture.File, 200)
	for i := range files {
		files[i] = fixture.File{Path: strconv.Itoa(i%7) + "/" + strconv.Itoa(i), Data: fixture.Noise(500+i, 0)}
	}
	made, out := fixture.New(fixture.V1, "t", leaf, files...), t.TempDir()
	same(t, "written", len(run(t, made, out, from(made.Download(t))).Written), len(files))
	holdsExactly(t, out, made)
}

func TestProgressCountsAFetchedByteOnce(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(10*leaf, 0))
	options, seen := (&mirror{made: made}).options(), [2]int64{}
	options.Progress = func(done, total int64) { seen = [2]int64{max(seen[0], done), max(seen[1], total)} }
	run(t, made, t.TempDir(), options)
	same(t, "done and total", seen, [2]int64{10 * leaf, 10 * leaf})
}

func TestADryRunDoesNotCallAnUncheckedFileGood(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir, options := made.Download(t), (&mirror{made: made}).options()
	fixture.Check(t, os.Remove(dir+"/album/a.bin"))
	options.DryRun, options.Only = true, func(f meta.File) bool { return f.Path() == "d/b.bin" }
	result := run(t, made, dir, options)
	for f := range result.Files() {
		same(t, "state", f.State, verify.Unverifiable)
	}
	same(t, "ok, written, left and fetched", []any{result.OK(), len(result.Written), len(result.Left), result.WouldFetch}, []any{false, 0, 0, int64(leaf)})
}
