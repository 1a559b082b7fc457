package repair_test

import (
	"bytes"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

// readSaving reads ranges, as (offset, length), of each file through a saver, or else all of it.
// It returns the log.
func readSaving(t *testing.T, made *fixture.Torrent, dir string, ranges ...[2]int) string {
	t.Helper()
	var log bytes.Buffer
	saver, err := repair.NewSaver(dir, slog.New(slog.NewTextHandler(&log, nil)))
	fixture.Check(t, err)
	torrent, options := fixture.Parse(t, made), (&mirror{made: made}).options().Sources
	finish := saver.Attach(torrent, &options)
	data, err := verify.Open(torrent, options)
	fixture.Check(t, err)
	for f := range torrent.Files() {
		file, err := data.OpenFile(f)
		fixture.Check(t, err)
		wanted := ranges
		if wanted == nil && f.Size() > 0 {
			wanted = [][2]int{{0, int(f.Size())}}
		}
		for _, r := range wanted {
			got := make([]byte, r[1])
			if n, err := file.ReadAt(got, int64(r[0])); n < len(got) || !bytes.Equal(got, made.Data(f.Path())[r[0]:][:r[1]]) {
				t.Errorf("%s: wrong bytes; error %v", f.Path(), err)
			}
		}
		fixture.Check(t, file.Close())
	}
	fixture.Check(t, data.Close())
	finish()
	return log.String()
}

func TestWhatIsReadBecomesADownload(t *testing.T) {
	for _, format := range fixture.Formats {
		made, dir := fixture.Album(format), t.TempDir()+"/new"
		same(t, "the log", readSaving(t, made, dir), "")
		holdsExactly(t, dir, made)
	}
}

func TestSavingGoesOnFromAnEarlierRunAndOverHoles(t *testing.T) {
	const size = 256 * leaf
	data := slices.Concat(fixture.Noise(size/2, 0), make([]byte, size/4), fixture.Noise(size/4, 1))
	made, dir := fixture.Single(fixture.V1, "one", 4*leaf, data), t.TempDir()
	readSaving(t, made, dir, [2]int{size - 4*leaf, 100})
	same(t, "files", names(t, dir), []string{"one.part"})
	readSaving(t, made, dir)
	holdsExactly(t, dir, made)
}

func TestSavingNeverReplacesAFile(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(leaf, 0))
	dir := made.Download(t)
	fixture.Flip(t, dir+"/one", 0)
	want := map[string]string{"one": contents(t, dir)["one"], "one.part": string(made.Files[0].Data)}
	readSaving(t, made, dir)
	same(t, "files", contents(t, dir), want)
}

func TestAFailureToSaveIsLoggedOnceAndReadingGoesOn(t *testing.T) {
	made, dir := fixture.Album(fixture.V1), t.TempDir()
	fixture.Check(t, errors.Join(os.Mkdir(dir+"/album", 0o755), os.WriteFile(dir+"/album/z", nil, 0o644)))
	same(t, "lines in the log", strings.Count(readSaving(t, made, dir), "\n"), 1)
}

func TestAttachKeepsTheCallersFetched(t *testing.T) {
	made, dir := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(leaf, 0)), t.TempDir()
	saver, err := repair.NewSaver(dir, nil)
	fixture.Check(t, err)
	torrent, options := fixture.Parse(t, made), (&mirror{made: made}).options().Sources
	var told atomic.Int64
	options.Fetched = func(e verify.Extent) { told.Add(e.Length) }
	finish := saver.Attach(torrent, &options)
	data, err := verify.Open(torrent, options)
	fixture.Check(t, err)
	_, err = fs.ReadFile(data, "one")
	fixture.Check(t, err)
	finish()
	same(t, "bytes that the caller was told of", told.Load(), leaf)
	holdsExactly(t, dir, made)
}
