package library_test

import (
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"sync"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

func TestCloseEndsChecksAndRepairs(t *testing.T) {
	made, dir := single("one", 0), t.TempDir()
	for name, work := range map[string]func(*library.Torrent) error{
		"verify": func(torrent *library.Torrent) error {
			_, err := torrent.Verify(t.Context(), library.CheckOptions{})
			return err
		},
		"repair": func(torrent *library.Torrent) error {
			_, err := torrent.Repair(t.Context(), library.RepairOptions{To: dir})
			return err
		},
	} {
		asked := make(chan struct{})
		note := sync.OnceFunc(func() { close(asked) })
		silent := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			note()
			<-r.Context().Done()
		}))
		lib := open(t, library.Options{Data: []string{silent.URL}}, made.Save(t))
		ended := make(chan error)
		go func() { ended <- work(lib.Torrents()[0]) }()
		<-asked
		fixture.Check(t, lib.Close())
		fixture.Same(t, name+" in flight", errors.Is(<-ended, fs.ErrClosed), true)
		fixture.Same(t, name+" afterwards", errors.Is(work(lib.Torrents()[0]), fs.ErrClosed), true)
		silent.Close()
	}
}

func TestALibraryCanBeClosedBetweenTheResultsOfARepair(t *testing.T) {
	first, second, dir := single("first", 0), single("second", 1), t.TempDir()
	lib := open(t, library.Options{Data: []string{first.Download(t), second.Download(t)}}, first.Save(t), second.Save(t))
	var last error
	for _, last = range lib.Repair(t.Context(), library.RepairOptions{To: dir}) {
		fixture.Check(t, lib.Close())
	}
	_, err := os.Stat(dir + "/second")
	fixture.Same(t, "closed, and nothing more written", []bool{errors.Is(last, fs.ErrClosed), errors.Is(err, fs.ErrNotExist)}, []bool{true, true})
}
