package integration

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestGenericMountOptions(t *testing.T) {
	needRoot(t)
	made := fixture.Album(fixture.V1)
	torrent := made.Save(t)
	m := serve(t, torrent, "-o", `nosymfollow,fsname="a,b",allow_root,context="system_u:object_r:fusefs_t:s0:c1,c2",kernel_cache,max_read=4096,attr_timeout=1`).Point
	info := mountAt(t, m)
	same(t, "source and name", []string{info.Source, text(t, m+"/name")}, []string{"a,b", "album\n"})
	contains(t, info.Options, "nosymfollow")
	same(t, "what others read", readableByNobody(m), "")
	for option, want := range map[string]string{
		"remount": "unmount it, and mount it again", "allow_root,allow_other": "give one of them", "blkdev": "not a block device",
		"user_id=0": "uid=", "fsname=": "bad value", `context=a"b"`: "bad value", "modules=subdir": "files_only",
	} {
		_, stderr := run(t, 2, torrent, m, "-o", option)
		contains(t, stderr, want)
	}
}

func TestAutoUnmount(t *testing.T) {
	needRoot(t)
	needTool(t, "fusermount3")
	point := newPoint(t)
	run(t, 0, "mount", fixture.Album(fixture.V1).Save(t), point, "-o", "auto_unmount,nosymfollow")
	contains(t, mountAt(t, point).Options, "ro,nosuid,nodev", "nosymfollow")
	fixture.Check(t, syscall.Kill(statusOf(t, point).PID, syscall.SIGKILL))
	fixture.Soon(t, "it is unmounted", func() bool { return mountAt(t, point) == nil })
}

func TestAccessFollowsTheModes(t *testing.T) {
	made := fixture.Single(fixture.V1, "run", leaf, fixture.Noise(100, 0))
	made.Info["attr"] = "x"
	same(t, "executable", unix.Access(mount(t, made)+"/files/run", unix.R_OK|unix.X_OK), nil)
	masked := mount(t, made, "-o", "umask=111") + "/files/run"
	same(t, "reading", unix.Access(masked, unix.R_OK), nil)
	fails(t, "running", unix.Access(masked, unix.X_OK), syscall.EACCES)
	fails(t, "writing", unix.Access(masked, unix.W_OK), syscall.EROFS)
}

func TestNameTooLong(t *testing.T) {
	m := mount(t, fixture.Album(fixture.V1))
	for _, dir := range []string{"/", "/files/", "/pieces/", "/raw/"} {
		_, err := os.Stat(m + dir + strings.Repeat("x", 255))
		fails(t, dir, err, syscall.ENOENT)
		_, err = os.Stat(m + dir + strings.Repeat("x", 256))
		fails(t, dir, err, syscall.ENAMETOOLONG)
	}
}

func TestGoFusesNameIsTakenAtTheRoot(t *testing.T) {
	const taken = ".go-fuse-epoll-hack"
	files := []fixture.File{{Path: taken, Data: []byte("first")}, {Path: taken + ".1", Data: []byte("second")}, {Path: "d/" + taken, Data: []byte("third")}}
	made := fixture.New(fixture.V1, "t", leaf, files...)
	m := mount(t, made, "-d", made.Download(t), "--files-only")
	same(t, "names", names(t, m), []string{taken + ".2", taken + ".1", "d"})
	same(t, "content", []any{text(t, m+"/"+taken+".2"), holds(m, files[1:])}, []any{"first", true})
}

func TestDirectIO(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(3*mib+1, 0))
	dir, want := made.Download(t), made.Files[0].Data
	m := mount(t, made, "-d", dir, "--direct-io")
	one := m + "/files/one"
	same(t, "content and block size", []any{holds(m+"/files", made.Files), shell(t, `stat -c %o "$1"`, one)}, []any{true, fmt.Sprintln(mib)})
	before := statusOf(t, m).BytesRead
	same(t, "asked for again", []any{holds(m+"/files", made.Files), statusOf(t, m).BytesRead - before}, []any{true, int64(len(want))})
	same(t, "mapped", mapsAs(t, mapFile(t, one, len(want)), want), true)

	fixture.Flip(t, dir+"/one", 100*leaf)
	one = mount(t, made, "-d", dir, "-o", "direct_io") + "/files/one"
	same(t, "bad pages", badPages(t, one, want), []int{400, 403})
	read, _ := finish(t, 1, exec.Command("cat", one))
	same(t, "cat stops before the damage", len(read) <= 100*leaf && read == string(want[:len(read)]), true)
}

func TestLogThatNobodyReads(t *testing.T) {
	made, log := noiseSet(300, 1, leaf), t.TempDir()+"/log"
	fixture.Check(t, unix.Mkfifo(log, 0o600))
	m := mount(t, made, "-d", t.TempDir(), "--log", log, "--debug")
	for _, f := range made.Files {
		_, err := os.Open(m + "/files/" + f.Path)
		fails(t, f.Path, err, syscall.ENODATA)
	}
}

func TestUnmountClearsAWedgedMount(t *testing.T) {
	t.Parallel()
	needRoot(t)
	torrent := fixture.Album(fixture.V1).Save(t)
	server := serve(t, torrent)
	fixture.Check(t, server.Process.Signal(syscall.SIGSTOP))
	defer func() { fixture.Check(t, server.Process.Signal(syscall.SIGCONT)) }()
	fixture.Check(t, unix.Waitid(unix.P_PID, server.Process.Pid, &unix.Siginfo{}, unix.WSTOPPED, nil))
	reader := exec.Command("cat", server.Point+"/name")
	fixture.Check(t, reader.Start())
	_, stderr := run(t, 4, "mount", torrent, server.Point)
	contains(t, stderr, "does not answer", "torrentfs unmount")
	run(t, 0, "unmount", server.Point)
	same(t, "mounted, and the reader's success", []bool{mountAt(t, server.Point) != nil, reader.Wait() == nil}, []bool{false, false})
}
