package repair

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// startFlush has the disk work while a file is read back.
func startFlush(f *os.File) {
	_ = unix.SyncFileRange(int(f.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE) // the sync reports errors
}

// writeAtOnce writes some of the slices in one call, and returns how many bytes that was.
func writeAtOnce(f *os.File, parts [][]byte, offset int64) int {
	const maxSlices = 1024
	n, _ := unix.Pwritev(int(f.Fd()), parts[:min(len(parts), maxSlices)], offset) // writing the rest meets the error again
	return max(0, n)
}

func dropCache(f *os.File) {
	_ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED) // it is only advice
}

// syncFileSystem returns dir's description, or nil unless all on its file system is now on disk.
// Some, FUSE among them, report success and do nothing.
func syncFileSystem(dir string) fs.FileInfo {
	f, err := os.Open(dir)
	if err != nil {
		return nil
	}
	defer f.Close()
	var system unix.Statfs_t
	trusted := []uint32{unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC}
	if unix.Fstatfs(int(f.Fd()), &system) != nil || !slices.Contains(trusted, uint32(system.Type)) || unix.Syncfs(int(f.Fd())) != nil {
		return nil
	}
	info, _ := f.Stat()
	return info
}

// tryLock reports false if another has the lock. Where there are no locks, the reading back of a
// finished file is all that guards it.
func tryLock(f *os.File, dir *folder) bool {
	var err error
	if dir.hasMandatoryLocks {
		// A lock on the whole file would fail our own reading of it.
		farPastTheEnd := unix.Flock_t{Type: unix.F_WRLCK, Start: 1 << 62, Len: 1}
		err = unix.FcntlFlock(f.Fd(), unix.F_OFD_SETLK, &farPastTheEnd)
	} else {
		err = unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	}
	return !errors.Is(err, unix.EWOULDBLOCK) && !errors.Is(err, unix.EACCES) && !errors.Is(err, unix.EINTR)
}

func isCIFS(fd int) bool {
	var system unix.Statfs_t
	return unix.Fstatfs(fd, &system) == nil && slices.Contains([]uint32{unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC}, uint32(system.Type))
}

func renameUnlessTaken(fromDir int, from string, toDir int, to string) error {
	return unix.Renameat2(fromDir, from, toDir, to, unix.RENAME_NOREPLACE)
}

func cloneFile(to, from *os.File) error {
	err := unix.IoctlFileClone(int(to.Fd()), int(from.Fd()))
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.ENOTTY) {
		return fmt.Errorf("the file system has no reflinks: %w", err)
	}
	return err
}

// setModTime is futimens, which package unix offers only to the microsecond.
func setModTime(f *os.File, modified time.Time) error {
	var status unix.Stat_t
	if err := unix.Fstat(int(f.Fd()), &status); err != nil {
		return err
	}
	// Both times are set, since exfat-fuse ignores a call that omits one.
	times := [2]unix.Timespec{status.Atim, unix.NsecToTimespec(modified.UnixNano())}
	if _, _, errno := unix.Syscall6(unix.SYS_UTIMENSAT, f.Fd(), 0, uintptr(unsafe.Pointer(&times)), 0, 0, 0); errno != 0 {
		return errno
	}
	return nil
}

// giveSymlink changes the owner only of what is still a symlink with one name: the user may have
// put a hard link to another's file there meanwhile.
func giveSymlink(dir *folder, name string, owner *Owner) error {
	link, err := dir.open(name, unix.O_PATH, 0)
	if err != nil {
		return err
	}
	defer link.Close()
	info, err := link.Stat()
	if err != nil || info.Mode()&fs.ModeSymlink == 0 || linkCount(info) != 1 {
		return errors.Join(errDisturbed, err)
	}
	return unix.Fchownat(int(link.Fd()), "", owner.UID, owner.GID, unix.AT_EMPTY_PATH)
}

func blockSizeOf(status *unix.Statfs_t) int64 { return int64(cmp.Or(status.Frsize, status.Bsize)) } //nolint:unconvert // its type differs between systems
