package verify_test

import (
	"bytes"
	"crypto/sha1"
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
)

func TestEveryBlockOfALaterReadIsCheckedAgain(t *testing.T) {
	content := fixture.Noise(8*mib, 0)
	for _, format := range bothHashes {
		made := fixture.Single(format, "one", 8*mib, content)
		dir := made.Download(t)
		for _, block := range []int{100, 101, 139} {
			f := openFile(t, open(t, made, withCache(4*mib), dir), "one")
			same(t, "first read", readsAt(t, f, content, 0, 1), true)
			fixture.Flip(t, dir+"/one", int64(block+1)*leaf-1)
			same(t, "a read of 40 blocks with rot in one", readsAt(t, f, content, 100*leaf, 40*leaf), false)
			fixture.Flip(t, dir+"/one", int64(block+1)*leaf-1)
		}
	}
}

func TestEveryByteOfAHashCounts(t *testing.T) {
	content := fixture.Noise(3*leaf, 0)
	dir := fixture.Single(fixture.V1, "one", leaf, content).Download(t)
	refused := func(made *fixture.Torrent, hash []byte) {
		t.Helper()
		for i := range hash {
			hash[i] ^= 1
			data := open(t, made, verify.Options{}, dir)
			_, err := fs.ReadFile(data, "one")
			same(t, "refused, and OK", []bool{errors.Is(err, verify.ErrCorrupt), check(t, data).OK()}, []bool{true, false})
			hash[i] ^= 1
		}
	}
	v1 := fixture.Single(fixture.V1, "one", leaf, content)
	refused(v1, v1.Info["pieces"].([]byte)[sha1.Size:][:sha1.Size])
	for _, pieceLength := range []int{4 * leaf, leaf} { // the second has its layer rebuilt
		v2 := fixture.Single(fixture.V2, "one", pieceLength, content)
		delete(v2.Top, "piece layers")
		refused(v2, v2.Info["file tree"].(fixture.Dict)["one"].(fixture.Dict)[""].(fixture.Dict)["pieces root"].([]byte))
	}
}

// The first piece is what the last should be, so an offset cut to 32 bits would pass.
func TestOffsetsPast4GiB(t *testing.T) {
	const piece, far = mib, 1 << 32
	ends := fixture.Noise(piece, 0)
	made := fixture.Single(fixture.V1, "big", piece, ends)
	sum := sha1.Sum(ends)
	made.Info["length"] = int64(far + piece)
	made.Info["pieces"] = bytes.Repeat(sum[:], far/piece+1)
	path := made.Download(t) + "/big"
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	fixture.Check(t, err)
	_, err = file.WriteAt(ends, far)
	fixture.Check(t, errors.Join(err, file.Close()))
	for _, want := range []verify.State{verify.Good, verify.Corrupt} {
		for _, fromDisk := range []bool{false, true} {
			report, err := open(t, made, verify.Options{}, path).Check(t.Context(), verify.CheckOptions{
				FromDisk: fromDisk, Pieces: func(i int) bool { return i%(far/piece) == 0 },
			})
			fixture.Check(t, err)
			same(t, "the ends", []verify.State{report.Piece(0), report.Piece(far / piece)}, []verify.State{verify.Good, want})
		}
		_, err := openFile(t, open(t, made, verify.Options{}, path), "big").ReadAt(make([]byte, 1), far)
		same(t, "refused", errors.Is(err, verify.ErrCorrupt), want == verify.Corrupt)
		fixture.Flip(t, path, far+5)
	}
}

func TestOKNeedsEveryChosenFileGood(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	data := open(t, made, verify.Options{}, dir)
	same(t, "unchecked", []bool{data.KnownReport().OK(), data.Report().OK()}, []bool{false, false})
	same(t, "checked", check(t, data).OK(), true)

	fixture.Check(t, os.Remove(dir+"/album/a.bin"))
	report := check(t, open(t, made, verify.Options{Hints: verify.Hints{Skipped: []int{0}}}, dir))
	same(t, "troubled", troubled(report), states{"d/b.bin": verify.Unverifiable})
	same(t, "unverifiable", report.OK(), false)
	same(t, "skipped", report.Skipped(), []string{"a.bin"})
}

func TestUncheckedBytesAreNeverThoseInDoubt(t *testing.T) {
	made := fixture.New(fixture.V1, "t", leaf, fixture.File{Path: "a", Data: fixture.Noise(3*leaf+5000, 0)}, fixture.File{Path: "b", Data: fixture.Noise(5000, 0)})
	a := made.Files[0]
	b := made.Files[1]
	allow := verify.Options{AllowUnverifiable: true}
	edge := func(data *verify.Data) bool { return readsAt(t, openFile(t, data, "a"), a.Data, 3*leaf, 5000) }
	only := func(path string, content []byte) string {
		dir := t.TempDir()
		fixture.Put(t, dir+"/"+path, content)
		return dir
	}
	wrong := only("t/a", fixture.Noise(len(a.Data), 1))
	same(t, "another file", edge(open(t, made, allow, wrong)), false)
	same(t, "another file, then the right one", edge(open(t, made, allow, wrong, only("t/a", a.Data))), true)
	unfinished := only("t/a", slices.Concat(a.Data[:3*leaf], make([]byte, 5000)))
	same(t, "zeros, then the right one", edge(open(t, made, allow, unfinished, only("t/a", a.Data))), true)

	dir := made.Download(t)
	fixture.Flip(t, dir+"/t/a", 3*leaf+1)
	data := open(t, made, allow, dir)
	same(t, "corrupt", edge(data), false)
	fixture.Check(t, os.Remove(dir+"/t/b"))
	same(t, "without the neighbour", troubled(check(t, data))["a"], verify.Unverifiable)
	same(t, "once corrupt", edge(data), false)
	fixture.Flip(t, dir+"/t/a", 3*leaf+1)
	fixture.Soon(t, "other bytes are served", func() bool { return edge(data) })

	same(t, "by its name", reads(open(t, made, allow, only("t/b", b.Data)), b), true)
	allow.Search = true
	for name, dir := range map[string]string{
		"a namesake elsewhere": only("other/b", b.Data), "a similar name": only("t/_b", b.Data), "too long": only("t/b", slices.Concat(b.Data, []byte{1})),
	} {
		same(t, name, reads(open(t, made, allow, dir), b), false)
	}
}

func TestAHoleIsCheckedInEveryMixOfCopies(t *testing.T) {
	made := fixture.New(fixture.V1, "t", 4*leaf, fixture.NoiseFiles(leaf, "a", "b")...)
	allocated := made.Download(t)
	partial := made.Download(t)
	fixture.Check(t, errors.Join(os.Truncate(allocated+"/t/a", 0), os.Truncate(allocated+"/t/a", leaf), os.Remove(partial+"/t/a")))
	same(t, "states", troubled(check(t, open(t, made, verify.Options{}, allocated, partial))), states{"a": verify.Incomplete, "b": verify.Unverifiable})
}

func TestWrongBytesFromAMirrorAreNotHandedOnToBeSaved(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(2*leaf, 0))
	liar := rig.Serve("liar", made)
	content := made.Data("one")
	liar.Files["one"][leaf]++
	var saved collector
	f := openFile(t, open(t, made, verify.Options{Mirrors: mirrors(liar), Fetched: saved.add}), "one")
	same(t, "read", []bool{readsAt(t, f, content, 0, 1), readsAt(t, f, content, leaf, 1)}, []bool{true, false})
	same(t, "only the good piece is saved", bytes.Equal(saved.files["one"], slices.Concat(content[:leaf], make([]byte, leaf))), true)
}

func TestALoanLargerThanALeaseIsWhole(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(3*mib, 0))
	loan, err := openFile(t, open(t, made, verify.Options{}, made.Download(t)), "one").Borrow(1, 3*mib)
	fixture.Check(t, err)
	defer loan.Release()
	same(t, "whole", bytes.Equal(bytes.Join(loan.Slices, nil), made.Files[0].Data[1:]), true)
}

func TestAPieceThatRotsWhileItIsHandedOverIsCutOff(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", 8*mib, fixture.Noise(8*mib, 0))
	dir := made.Download(t)
	report, err := open(t, made, withCache(4*mib), dir).Check(t.Context(), verify.CheckOptions{Matched: func(e verify.Extent) error {
		if e.Offset == 0 {
			fixture.Flip(t, dir+"/one", 7*mib)
		}
		same(t, "right bytes", bytes.Equal(bytes.Join(e.Slices, nil), made.Files[0].Data[e.Offset:][:e.Length]), true)
		return nil
	}})
	fixture.Check(t, err)
	same(t, "OK", report.OK(), false)
}
