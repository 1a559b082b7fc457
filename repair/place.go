package repair

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
)

// A place is where a file belongs: a name below a base directory. The directories of the name
// are made as needed.
type place struct {
	base string // absolute
	name string
}

func (p place) path() string { return filepath.Join(p.base, p.name) }

// placeOf returns the place of a file that exists.
func placeOf(path string) place { return place{filepath.Dir(path), filepath.Base(path)} }

// nameInDownload returns an entry's path from a download directory, with a name for the root.
func nameInDownload(t *meta.Torrent, root string, e meta.Entry) string {
	if t.SingleFile {
		return root
	}
	return path.Join(root, e.Path())
}

// placeInDir returns an entry's place under the torrent's own names.
func placeInDir(dir string, t *meta.Torrent, e meta.Entry) place {
	if t.SingleFile {
		return place{dir, e.Path()}
	}
	return place{dir, nameInDownload(t, t.Name, e)}
}

// respelled returns the place as a client on Windows would name it, which verify finds too.
func (p place) respelled() place { return place{p.base, respell(p.name)} }

func respell(relativePath string) string {
	components := strings.Split(relativePath, "/")
	for i, name := range components {
		name = strings.Map(func(r rune) rune {
			if strings.ContainsRune(filename.Reserved, r) {
				return '_'
			}
			return r
		}, name)
		components[i] = cmp.Or(strings.TrimRight(name, " ."), name)
	}
	return path.Join(components...)
}

// isBadName reports whether an error may be a file system's answer to a name that it can't store.
func isBadName(err error) bool {
	return errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EILSEQ) || errors.Is(err, syscall.ENAMETOOLONG)
}

// nearestExisting returns a directory, or the nearest above it that exists.
func nearestExisting(dir string) (string, fs.FileInfo) {
	for {
		info, err := os.Stat(dir)
		if err == nil || dir == filepath.Dir(dir) {
			return dir, info
		}
		dir = filepath.Dir(dir)
	}
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func statusOf(info fs.FileInfo) *syscall.Stat_t { return info.Sys().(*syscall.Stat_t) }

func linkCount(info fs.FileInfo) uint64 { return uint64(statusOf(info).Nlink) } //nolint:unconvert // its type differs between systems

// allocated returns how much of the disk a file takes.
func allocated(info fs.FileInfo) int64 {
	const blockSize = 512
	return statusOf(info).Blocks * blockSize
}

// isUnchanged reports whether two descriptions show one file with the same content, as far as its
// size and time tell.
func isUnchanged(before, now fs.FileInfo) bool {
	return os.SameFile(before, now) && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}

// checkOwns fails if there is an owner, and a file or directory is somebody else's.
func (o *Owner) checkOwns(path string, info fs.FileInfo) error {
	if o == nil || info == nil || int(statusOf(info).Uid) == o.UID {
		return nil
	}
	return refused("%q belongs to user %d, and the client's state to user %d", path, statusOf(info).Uid, o.UID)
}

// finalName returns the path that an unfinished file will have, and any other path as it is.
func finalName(path string) string {
	if dir := filepath.Dir(path); filepath.Base(dir) == filename.UnwantedDir {
		return filepath.Join(filepath.Dir(dir), filepath.Base(path))
	}
	return filename.TrimUnfinished(path)
}
