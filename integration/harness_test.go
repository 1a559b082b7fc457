package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

const (
	leaf = fixture.Leaf
	page = 4096
	mib  = 1 << 20
)

// binary is the program, built with the race detector if the tests are.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "torrentfs-test")
	if err == nil {
		binary = filepath.Join(dir, "torrentfs")
		build := exec.Command("go", slices.Concat([]string{"build", "-o", binary}, buildFlags, []string{"../cmd/torrentfs"})...)
		build.Stderr = os.Stderr
		// Without the second, the race detector would add a second to every exit.
		err = errors.Join(build.Run(), os.Chmod(dir, 0o755), os.Setenv("GORACE", "atexit_sleep_ms=0"))
	}
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, "can't build torrentfs:", err)
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %.400s, want %.400s", what, fmt.Sprintf("%#v", got), fmt.Sprintf("%#v", want))
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in %q", part, text)
		}
	}
}

func fails(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

// finish runs a command to its end, including that of its pipes, and checks its exit code.
func finish(t *testing.T, code int, command *exec.Cmd) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	command.Stdout, command.Stderr, command.WaitDelay = &out, &errs, 10*time.Second
	if err := command.Run(); errors.Is(err, exec.ErrWaitDelay) || command.ProcessState.ExitCode() != code {
		t.Fatalf("%q: %v, want exit %d: %s%s", command.Args, err, code, &errs, &out)
	}
	return out.String(), errs.String()
}

func run(t *testing.T, code int, arguments ...string) (stdout, stderr string) {
	t.Helper()
	return finish(t, code, exec.Command(binary, arguments...))
}

func shell(t *testing.T, script string, arguments ...string) string {
	t.Helper()
	command := exec.Command("sh", append([]string{"-ec", script, "sh"}, arguments...)...)
	command.Dir = t.TempDir()
	stdout, _ := finish(t, 0, command)
	return stdout
}

func needTool(t *testing.T, name string) {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		fixture.Unavailable(t, name+" is not installed")
	}
}

func needRoot(t *testing.T) {
	t.Helper()
	if os.Geteuid() != 0 {
		fixture.Unavailable(t, "only root can run this test")
	}
}

func mountAt(t *testing.T, point string) *mountinfo.Info {
	t.Helper()
	mounts, err := mountinfo.GetMounts(mountinfo.SingleEntryFilter(point))
	fixture.Check(t, err)
	if len(mounts) == 0 {
		return nil
	}
	return mounts[0]
}

// newPoint returns an empty directory that any user can reach, and unmounts it at the end.
func newPoint(t *testing.T) string {
	t.Helper()
	if err := unix.Access("/dev/fuse", unix.R_OK|unix.W_OK); err != nil {
		fixture.Unavailable(t, "no mount is possible: /dev/fuse: "+err.Error())
	}
	if os.Geteuid() != 0 {
		needTool(t, "fusermount3")
	}
	point, err := filepath.EvalSymlinks(t.TempDir())
	fixture.Check(t, errors.Join(err, os.Chmod(filepath.Dir(point), 0o755)))
	t.Cleanup(func() {
		if mountAt(t, point) != nil {
			finish(t, 0, exec.Command("sh", "-c", `umount -l "$0" 2>/dev/null || fusermount3 -uz "$0"`, point))
		}
	})
	return point
}

// serve mounts in the foreground. At the end the server must have let go of the data,
// and must exit cleanly, which under the race detector means with no race.
func serve(t *testing.T, torrent string, options ...string) *program.Server {
	t.Helper()
	point := newPoint(t)
	return serveCommand(t, exec.Command(binary, append([]string{"mount", "-f", torrent, point}, options...)...), point)
}

func serveCommand(t *testing.T, command *exec.Cmd, point string) *program.Server {
	t.Helper()
	server, err := program.Serve(command, point)
	fixture.Check(t, err)
	before := descriptors(server)
	t.Cleanup(func() {
		defer func() {
			fixture.Check(t, server.Stop())
			same(t, "still mounted", mountAt(t, point) != nil, false)
			same(t, "panicked", strings.Contains(server.Log(), "panic"), false)
		}()
		fixture.Soon(t, "the descriptors are closed", func() bool { return descriptors(server) <= before })
	})
	return server
}

func descriptors(server *program.Server) int {
	entries, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", server.Process.Pid))
	return len(entries)
}

func mount(t *testing.T, made *fixture.Torrent, options ...string) string {
	t.Helper()
	return serve(t, made.Save(t), options...).Point
}

func text(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	fixture.Check(t, err)
	return string(data)
}

func names(t *testing.T, dir string) []string {
	t.Helper()
	f, err := os.Open(dir)
	fixture.Check(t, err)
	defer f.Close()
	listed, err := f.Readdirnames(-1)
	fixture.Check(t, err)
	return listed
}

func statusOf(t *testing.T, dir string) program.Status {
	t.Helper()
	status, err := program.ReadStatus(dir)
	fixture.Check(t, err)
	return status
}

func holds(root string, files []fixture.File) bool {
	return !slices.ContainsFunc(files, func(f fixture.File) bool {
		data, err := os.ReadFile(filepath.Join(root, f.Path))
		return err != nil || !bytes.Equal(data, f.Data)
	})
}

func sizes(t *testing.T, root string) map[string]int64 {
	t.Helper()
	found := map[string]int64{}
	fixture.Check(t, fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			var info fs.FileInfo
			info, err = entry.Info()
			found[path] = info.Size()
		}
		return err
	}))
	return found
}

// openAfresh opens a file with nothing of it in the kernel's cache.
func openAfresh(path string) (*os.File, error) {
	f, err := os.Open(path)
	if err == nil {
		_ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
	}
	return f, err
}

// badPages returns the first and last page that give EIO, or nil. Every page between
// them must too, and every other must be right.
func badPages(t *testing.T, path string, want []byte) (bad []int) {
	t.Helper()
	f, err := openAfresh(path)
	fixture.Check(t, err)
	defer f.Close()
	for i := 0; i*page < len(want); i++ {
		got := make([]byte, page)
		switch n, err := f.ReadAt(got, int64(i*page)); {
		case errors.Is(err, syscall.EIO) && bad == nil:
			bad = []int{i, i}
		case errors.Is(err, syscall.EIO) && bad[1] == i-1:
			bad[1] = i
		case err != nil && !errors.Is(err, io.EOF) || !bytes.Equal(got[:n], want[i*page:min(len(want), (i+1)*page)]):
			t.Fatalf("page %d of %s is wrong: %v", i, path, err)
		}
	}
	return bad
}
