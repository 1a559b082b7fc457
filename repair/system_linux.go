package repair

import (
	"io/fs"
	"os"
	"slices"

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
