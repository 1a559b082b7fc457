package integration

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/torrentfs/torrentfs/fs"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// These tests mount through the Go API, and read from other processes.

// panicking is a log handler that gives a read of bad data something to panic on.
type panicking struct{ slog.Handler }

func (panicking) Enabled(context.Context, slog.Level) bool  { return true }
func (panicking) Handle(context.Context, slog.Record) error { panic("on purpose") }

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func TestPanicInARequestGivesEIO(t *testing.T) {
	made, point := fixture.Album(fixture.V1), newPoint(t)
	dir := made.Download(t)
	fixture.Flip(t, dir+"/album/a.bin", 0)
	torrent := fixture.Parse(t, made)
	data, err := verify.Open(torrent, verify.Options{Dirs: []string{dir}, Logger: slog.New(panicking{})})
	fixture.Check(t, err)
	var log lockedBuffer
	server, err := fs.Mount(point, torrent, data, fs.Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	fixture.Check(t, err)

	_, stderr := finish(t, 1, exec.Command("env", "LC_ALL=C", "cat", point+"/files/a.bin"))
	contains(t, stderr, "Input/output error")
	shell(t, `cmp "$1/files/z/c.bin" "$2/album/z/c.bin"`, point, dir)
	fixture.Check(t, server.Unmount())
	server.Wait()
	contains(t, log.buffer.String(), "panic in a request", "on purpose")
}

func TestRemovedTorrentIsLetGoUnasked(t *testing.T) {
	made, point := fixture.Album(fixture.V1), newPoint(t)
	torrent, opened := made.Save(t), make(chan *verify.Data, 1)
	server, err := fs.MountLibrary(point, fs.Library{
		Dir: filepath.Dir(torrent), Data: verify.Options{Dirs: []string{made.Download(t)}},
		Open: func(torrent *meta.Torrent, options verify.Options) (*verify.Data, func(), error) {
			data, err := verify.Open(torrent, options)
			opened <- data
			return data, func() {}, err
		},
	}, fs.Options{})
	fixture.Check(t, err)
	shell(t, `cat "$1/album/files/a.bin" >/dev/null; rm "$2"`, point, torrent)
	data := <-opened
	fixture.Soon(t, "its data is closed", func() bool {
		_, err := data.Open("a.bin")
		return errors.Is(err, os.ErrClosed)
	})
	fixture.Check(t, server.Detach())
	server.Wait()
}

func TestFaultsLeaveNoGoroutineOrDescriptor(t *testing.T) {
	made, point, library := noiseSet(4, 4*mib, 16*leaf), newPoint(t), t.TempDir()
	dir := made.Download(t)
	fixture.Put(t, library+"/t.torrent", made.Bytes())
	fixture.Flip(t, dir+"/t/f1", 2*mib)
	goroutines, open := runtime.NumGoroutine(), len(names(t, "/proc/self/fd"))
	server, err := fs.MountLibrary(point, fs.Library{Dir: library, Data: verify.Options{Dirs: []string{dir}}}, fs.Options{FilesOnly: true})
	fixture.Check(t, err)
	shell(t, `for i in 0 1 2 3; do cat "$1/t/f$i" | head -c 3000000 >/dev/null & done; rm "$2/t/f2"; truncate -s 1 "$2/t/f3"; wait`, point, dir)
	fixture.Check(t, server.Detach())
	server.Wait()
	fixture.Check(t, server.Unmount())
	fixture.Soon(t, "goroutines and descriptors are gone", func() bool {
		return runtime.NumGoroutine() <= goroutines && len(names(t, "/proc/self/fd")) <= open
	})
}

func TestAReaderInsideATorrentThatLeavesIsStillServed(t *testing.T) {
	made, point := fixture.Album(fixture.V1), newPoint(t)
	torrent, dir := made.Save(t), made.Download(t)
	server, err := fs.MountLibrary(point, fs.Library{Dir: filepath.Dir(torrent), Data: verify.Options{Dirs: []string{dir}}}, fs.Options{FilesOnly: true})
	fixture.Check(t, err)
	shell(t, `cd "$1/album"; rm "$2"; while [ -n "$(ls "$1")" ]; do sleep 0.1; done; cmp a.bin "$3/album/a.bin"`, point, torrent, dir)
	fixture.Check(t, server.Detach())
	server.Wait()
}
