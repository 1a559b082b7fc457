package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

// noticed is longer than the server takes to judge an interrupt.
const noticed = 300 * time.Millisecond

// A stall is a mount whose only copy hangs in every read, until resume.
type stall struct {
	*program.Server
	one     string
	want    []byte
	reached chan struct{}
	resume  func()
}

func stalledMount(t *testing.T, options ...string) *stall {
	t.Helper()
	made, release := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(8*leaf, 0)), make(chan struct{})
	s := &stall{want: made.Files[0].Data, reached: make(chan struct{}), resume: sync.OnceFunc(func() { close(release) })}
	reach := sync.OnceFunc(func() { close(s.reached) })
	dir := throughHook(t, made.Download(t), func(string, int64, int) syscall.Errno {
		reach()
		<-release
		return 0
	})
	s.Server = serve(t, made.Save(t), append(options, "-d", dir)...)
	s.one = s.Point + "/files/one"
	t.Cleanup(s.resume)
	return s
}

// start returns a reader that waits on the mount, and whether it has ended.
func (s *stall) start(t *testing.T, operands ...string) (*os.Process, func() bool) {
	t.Helper()
	reader := exec.Command("dd", append(operands, "if="+s.one, "of=/dev/null", "bs=64k")...)
	fixture.Check(t, reader.Start())
	var ended atomic.Bool
	go func() {
		_ = reader.Wait()
		ended.Store(true)
	}()
	<-s.reached
	return reader.Process, ended.Load
}

// dd has handlers for SIGUSR1, after which it goes on, and for SIGINT.
func TestWaitingReaderEndsAtASignal(t *testing.T) {
	for _, mode := range []string{"--direct-io", "--threads=1", "--threads=2"} {
		for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGINT} {
			t.Run(fmt.Sprint(mode, " ", signal), func(t *testing.T) {
				t.Parallel()
				if signal == syscall.SIGINT {
					needRoot(t) // to see which call the reader is in
				}
				s := stalledMount(t, mode)
				reader, ended := s.start(t)
				fixture.Check(t, reader.Signal(syscall.SIGUSR1))
				time.Sleep(noticed)
				same(t, "ended by a harmless signal", ended(), false)
				fixture.Check(t, reader.Signal(signal))
				fixture.Soon(t, "the reader ends", ended)
				run(t, 0, "unmount", s.Point)
			})
		}
	}
}

func TestHarmlessSignalsFailNoReadOrFault(t *testing.T) {
	for name, read := range map[string]func(fd int, into []byte) error{
		"read": func(fd int, into []byte) error { _, err := unix.Pread(fd, into, 0); return err },
		"fault": func(fd int, into []byte) error {
			view, err := unix.Mmap(fd, 0, len(into), unix.PROT_READ, unix.MAP_PRIVATE)
			if err != nil {
				return err
			}
			// Faulting in a system call, where a SIGBUS is EFAULT, lets the runtime go on meanwhile.
			err = errors.Join(unix.Madvise(view, unix.MADV_RANDOM), unix.Madvise(view, unix.MADV_POPULATE_READ))
			if err == nil {
				copy(into, view)
			}
			return errors.Join(err, unix.Munmap(view))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := stalledMount(t, "--direct-io")
			f, err := os.Open(s.one)
			fixture.Check(t, err)
			defer f.Close()
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			go func(thread int) {
				defer s.resume()
				<-s.reached
				_ = unix.Tgkill(os.Getpid(), thread, unix.SIGURG)
				time.Sleep(noticed)
			}(unix.Gettid())
			got := make([]byte, leaf)
			fixture.Check(t, read(int(f.Fd()), got))
			same(t, "bytes", bytes.Equal(got, s.want[:leaf]), true)
		})
	}
}

func TestSIGTERMWhileACopyHangs(t *testing.T) {
	t.Parallel()
	s := stalledMount(t, "--direct-io")
	_, ended := s.start(t)
	fixture.Check(t, s.Process.Signal(syscall.SIGTERM))
	fixture.Soon(t, "the reader is let go", ended)
	same(t, "still mounted", mountAt(t, s.Point) != nil, false)
}

func TestStalledReadAheadStarvesNoOtherFile(t *testing.T) {
	t.Parallel()
	made, release := fixture.New(fixture.V2, "t", leaf, noiseSet(201, 4*leaf, leaf).Files...), make(chan struct{})
	well, dir := made.Files[:1], made.Download(t)
	slow := throughHook(t, made.Download(t), func(string, int64, int) syscall.Errno {
		<-release
		return 0
	})
	for _, f := range made.Files[1:] {
		fixture.Check(t, errors.Join(os.Remove(dir+"/t/"+f.Path), os.Symlink(slow+"/t/"+f.Path, dir+"/t/"+f.Path)))
	}
	m := mount(t, made, "-d", dir, "--files-only")
	var readers sync.WaitGroup
	defer readers.Wait()
	defer close(release)
	var opened []*os.File
	for _, f := range made.Files[1:] {
		file, err := os.Open(m + "/" + f.Path)
		fixture.Check(t, err)
		opened = append(opened, file)
	}
	for i, file := range opened {
		readers.Go(func() {
			defer file.Close()
			got, err := io.ReadAll(file)
			same(t, "once the disk is back", []any{err, bytes.Equal(got, made.Files[i+1].Data)}, []any{error(nil), true})
		})
	}
	time.Sleep(1500 * time.Millisecond) // long enough for their read-ahead to be dropped
	var served atomic.Bool
	readers.Go(func() { served.Store(holds(m, well)) })
	fixture.Soon(t, "the file on the other disk reads", served.Load)
}

// Small files are pushed to the kernel as they are opened, and unchecked pages are dropped
// from it. Neither may keep a killed server from ending.
func TestKilledUnderLoad(t *testing.T) {
	made := noiseSet(200, 30_000, 4*leaf)
	dir, torrent, rng := made.Download(t), made.Save(t), rand.New(rand.NewPCG(1, 1))
	fixture.Check(t, os.Remove(dir+"/t/f3"))
	for round := range 10 {
		point := newPoint(t)
		server, err := program.Serve(exec.Command(binary, "mount", "-f", torrent, point, "-d", dir, fmt.Sprint("--allow-unverifiable=", round%2 == 1)), point)
		fixture.Check(t, err)
		var readers sync.WaitGroup
		for range 4 {
			readers.Go(func() {
				for err := error(nil); !errors.Is(err, syscall.ENOTCONN); {
					for _, f := range made.Files {
						err = spliceAway(point + "/files/" + f.Path)
					}
				}
			})
		}
		time.Sleep(time.Duration(rng.IntN(150)) * time.Millisecond)
		fixture.Check(t, server.Process.Kill())
		var ended atomic.Bool
		go func() {
			readers.Wait()
			_ = server.Wait() // it was killed
			ended.Store(true)
		}()
		fixture.Soon(t, "the server ends, and readers get ENOTCONN", ended.Load)
	}
}

// spliceAway reads a file through the kernel's cache, even if it is opened for direct I/O.
func spliceAway(path string) error {
	f, err := openAfresh(path)
	if err != nil {
		return err
	}
	defer f.Close()
	null, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	_, err = unix.Sendfile(int(null.Fd()), int(f.Fd()), nil, mib)
	return err
}

func TestMountStartsWhileACopyHangs(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("bindfs"); err != nil {
		fixture.Unavailable(t, "bindfs is not installed")
	}
	needRoot(t)
	made, dead := fixture.Album(fixture.V1), t.TempDir()
	good := made.Download(t)
	server := exec.Command("bindfs", "-f", "-o", "attr_timeout=0,entry_timeout=0", good, dead)
	fixture.Check(t, server.Start())
	defer func() { // before the mount's own clean-up
		_ = server.Process.Kill()
		_ = server.Wait()
		_ = unix.Unmount(dead, unix.MNT_DETACH)
	}()
	fixture.Soon(t, "bindfs mounts", func() bool { _, err := os.Stat(dead + "/album"); return err == nil })
	fixture.Check(t, server.Process.Signal(syscall.SIGSTOP))
	got, err := os.ReadFile(serve(t, made.Save(t), "-d", dead, "-d", good).Point + "/files/a.bin")
	fixture.Check(t, err)
	same(t, "the other copy's bytes", string(got) == string(made.Data("a.bin")), true)
}
