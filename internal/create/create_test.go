package create

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

func TestNamesThatAreAlikeVerify(t *testing.T) {
	for _, paths := range [][]string{
		{"x", "x.part", "x.!qB", ".unwanted/x"},
		{"abcd", "Abcd", "aBcd", "abCd", "abcD", "ABcd", "AbCd", "AbcD", "aBCd", "ABCD"},
		{"a", "t/a", "t/t/a"},
		{"t"},
		{"t/t"},
		{"\xff", "\xfe", "_", "\xfd/a", "\xfc/a", strings.Repeat("\xff", 255)},
		{"a\n", "a:", "a?", `a\`, "a", "d\t/x", "d:/x"},
		{".pad/x", "d/.pad/1"},
	} {
		for _, version := range []meta.Version{meta.V1, meta.V2, meta.Hybrid} {
			root := putTree(t, paths...)
			torrent, _ := mustMake(t, root, Options{Version: version})
			fixture.Same(t, "files", torrent.NumFiles(), len(paths))
			mustVerify(t, torrent, root)
			mustVerify(t, torrent, filepath.Dir(root))
		}
	}
}

func TestNamesThatReadersWouldConfuseAreRefused(t *testing.T) {
	for want, trees := range map[string][][]string{
		"for one name": {{"a\n", "a_"}, {"a\n", "a\t"}, {"d/\xff", "d/%FF"}, {"d\n/a", "D_/b"}},
		"for padding":  {{".pad/12"}, {".____padding_file/x"}, {"d/_____padding_file_0"}},
	} {
		for _, paths := range trees {
			fixture.FailsWith(t, refusal(t, newJob(t, putTree(t, paths...), hybrid)), want)
		}
	}
}

func TestTheNameComesFromThePathAsGiven(t *testing.T) {
	root := putTree(t, "a", "d/b")
	link := filepath.Join(t.TempDir(), "link")
	fixture.Check(t, os.Symlink(root, link))
	t.Chdir(root)
	for path, want := range map[string]string{".": "t", "../t/": "t", "d/..": "t", "d/.": "d", "a": "a", link: "link", link + "/": "link"} {
		torrent, _ := mustMake(t, path, hybrid)
		fixture.Same(t, path, torrent.Name, want)
		mustVerify(t, torrent, path)
		renamed, _ := mustMake(t, path, Options{Version: meta.Hybrid, Name: "d"})
		fixture.Same(t, path, renamed.Name, "d")
		mustVerify(t, renamed, path)
	}
	_, err := NewJob("/", hybrid)
	fixture.Same(t, "the root has no name", errors.Is(err, ErrNoName), true)
}

func TestWhatATorrentCannotHoldIsSkippedWithAWarning(t *testing.T) {
	root := putTree(t, "a", "d/b", "../beside")
	outside := putTree(t, "far")
	for path, target := range map[string]string{
		"to-file": "a", "to-outside": outside, "to-outside/back": root, "dangling": "a/b", "loop": "loop", "above": "..",
	} {
		dir := root
		if name, isOutside := strings.CutPrefix(path, "to-outside/"); isOutside {
			dir = outside
			path = name
		}
		fixture.Check(t, os.Symlink(target, filepath.Join(dir, path)))
	}
	fixture.Check(t, errors.Join(os.Mkdir(root+"/empty", 0o755), syscall.Mkfifo(root+"/fifo", 0o644), os.Chmod(root+"/a", 0o700)))
	torrent, warnings := mustMake(t, root, hybrid)
	fixture.Same(t, "files", pathsOf(torrent), []string{"a", "d/b", "to-file", "to-outside/far"})
	fixture.Same(t, "the mode of a link's target", torrent.File(2).Mode()&0o100 != 0, true)
	var skipped []string
	for _, warning := range warnings {
		path, _, _ := strings.Cut(strings.TrimPrefix(warning, "skipped "+root+"/"), ":")
		skipped = append(skipped, path)
	}
	fixture.Same(t, "skipped", skipped, []string{"above", "dangling", "empty", "fifo", "loop", "to-outside/back"})
	mustVerify(t, torrent, root)
}

func TestSymlinksThatMultiplyThePathsAreRefused(t *testing.T) {
	// levels returns a directory that has 2^count paths to one file.
	levels := func(count int) (top string) {
		top = putTree(t, "file")
		for range count {
			dir := t.TempDir()
			fixture.Check(t, errors.Join(os.Symlink(top, dir+"/a"), os.Symlink(top, dir+"/b")))
			top = dir
		}
		return top
	}
	torrent, _ := mustMake(t, levels(2), hybrid)
	fixture.Same(t, "files", pathsOf(torrent), []string{"a/a/file", "a/b/file", "b/a/file", "b/b/file"})

	job := newJob(t, levels(1), hybrid)
	job.maxRepeats = 0
	_, err := job.Make(t.Context())
	fixture.Same(t, "links to one directory are no repeats", err, nil)

	job = newJob(t, levels(8), hybrid)
	job.maxRepeats = 100
	fixture.FailsWith(t, refusal(t, job), "the same symlinks more than 100 times")
}

func TestWhatClientsWillStoreOtherwiseGetsAWarning(t *testing.T) {
	for _, c := range []struct {
		version meta.Version
		path    string
		want    int
	}{{meta.V2, "a", 1}, {meta.V2, "d/a", 0}, {meta.Hybrid, "a", 0}, {meta.V1, `d\/a`, 1}, {meta.V1, "\xff/\n", 1}} {
		_, warnings := mustMake(t, putTree(t, c.path), Options{Version: c.version})
		fixture.Same(t, fmt.Sprint(c, warnings), len(warnings), c.want)
	}
}

func TestExclude(t *testing.T) {
	root := putTree(t, "a", "b", "d/a.nfo", "d/b", ".pad/1", "x\n", "x_")
	torrent, warnings := mustMake(t, root, Options{Version: meta.V1, Exclude: []string{"*.nfo", ".pad", "t/b", "x\n", "absent"}})
	fixture.Same(t, "files", pathsOf(torrent), []string{"a", "d/b", "x_"})
	fixture.Same(t, "warnings", warnings, []string{`the pattern "absent" leaves nothing out`})
	fixture.FailsWith(t, refusal(t, newJob(t, root, Options{Version: meta.V1, Exclude: []string{"*"}})), "at least one byte")
}

func TestATorrentPastALimitIsRefusedBeforeHashing(t *testing.T) {
	for version, pieces := range map[meta.Version]int64{meta.V1: maxPieces + 1, meta.V2: maxPieces} {
		path := putTree(t, "big") + "/big"
		fixture.Check(t, os.Truncate(path, pieces*meta.LeafSize))
		err := refusal(t, newJob(t, path, Options{Version: version, PieceLength: meta.LeafSize}))
		fixture.Same(t, fmt.Sprint(version, err), errors.Is(err, ErrTooManyPieces), true)
	}
	deep := putTree(t, strings.Repeat("d/", 510)+"a")
	err := refusal(t, newJob(t, deep, hybrid))
	fixture.Same(t, fmt.Sprint(err), errors.Is(err, meta.ErrLimit), true)
}

func TestTheDraftOfManyFilesFitsItsBuffer(t *testing.T) {
	listed := &content{name: "t", prefix: "/t/", executable: make([]bool, 1000)}
	for i := range listed.executable {
		listed.files = append(listed.files, contenthash.File{Path: fmt.Sprintf("/t/%d/%04d.jpg", i/100, i), Size: 5000})
	}
	for _, version := range []meta.Version{meta.V1, meta.V2, meta.Hybrid} {
		e := encoder{Options: &Options{Version: version, Name: "t"}, content: listed, layout: chooseLayout(version, listed.files)}
		size, err := checkLimits(e)
		fixture.Check(t, err)
		if likely := e.likelySize(); likely < size || likely > size*3/2 {
			t.Errorf("%s: a buffer of %d bytes for a draft of %d", version, likely, size)
		}
	}
}

// A sizedInfo has a size that only some file systems allow, even for a sparse file.
type sizedInfo struct {
	fs.FileInfo
	size int64
}

func (s sizedInfo) Size() int64 { return s.size }

func TestASizeThatWouldOverflowIsRefused(t *testing.T) {
	job := newJob(t, putTree(t, "a")+"/a", hybrid)
	job.rootInfo = sizedInfo{job.rootInfo, math.MaxInt64}
	err := refusal(t, job)
	fixture.Same(t, fmt.Sprint(err), errors.Is(err, meta.ErrLimit), true)
}

func TestChosenPieceLength(t *testing.T) {
	const kib, mib = 1 << 10, 1 << 20
	sized := func(count int, size int64) []contenthash.File {
		return slices.Repeat([]contenthash.File{{Size: size}}, count)
	}
	mixed := slices.Concat(sized(1, 96*mib), sized(2500, 1))
	for i, c := range []struct {
		version meta.Version
		files   []contenthash.File
		want    int64
	}{
		{meta.Hybrid, sized(1, 1), 16 * kib},
		{meta.Hybrid, sized(1, 2000*16*kib), 16 * kib},
		{meta.Hybrid, sized(1, 2000*16*kib+1), 32 * kib},
		{meta.V1, sized(1, 1<<40), 16 * mib},
		{meta.V1, mixed, 64 * kib},
		{meta.V2, mixed, 32 * kib},
		{meta.Hybrid, sized(5000, 3*mib), 4 * mib},
		{meta.Hybrid, sized(5000, 1), 16 * kib},
	} {
		fixture.Same(t, fmt.Sprint("case ", i), chooseLayout(c.version, c.files).pieceLength, c.want)
	}
}
