package edits

import (
	"io/fs"
	"testing"
	"testing/fstest"
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

func TestWhichTimesAreEdits(t *testing.T) {
	date := time.Unix(1_700_000_000, 0)
	fileAt := func(offset time.Duration) fs.FileInfo {
		info, err := fs.Stat(fstest.MapFS{"f": {ModTime: date.Add(offset)}}, "f")
		if err != nil {
			t.Fatal(err)
		}
		return info
	}
	ours := &meta.Torrent{CreatedBy: "torrentfs 0.2.0", CreationDate: date}
	var never time.Time
	for _, c := range []struct {
		name           string
		baseline       Baseline
		named, content time.Duration
		want           bool
	}{
		{"the date's own second", BaselineOf(ours, never), 0, 999 * time.Millisecond, false},
		{"the next second", BaselineOf(ours, never), 0, time.Second, true},
		{"a new symlink to an old file", BaselineOf(ours, never), time.Hour, 0, true},
		{"before a client finished", BaselineOf(ours, date.Add(time.Hour)), 0, time.Minute, false},
		{"after a client finished", BaselineOf(ours, date), 0, time.Minute, true},
		{"a new symlink to a client's file", BaselineOf(ours, date), time.Hour, 0, false},
		{"no date", BaselineOf(&meta.Torrent{CreatedBy: ours.CreatedBy}, never), 0, time.Hour, false},
		{"another maker", BaselineOf(&meta.Torrent{CreatedBy: "torrentfsx 1", CreationDate: date}, never), 0, time.Hour, false},
	} {
		if got := c.baseline.Marks(fileAt(c.named), fileAt(c.content)); got != c.want {
			t.Errorf("%s: marked is %v, want %v", c.name, got, c.want)
		}
	}
}
