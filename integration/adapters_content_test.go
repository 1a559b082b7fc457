//nolint:thelper // The functions given to onEachAdapter are the tests themselves.
package integration

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestRandomRangesMatchACopyInMemory(t *testing.T) {
	onEachAdapter(t, func(t *testing.T, show adapter) {
		random := rand.New(rand.NewPCG(3, 3))
		for _, format := range fixture.Formats {
			made := fixture.New(format, "t", 4*leaf,
				fixture.File{Path: "a", Data: fixture.Noise(2*mib+1, 0)}, fixture.File{Path: "d/b", Data: fixture.Noise(100, 0)},
				fixture.File{Path: "d/c", Data: fixture.Noise(300_000, 0)}, fixture.File{Path: "e", Data: fixture.Noise(4*leaf, 0)})
			v := show(t, made.Save(t), "-d", made.Download(t), "--cache", "4MiB")
			for range 40 {
				f := made.Files[random.IntN(len(made.Files))]
				offset := random.IntN(len(f.Data))
				length := 1 + random.IntN(1<<random.IntN(22))
				got, err := v.readRange("files/"+f.Path, offset, length)
				fixture.Check(t, err)
				want := f.Data[offset:min(offset+length, len(f.Data))]
				same(t, fmt.Sprintf("%s: %d bytes at %d of %s are right", format, length, offset, f.Path), bytes.Equal(got, want), true)
			}
			same(t, "the whole files", v.holds("files", made.Files), true)
		}
	})
}

func TestManySmallFilesInOrder(t *testing.T) {
	files := make([]fixture.File, 600)
	for i := range files {
		files[i] = fixture.File{Path: fmt.Sprintf("%03d", i), Data: fixture.Noise(1+i*131%70_000, 0)}
	}
	made := fixture.New(fixture.V1, "t", 4*leaf, files...)
	dir := made.Download(t)
	fixture.Flip(t, dir+"/t/500", 0)
	onEachAdapter(t, func(t *testing.T, show adapter) {
		v := show(t, made.Save(t), "-d", dir, "--files-only")
		same(t, "those before the damage", v.holds("", files[:498]), true)
		v.refuses("500", nil)
		same(t, "those after", v.holds("", files[503:]), true)
	})
}

// refuses checks that reading a whole file fails, after at most the bytes that are good.
func (v view) refuses(path string, good []byte) {
	v.t.Helper()
	got, err := v.read(path)
	fails(v.t, "reading "+path, err, errRefused)
	same(v.t, "only good bytes of "+path, bytes.HasPrefix(good, got), true)
}

// badLeaves returns the stretches of 16 KiB that are refused. All the others must be right.
func (v view) badLeaves(path string, want []byte) (bad []int) {
	v.t.Helper()
	for offset := 0; offset < len(want); offset += leaf {
		got, err := v.readRange(path, offset, leaf)
		if errors.Is(err, errRefused) && len(got) == 0 {
			bad = append(bad, offset/leaf)
			continue
		}
		fixture.Check(v.t, err)
		same(v.t, fmt.Sprintf("%s is right at %d", path, offset), bytes.Equal(got, want[offset:min(offset+leaf, len(want))]), true)
	}
	return bad
}

func (v view) status() (status program.Status) {
	v.t.Helper()
	fixture.Check(v.t, json.Unmarshal([]byte(v.text("status.json")), &status))
	return status
}

func TestBadPiecesAreRefusedUntilTheyAreMended(t *testing.T) {
	onEachAdapter(t, func(t *testing.T, show adapter) {
		for _, format := range []fixture.Format{fixture.V1, fixture.V2} {
			made := fixture.New(format, "t", leaf, fixture.NoiseFiles(8*leaf, "absent", "good", "rotten", "short")...)
			dir := made.Download(t)
			fixture.Check(t, os.Remove(dir+"/t/absent"))
			fixture.Flip(t, dir+"/t/rotten", 3*leaf-1)
			fixture.Flip(t, dir+"/t/rotten", 5*leaf)
			fixture.Check(t, os.Truncate(dir+"/t/short", 6*leaf+1))
			v := show(t, made.Save(t), "-d", dir)

			same(t, "sizes", v.sizes("files"), map[string]int64{"absent": 8 * leaf, "good": 8 * leaf, "rotten": 8 * leaf, "short": 8 * leaf})
			same(t, "bytes hashed for a listing", v.status().BytesHashed, 0)
			v.refuses("files/absent", nil)
			v.refuses("files/rotten", made.Data("rotten")[:2*leaf])
			v.refuses("files/short", made.Data("short")[:6*leaf])
			same(t, "good", v.badLeaves("files/good", made.Data("good")), nil)
			same(t, "rotten", v.badLeaves("files/rotten", made.Data("rotten")), []int{2, 5})
			same(t, "short", v.badLeaves("files/short", made.Data("short")), []int{6, 7})
			status := v.status()
			same(t, "status", fmt.Sprint(status.Files, status.CorruptPieces), "[{absent missing} {rotten corrupt} {short incomplete}] [[18 18] [21 21]]")

			fixture.Check(t, made.WriteData(dir))
			fixture.Soon(t, "the mended files read", func() bool { return v.holds("files", made.Files) })
		}
	})
}

func TestDataThatChangesAfterItWasReadIsCheckedAgain(t *testing.T) {
	onEachAdapter(t, func(t *testing.T, show adapter) {
		want := fixture.Noise(8*leaf, 0)
		made := fixture.Single(fixture.V1, "one", leaf, want)
		dir := made.Download(t)
		v := show(t, made.Save(t), "-d", dir)
		same(t, "at first", v.holds("files", made.Files), true)

		edited := bytes.Clone(want)
		edited[4*leaf]++
		fixture.Check(t, os.Rename(fixture.Put(t, dir+"/new", edited), dir+"/one"))
		// Until the change is noticed, a cache may still give the right bytes.
		fixture.Soon(t, "the edit is refused", func() bool { return v.badLeaves("files/one", want) != nil })
		same(t, "edited", v.badLeaves("files/one", want), []int{4})

		fixture.Check(t, os.Remove(dir+"/one"))
		fixture.Soon(t, "the file is missing", func() bool { return len(v.badLeaves("files/one", want)) == 8 })
		fixture.Put(t, dir+"/one", want)
		fixture.Soon(t, "it reads again", func() bool { return v.holds("files", made.Files) })
	})
}

func TestCopiesFillEachOthersGaps(t *testing.T) {
	made := fixture.Album(fixture.V1)
	local := made.Download(t)
	mirrored := made.Download(t)
	fixture.Flip(t, local+"/album/a.bin", 0)
	fixture.Check(t, os.Remove(local+"/album/z/c.bin"))
	fixture.Flip(t, mirrored+"/album/d/b.bin", 35_000)
	onEachAdapter(t, func(t *testing.T, show adapter) {
		v := show(t, made.Save(t), "-d", local, "-d", newWebsite(t, mirrored, "").URL+"/")
		same(t, "content", v.holds("files", made.Files), true)
	})
}
