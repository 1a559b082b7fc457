package disk

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	resolveCached = 0x20 // RESOLVE_CACHED, since Linux 5.12
	mapFlags      = unix.MAP_SHARED | unix.MAP_POPULATE
	zfsMagic      = 0x2fc12fc1
)

func kindOf(path string) kind {
	var system unix.Statfs_t
	if unix.Statfs(path, &system) != nil {
		return served
	}
	switch uint32(system.Type) {
	case unix.TMPFS_MAGIC, unix.RAMFS_MAGIC:
		return memory
	case unix.OVERLAYFS_SUPER_MAGIC:
		return overlay
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.BCACHEFS_SUPER_MAGIC, zfsMagic:
		return local
	}
	return served
}

func isRotational(device uint64) bool {
	// A partition's queue is its parent's.
	for _, queue := range []string{"queue", "../queue"} {
		if text, err := os.ReadFile(fmt.Sprintf("/sys/dev/block/%d:%d/%s/rotational", unix.Major(device), unix.Minor(device), queue)); err == nil {
			return strings.TrimSpace(string(text)) == "1"
		}
	}
	return false
}

// openFromMemory fails rather than ask a disk or a server about any step of the path.
func openFromMemory(path string, flags int) (int, error) {
	return unix.Openat2(unix.AT_FDCWD, path, &unix.OpenHow{Flags: uint64(flags), Resolve: resolveCached})
}

// statFromMemory answers only if that takes no waiting, and what it knows is current.
func (d *Disk) statFromMemory(path string) (f File, answered bool, err error) {
	if d.BeforeLookup != nil || !d.descriptors.tryReserve() {
		return f, false, nil
	}
	defer d.descriptors.release()
	fd, err := openFromMemory(path, unix.O_PATH|unix.O_CLOEXEC)
	if err != nil {
		return f, errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR), err
	}
	var s unix.Statx_t
	err = unix.Statx(fd, "", unix.AT_EMPTY_PATH|unix.AT_STATX_DONT_SYNC, unix.STATX_BASIC_STATS, &s)
	_ = unix.Close(fd) // it was only a name
	nanoseconds := func(t unix.StatxTimestamp) int64 { return t.Sec*1e9 + int64(t.Nsec) }
	f = File{
		Path: path, Identity: Identity{unix.Mkdev(s.Dev_major, s.Dev_minor), s.Ino}, Size: int64(s.Size),
		mtime: nanoseconds(s.Mtime), ctime: nanoseconds(s.Ctime), mode: uint32(s.Mode), sparse: s.Blocks*512 < s.Size,
	}
	f.drive = d.knownDrive(f.Device)
	if err != nil || f.drive == nil || f.drive.kind == served {
		return File{}, false, nil
	}
	f.denied = f.denial()
	return f, true, nil
}

func readFromMemory(fd int, buffers [][]byte, offset int64, kind kind) (int, error) {
	if kind != local {
		return unix.Preadv(fd, buffers, offset)
	}
	return unix.Preadv2(fd, buffers, offset, unix.RWF_NOWAIT)
}

// isCached reports false too where the kernel won't tell.
func isCached(fd int, offset int64, length int) bool {
	var state unix.Cachestat_t
	page := int64(os.Getpagesize())
	err := unix.Cachestat(uint(fd), &unix.CachestatRange{Off: uint64(offset), Len: uint64(length)}, &state, 0)
	return err == nil && int64(state.Cache) == (offset+int64(length)+page-1)/page-offset/page
}

func openDirect(path string) (int, error) { return unix.Open(path, openFlags|unix.O_DIRECT, 0) }

func allowCaching(fd int) error {
	_, err := unix.FcntlInt(uintptr(fd), unix.F_SETFL, unix.O_NONBLOCK)
	return err
}
