package create

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestReplacingATorrentWarnsOfRotButNotOfEdits(t *testing.T) {
	root := putTree(t, "edited", "rotten", "sound")
	then := time.Now().Add(-time.Hour)
	options := hybrid
	options.Date = then.Add(time.Minute)
	old, _ := mustMake(t, root, options)
	fixture.Put(t, root+"/added", fixture.Noise(100, 7))
	fixture.Put(t, root+"/edited", fixture.Noise(100, 8))
	fixture.Put(t, root+"/rotten", fixture.Noise(100, 9))
	for _, name := range []string{"added", "rotten", "sound"} {
		fixture.Check(t, os.Chtimes(root+"/"+name, then, then))
	}

	job := newJob(t, root, hybrid)
	var err error
	job.Output, err = FileOutput(fixture.Put(t, t.TempDir()+"/t.torrent", old.Bytes()), true)
	fixture.Check(t, err)
	var named []string
	job.Warn = func(text string) { named = append(named, strings.Fields(text)[0]) }
	_, err = job.Make(t.Context())
	fixture.Check(t, err)
	fixture.Same(t, "files that were warned of", named, []string{root + "/rotten"})
}
