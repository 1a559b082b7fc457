package verify_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

func TestDataMayBeTheParentTheRootOrTheFile(t *testing.T) {
	for _, made := range []*fixture.Torrent{
		fixture.Album(fixture.V1), fixture.Album(fixture.V2), fixture.Single(fixture.V1, "one", leaf, fixture.Noise(40_000, 0)),
		// Here sizes can't tell the readings apart, so hashes must.
		fixture.New(fixture.V1, "x", leaf, fixture.NoiseFiles(20_000, "x/a", "x/x/a")...),
		fixture.New(fixture.V1, "x", leaf, fixture.NoiseFiles(20_000, "a", "x/a")...),
	} {
		dir := made.Download(t)
		root := filepath.Join(dir, made.Name)
		allGood(t, made, verify.Options{}, dir)
		allGood(t, made, verify.Options{}, root)
		move(t, root, filepath.Join(dir, "renamed"))
		allGood(t, made, verify.Options{}, filepath.Join(dir, "renamed"))
	}
}

func TestHashesDecideWhichReadingIsTheSource(t *testing.T) {
	made := fixture.New(fixture.V1, "x", leaf, fixture.NoiseFiles(20_000, "x/a")...)
	root := filepath.Join(made.Download(t), "x")
	fixture.Put(t, filepath.Join(root, "x/x/a"), fixture.Noise(20_000, 9))
	for f := range check(t, open(t, made, verify.Options{}, root)).Files() {
		same(t, "state and source", []string{string(f.State), f.Source}, []string{"good", filepath.Join(root, "x/a")})
	}
}

func TestNamesAsOtherSystemsLeaveThem(t *testing.T) {
	long := strings.Repeat("長", 100)
	onDisk := [][2]string{
		{"a.bin", "a.bin.part"}, {"b.bin", "b.bin.!qB"}, {"d/c.bin", "d/.unwanted/c.bin.!qB"},
		{"Caf\u00e9/\u00e9.txt", "Cafe\u0301/e\u0301.txt"}, {"Docs/README.TXT", "docs/readme.txt"}, {"docs/other", "docs/other"},
		{`Why?: a*b|"<>.txt`, "Why__ a_b____.txt"}, {"Vol. 1. /end..", "Vol. 1/end"}, {`back\slash`, "backslash"},
		{"twin", "twin"}, {"Twin", "Twin"}, {"x.part", "x.part"}, {"x", "x"},
		{long + ".mkv", long[:240] + ".mkv"}, {"z" + long + ".avi", ("z" + long)[:255]},
	}
	dir := t.TempDir()
	var files []fixture.File
	for i, names := range onDisk {
		files = append(files, fixture.File{Path: names[0], Data: fixture.Noise(5000, uint64(i))})
		fixture.Put(t, filepath.Join(dir, "my_ album", names[1]), files[i].Data)
	}
	made := fixture.New(fixture.V1, "My: Album.", leaf, files...)
	same(t, "troubled", troubled(check(t, open(t, made, verify.Options{}, dir))), states{})
}

func TestLegacyBytesOnDisk(t *testing.T) {
	made := fixture.New(fixture.V1, "甲", leaf, fixture.NoiseFiles(100, "乙/甲.txt")...)
	made.Top["encoding"] = "GBK"
	made.Info["name"] = "\xbc\xd7"
	made.Entries[0]["path"] = []string{"\xd2\xd2", "\xbc\xd7.txt"}
	dir := t.TempDir()
	fixture.Put(t, filepath.Join(dir, "\xbc\xd7/\xd2\xd2/\xbc\xd7.txt"), made.Files[0].Data)
	allGood(t, made, verify.Options{}, dir)
}

func TestLooseMatchNeverTakesAnotherFile(t *testing.T) {
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(100, "twin", "Twin", "x", "x.part", "y", "Y")...)
	root := filepath.Join(made.Download(t), "t")
	for _, name := range []string{"Twin", "x", "Y"} {
		fixture.Check(t, os.Remove(filepath.Join(root, name)))
	}
	move(t, filepath.Join(root, "y"), filepath.Join(root, "y.part"))
	same(t, "troubled", troubled(check(t, open(t, made, verify.Options{}, root))),
		states{"Twin": verify.Missing, "x": verify.Missing, "Y": verify.Missing})
}

func TestNamesThatClashOnlyOnceCleaned(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.NoiseFiles(20_000, "bell\a", "bell_")...)
	same(t, "troubled", troubled(check(t, open(t, made, verify.Options{}, made.Download(t)))), states{})
}

func TestPathsStayInsideTheData(t *testing.T) {
	made := fixture.WithPaths([]string{"..", "secret"}, []string{"../secret"})
	dir := t.TempDir()
	fixture.Put(t, filepath.Join(dir, "secret"), made.Files[0].Data)
	root := filepath.Dir(fixture.Put(t, filepath.Join(dir, "t/other"), nil))
	same(t, "troubled", troubled(check(t, open(t, made, verify.Options{}, root))), states{"secret": verify.Missing, ".._secret": verify.Missing})
}

func TestOtherThingsInAFilesPlace(t *testing.T) {
	made := fixture.Album(fixture.V2)
	root := filepath.Join(made.Download(t), "album")
	for cause, create := range map[string]func(string) error{
		"FIFO":      func(path string) error { return syscall.Mkfifo(path, 0o644) },
		"directory": func(path string) error { return os.Mkdir(path, 0o755) },
		"device":    func(path string) error { return os.Symlink("/dev/zero", path) },
		"symbolic":  func(path string) error { return os.Symlink(path, path) },
	} {
		fixture.Check(t, os.Remove(filepath.Join(root, "a.bin")))
		fixture.Check(t, create(filepath.Join(root, "a.bin")))
		data := open(t, made, verify.Options{}, root)
		same(t, cause, troubled(check(t, data)), states{"a.bin": verify.Missing})
		if _, err := data.Open("a.bin"); !errors.Is(err, verify.ErrMissing) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
}

func TestWarningsSayWhereItLooked(t *testing.T) {
	made := fixture.Album(fixture.V1)
	empty := t.TempDir()
	warnings := open(t, made, verify.Options{}, made.Download(t), empty).Warnings()
	if len(warnings) != 1 || !strings.Contains(warnings[0], filepath.Join(empty, "album/a.bin")) {
		t.Errorf("warnings: %q", warnings)
	}
	if _, err := verify.Open(fixture.Parse(t, made), verify.Options{Dirs: []string{empty + "/absent"}}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("absent directory: %v", err)
	}
}

func TestPartFileCompletesTheEdges(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	fixture.Check(t, errors.Join(os.Remove(dir+"/album/a.bin"), os.Remove(dir+"/album/z/c.bin")))
	header := []uint32{11, leaf}
	for piece := range 11 {
		header = append(header, map[int]uint32{7: 1, 3: 2}[piece]-1)
	}
	parts, err := binary.Append(nil, binary.BigEndian, header)
	fixture.Check(t, err)
	stream := slices.Concat(made.Data("a.bin"), make([]byte, 70_100), made.Data("z/c.bin"))
	parts = slices.Concat(parts, make([]byte, 1024-len(parts)), stream[7*leaf:8*leaf], stream[3*leaf:50_000])
	fixture.Put(t, filepath.Join(dir, "."+fixture.Parse(t, made).InfoHash+".parts"), parts)
	for _, path := range []string{dir, dir + "/album"} {
		same(t, "troubled", troubled(check(t, open(t, made, verify.Options{}, path))), states{"a.bin": verify.Missing, "z/c.bin": verify.Missing})
	}
}

func TestDamagedCopiesReadAsOne(t *testing.T) {
	for _, format := range fixture.Formats {
		made := fixture.Album(format)
		first := made.Download(t)
		second := made.Download(t)
		fixture.Flip(t, first+"/album/a.bin", 0)
		fixture.Flip(t, second+"/album/a.bin", 20_000)
		// In v1 these share a piece, which is then good in neither copy alone.
		fixture.Flip(t, first+"/album/d/b.bin", 69_999)
		fixture.Flip(t, second+"/album/d/tiny", 0)
		fixture.Check(t, os.Remove(first+"/album/z/c.bin"))
		allGood(t, made, verify.Options{}, first, second)

		fixture.Flip(t, second+"/album/a.bin", 0)
		same(t, "bad in both", troubled(check(t, open(t, made, verify.Options{}, first, second))), states{"a.bin": verify.Corrupt})
	}
}

func TestSearchFindsRenamedFiles(t *testing.T) {
	search := verify.Options{Search: true}
	for _, format := range fixture.Formats {
		made := fixture.New(format, "t", leaf, slices.Concat(
			fixture.NoiseFiles(300, "s0", "s1", "s2", "s3", "s4"), fixture.NoiseFiles(50_000, "l0", "l1"), fixture.NoiseFiles(300, "same as s0"))...)
		dir := t.TempDir()
		for i, f := range made.Files {
			fixture.Put(t, filepath.Join(dir, fmt.Sprint(9-i), "item"), f.Data)
		}
		fixture.Put(t, dir+"/0/decoy", fixture.Noise(300, 99))
		fixture.Put(t, dir+"/0/l0", fixture.Noise(50_000, 99))
		fixture.Check(t, errors.Join(os.Symlink(dir, dir+"/loop"), os.Symlink("/", dir+"/0/up")))
		allGood(t, made, search, dir)
		if format == fixture.V2 {
			delete(made.Top, "piece layers")
			allGood(t, made, search, dir)
		}
	}
}

func TestSearchTellsSwappedDamagedAndAbsentFilesApart(t *testing.T) {
	made := fixture.New(fixture.Padded, "t", leaf, fixture.NoiseFiles(50_000, "a", "b", "damaged", "absent")...)
	root := made.Download(t) + "/t"
	fixture.Put(t, root+"/a", made.Data("b"))
	fixture.Put(t, root+"/b", made.Data("a"))
	fixture.Flip(t, root+"/damaged", 2*leaf)
	move(t, root+"/damaged", root+"/moved/elsewhere")
	fixture.Check(t, os.Remove(root+"/absent"))
	fixture.Put(t, root+"/decoy", fixture.Noise(50_000, 99))
	search := verify.Options{Search: true}
	same(t, "troubled", troubled(check(t, open(t, made, search, root))), states{"damaged": verify.Corrupt, "absent": verify.Missing})
	same(t, "a swapped file reads", reads(open(t, made, search, root), made.Files[0]), true)
}

func TestSearchHashesEachOfManyEqualSizedFilesOnce(t *testing.T) {
	paths := make([]string, 500)
	for i := range paths {
		paths[i] = fmt.Sprintf("%03d", i)
	}
	made := fixture.New(fixture.V2, "t", leaf, fixture.NoiseFiles(1000, paths...)...)
	dir := t.TempDir()
	for i, f := range made.Files {
		fixture.Put(t, filepath.Join(dir, fmt.Sprint("r", i*7919%500)), f.Data)
	}
	data := open(t, made, verify.Options{Search: true}, dir)
	same(t, "troubled", troubled(check(t, data)), states{})
	same(t, "bytes hashed to find and to check", statusOf(t, data).BytesHashed, 2*500*1000)
}

func TestOnlyReadsThePiecesItNeeds(t *testing.T) {
	made := fixture.Album(fixture.V1)
	data := open(t, made, verify.Options{}, made.Download(t))
	var done, total int64
	report, err := data.Check(t.Context(), verify.CheckOptions{
		Only: func(f meta.File) bool { return f.Path() == "z/c.bin" },
		Progress: func(d, all int64) {
			done = d
			total = all
		},
	})
	fixture.Check(t, err)
	const needed = 165_100 - 7*leaf
	same(t, "done, total, hashed", []int64{done, total, statusOf(t, data).BytesHashed}, []int64{needed, needed, needed})
	same(t, "pieces 6 and 7", []verify.State{report.Piece(6), report.Piece(7)}, []verify.State{verify.Unchecked, verify.Good})
	same(t, "OK", report.OK(), true)
}
