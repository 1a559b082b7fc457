package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/integration/internal/faulty"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func noiseSet(count, size, pieceLength int) *fixture.Torrent {
	files := make([]fixture.File, count)
	for i := range files {
		files[i] = fixture.File{Path: fmt.Sprint("f", i), Data: fixture.Noise(size+i, 0)}
	}
	return fixture.New(fixture.V1, "t", pieceLength, files...)
}

func TestDataChangesUnder32Readers(t *testing.T) {
	made := noiseSet(6, 3*mib, 16*leaf)
	root := made.Download(t) + "/t/"
	m := mount(t, made, "-d", root, "--cache", "8MiB", "--files-only")
	var readers sync.WaitGroup
	var stop atomic.Bool
	var good, refused atomic.Int64
	for seed := range uint64(32) {
		readers.Go(func() {
			for rng := rand.New(rand.NewPCG(seed, 0)); !stop.Load(); {
				want, at, got := made.Files[rng.IntN(6)], rng.IntN(2*mib), make([]byte, 1+rng.IntN(mib))
				f, err := openAfresh(m + "/" + want.Path)
				n := 0
				if err == nil {
					n, err = f.ReadAt(got, int64(at))
					_ = f.Close()
				}
				switch {
				case !bytes.Equal(got[:n], want.Data[at:at+n]):
					t.Errorf("wrong bytes in %s at %d", want.Path, at)
				case err == nil:
					good.Add(1)
				case errors.Is(err, syscall.EIO) || errors.Is(err, syscall.ENODATA):
					refused.Add(1)
				default:
					t.Error(err)
				}
			}
		})
	}
	defer readers.Wait()
	defer stop.Store(true)
	for round := 0; round < 40 || good.Load() == 0 || refused.Load() == 0; round++ {
		f := made.Files[round%6]
		fixture.Check(t, []func() error{
			func() error { return os.Truncate(root+f.Path, mib) },
			func() error { return os.Remove(root + f.Path) },
			func() error { return os.WriteFile(root+f.Path, fixture.Noise(len(f.Data), 1), 0o644) },
			func() error { return os.Rename(fixture.Put(t, root+"new", f.Data[1:]), root+f.Path) },
		}[round%4]())
		time.Sleep(20 * time.Millisecond)
		fixture.Put(t, root+f.Path, f.Data)
		if round > 1000 {
			t.Fatalf("%d good reads and %d refused", good.Load(), refused.Load())
		}
	}
	fixture.Soon(t, "everything reads again", func() bool { return holds(m, made.Files) })
}

// throughHook returns a view of a directory whose reads ask a hook first.
func throughHook(t *testing.T, dir string, hook faulty.Hook) string {
	t.Helper()
	point := newPoint(t)
	_, err := faulty.Mount(dir, point, hook)
	fixture.Check(t, err)
	return point
}

func TestSourceFailsAndRecovers(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(8*leaf, 0))
	var healed atomic.Bool
	m := mount(t, made, "-d", throughHook(t, made.Download(t), func(_ string, offset int64, length int) syscall.Errno {
		if !healed.Load() && offset <= 2*leaf && 2*leaf < offset+int64(length) {
			return syscall.EIO
		}
		return 0
	}))
	same(t, "bad pages", badPages(t, m+"/files/one", made.Files[0].Data), []int{8, 11})
	contains(t, statusOf(t, m).Errors[0].Cause, "input/output error")
	healed.Store(true)
	fixture.Soon(t, "it reads", func() bool { return holds(m+"/files", made.Files) })
}

func TestOneThreadReadsInOrder(t *testing.T) {
	made := noiseSet(2, 6*mib, 4*leaf)
	var mu sync.Mutex
	next := map[string]int64{}
	m := mount(t, made, "--threads", "1", "-d", throughHook(t, made.Download(t), func(path string, offset int64, length int) syscall.Errno {
		mu.Lock()
		defer mu.Unlock()
		same(t, "offset in "+path, offset, next[path])
		next[path] += int64(length)
		return 0
	}))
	same(t, "content", holds(m+"/files", made.Files), true)
}

func TestReaderKilledInMidRead(t *testing.T) {
	made := fixture.Album(fixture.V2)
	reached, release := make(chan struct{}), make(chan struct{})
	signal, resume := sync.OnceFunc(func() { close(reached) }), sync.OnceFunc(func() { close(release) })
	defer resume()
	m := mount(t, made, "-d", throughHook(t, made.Download(t), func(path string, _ int64, _ int) syscall.Errno {
		if path == "album/a.bin" {
			signal()
			<-release
		}
		return 0
	}))
	reader := exec.Command("cat", m+"/files/a.bin")
	fixture.Check(t, reader.Start())
	<-reached
	same(t, "other files and metadata meanwhile", []any{holds(m+"/files", made.Files[1:]), statusOf(t, m).Name}, []any{true, "album"})
	fixture.Check(t, reader.Process.Kill())
	resume()
	same(t, "killed", reader.Wait() != nil, true)
	same(t, "content", holds(m+"/files", made.Files), true)
}

func TestFewDescriptorsAndADeletedTorrent(t *testing.T) {
	made, point := noiseSet(1000, 300, 16*leaf), newPoint(t)
	torrent := made.Save(t)
	serveCommand(t, exec.Command("sh", "-c", `ulimit -n 24; exec "$@"`, "sh", binary, "mount", "-f", torrent, point, "-d", made.Download(t)), point)
	fixture.Check(t, os.Remove(torrent))
	var readers sync.WaitGroup
	for i := range 32 {
		readers.Go(func() { same(t, "content", holds(point+"/files", made.Files[i*30:]), true) })
	}
	readers.Wait()
	same(t, "source.torrent", text(t, point+"/source.torrent"), string(made.Bytes()))
}

func TestFullDiskUnderTheLog(t *testing.T) {
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	fixture.Flip(t, dir+"/album/a.bin", 0)
	m := mount(t, made, "-d", dir, "--log", "/dev/full", "--debug")
	same(t, "bad pages", badPages(t, m+"/files/a.bin", made.Data("a.bin")), []int{0, 3})
	same(t, "errors in the status", len(statusOf(t, m).Errors), 1)
}

func TestUnmountWhileBusy(t *testing.T) {
	made := fixture.Album(fixture.V1)
	for _, detach := range []func(*os.Process, string){
		func(server *os.Process, _ string) { fixture.Check(t, server.Signal(syscall.SIGINT)) },
		func(server *os.Process, _ string) { fixture.Check(t, server.Signal(syscall.SIGTERM)) },
		func(_ *os.Process, point string) { run(t, 0, "unmount", "--lazy", point) },
	} {
		server := serve(t, made.Save(t), "-d", made.Download(t))
		held, err := os.Open(server.Point + "/files/a.bin")
		fixture.Check(t, err)
		_, stderr := run(t, 4, "unmount", server.Point)
		contains(t, stderr, "busy")
		detach(server.Process, server.Point)
		fixture.Soon(t, "it is detached", func() bool { return mountAt(t, server.Point) == nil })
		content, err := io.ReadAll(held)
		fixture.Check(t, errors.Join(err, held.Close(), server.Wait()))
		same(t, "the open file", content, made.Data("a.bin"))
	}
}

func TestAfterKill9(t *testing.T) {
	torrent, point := fixture.Album(fixture.V1).Save(t), newPoint(t)
	mountAndKill := func() {
		run(t, 0, "mount", torrent, point)
		fixture.Check(t, syscall.Kill(statusOf(t, point).PID, syscall.SIGKILL))
		fixture.Soon(t, "the mount is dead", func() bool { return errors.Is(syscall.Statfs(point, &syscall.Statfs_t{}), syscall.ENOTCONN) })
	}
	mountAndKill()
	mountAndKill()
	run(t, 0, "unmount", point)
	same(t, "still mounted", mountAt(t, point) != nil, false)
}
