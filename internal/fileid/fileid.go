// Package fileid tells files apart by device and inode, and so sees through hard links,
// symlinks, and names that a file system takes for one.
package fileid

import (
	"io/fs"
	"os"
	"syscall"
)

// An ID is comparable. The zero value is no file.
type ID struct{ Device, Inode uint64 }

// Of returns the ID in what [os.Stat] or [os.Lstat] gave, which may be nil.
func Of(info fs.FileInfo) ID {
	if info == nil {
		return ID{}
	}
	status := info.Sys().(*syscall.Stat_t)
	return ID{uint64(status.Dev), status.Ino} //nolint:unconvert // its type differs between systems
}

// At returns the ID of the file that a path leads to.
func At(path string) ID {
	info, _ := os.Stat(path)
	return Of(info)
}
