//go:build !linux

package repair

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

func startFlush(*os.File) {}

func writeAtOnce(*os.File, [][]byte, int64) int { return 0 }

func dropCache(*os.File) {}

func syncFileSystem(string) fs.FileInfo { return nil }

func tryLock(f *os.File, _ *folder) bool {
	err := unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	return !errors.Is(err, unix.EWOULDBLOCK) && !errors.Is(err, unix.EINTR)
}

func isCIFS(int) bool { return false }

func renameUnlessTaken(int, string, int, string) error { return errors.ErrUnsupported }

func cloneFile(_, _ *os.File) error { return errors.ErrUnsupported }

func setModTime(f *os.File, modified time.Time) error {
	return os.Chtimes(f.Name(), time.Time{}, modified)
}

// giveSymlink leaves the link to root, since there is no safe way to give it away.
func giveSymlink(*folder, string, *Owner) error { return nil }

func blockSizeOf(status *unix.Statfs_t) int64 { return int64(status.Bsize) }
