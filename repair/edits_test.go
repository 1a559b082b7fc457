package repair_test

import (
	"os"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestEditsAreWarnedOfBeforeAnythingIsWritten(t *testing.T) {
	made := fixture.Album(fixture.V2)
	dir := made.Download(t)
	fixture.Flip(t, dir+"/album/a.bin", 0)
	edited := contents(t, dir)
	info, err := os.Stat(dir + "/album/a.bin")
	fixture.Check(t, err)

	options := from(made.Download(t))
	options.InPlace = true
	options.Finished = info.ModTime().Add(-time.Hour)
	notices := 0
	options.Notice = func(error) {
		notices++
		same(t, "the files at the notice", contents(t, dir), edited)
	}
	run(t, made, dir, options)
	same(t, "notices", notices, 1)
	holdsExactly(t, dir, made)
}
