package integration

import (
	"errors"
	"io"
	"os"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// These tests use file handles as the kernel's NFS server does, so they need no such server.

func handleOf(t *testing.T, path string) unix.FileHandle {
	t.Helper()
	handle, _, err := unix.NameToHandleAt(unix.AT_FDCWD, path, 0)
	fixture.Check(t, err)
	return handle
}

// openByHandle first has the kernel forget the mount's unused nodes, which a remount does.
func openByHandle(t *testing.T, point string, handle unix.FileHandle) (*os.File, error) {
	t.Helper()
	fixture.Check(t, unix.Mount("", point, "", unix.MS_REMOUNT|unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV, ""))
	root, err := os.Open(point)
	fixture.Check(t, err)
	defer root.Close()
	fd, err := unix.OpenByHandleAt(int(root.Fd()), handle, unix.O_RDONLY|unix.O_CLOEXEC)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), "handle"), nil
}

func TestAFileHandleOutlivesTheKernelsCache(t *testing.T) {
	needRoot(t)
	album, torrents := fixture.Album(fixture.V1), t.TempDir()
	file := fixture.Put(t, torrents+"/album.torrent", album.Bytes())
	for _, c := range []struct {
		input, option string
		files, dirs   []string
	}{
		{file, "ro", []string{"files/d/b.bin", "name", "pieces/0001.sha1", "raw/info/name"}, []string{"files/d", "raw/info/files/1"}},
		{file, "files_only", []string{"a.bin"}, []string{"d"}},
		{torrents, "ro", []string{"album/files/a.bin", ".status.json"}, []string{"album/files/d"}},
		{torrents, "files_only", []string{"album/d/b.bin"}, []string{"album/d"}},
	} {
		point := serve(t, c.input, "-d", album.Download(t), "-o", c.option).Point
		for _, path := range c.files {
			want := text(t, point+"/"+path)
			f, err := openByHandle(t, point, handleOf(t, point+"/"+path))
			fixture.Check(t, err)
			got, err := io.ReadAll(f)
			fixture.Check(t, f.Close())
			fixture.Check(t, err)
			same(t, path, string(got), want)
		}
		for _, path := range c.dirs {
			f, err := openByHandle(t, point, handleOf(t, point+"/"+path))
			fixture.Check(t, err)
			rejoined, err := os.Readlink("/proc/self/fd/" + strconv.Itoa(int(f.Fd())))
			fixture.Check(t, f.Close())
			fixture.Check(t, err)
			same(t, "the directory's path", rejoined, point+"/"+path)
		}
	}
}

func TestAFileHandleNeverLeadsToAnotherFile(t *testing.T) {
	needRoot(t)
	first := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(leaf, 1))
	second := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(leaf, 2))
	options := []string{"--files-only", "-d", first.Download(t), "-d", second.Download(t)}
	torrents := t.TempDir()
	fixture.Put(t, torrents+"/x.torrent", first.Bytes())
	point := serve(t, torrents, options...).Point
	handle := handleOf(t, point+"/one")

	fixture.Check(t, os.Rename(second.Save(t), torrents+"/x.torrent"))
	fixture.Soon(t, "the torrent is replaced", func() bool { return holds(point, second.Files) })
	fixture.Soon(t, "the old handle is stale", func() bool {
		f, err := openByHandle(t, point, handle)
		if err == nil {
			fixture.Check(t, f.Close())
		}
		return errors.Is(err, unix.ESTALE)
	})

	// In a new mount, the other torrent's file has the handle's inode number.
	f, err := openByHandle(t, serve(t, torrents, options...).Point, handle)
	if err == nil {
		fixture.Check(t, f.Close())
	}
	fails(t, "the handle of an earlier mount", err, unix.ESTALE)
}
