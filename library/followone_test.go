package library_test

import (
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

// resumeWarnings is a log that counts its lines about resume data.
type resumeWarnings struct{ atomic.Int64 }

func (w *resumeWarnings) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "ignoring resume data") {
		w.Add(1)
	}
	return len(line), nil
}

func TestASingleTorrentFollowsItsClient(t *testing.T) {
	t.Parallel()
	made, state := single("one", 0), t.TempDir()
	path := recordWith(t, state, made, nil)
	var warnings resumeWarnings
	lib := open(t, library.Options{Follow: true, ClientData: true, Logger: slog.New(slog.NewTextHandler(&warnings, nil))}, path)
	torrent := lib.Torrents()[0]
	data, err := torrent.Data()
	fixture.Check(t, err)
	reads := func() bool {
		_, err := fs.ReadFile(data, "one")
		return err == nil
	}
	fixture.Same(t, "reads at first", reads(), false)

	dir := made.Download(t)
	fixture.Check(t, os.Rename(dir+"/one", dir+"/renamed"))
	recordWith(t, state, made, fixture.Dict{"save_path": dir, "mapped_files": []string{"renamed"}})
	fixture.Soon(t, "the file reads at its new place and name", reads)

	fixture.Put(t, strings.TrimSuffix(path, ".torrent")+".fastresume", []byte("d4:half"))
	fixture.Soon(t, "the damaged record is logged", func() bool { return warnings.Load() > 0 })
	fixture.Same(t, "the save path that is kept", torrent.Entry().SavePath, dir)

	recordWith(t, state, made, fixture.Dict{"save_path": dir, "file_priority": []int{0}})
	fixture.Soon(t, "the file is deselected", func() bool { return len(torrent.Entry().Hints.Skipped) == 1 })
}
