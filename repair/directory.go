package repair

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"github.com/torrentfs/torrentfs/meta"
)

// step is called before each change to the disk. Tests kill the process there.
var step = func() {}

// A directory is one torrent's place in a download directory. Every change to it goes
// through an [os.Root], and no descriptor is kept between changes.
type directory struct {
	path    string // absolute
	torrent *meta.Torrent
}

// nameOf returns an entry's path from the download directory.
func (d directory) nameOf(e meta.Entry) string {
	if d.torrent.SingleFile {
		return e.Path()
	}
	return path.Join(d.torrent.Name, e.Path())
}

func (d directory) pathOf(e meta.Entry) string { return filepath.Join(d.path, d.nameOf(e)) }

// open returns the place of one of the torrent's directories, which it makes if need be.
func (d directory) open(dir meta.Entry) (*os.Root, error) {
	root, err := os.OpenRoot(d.path)
	if err != nil || d.torrent.SingleFile {
		return root, err
	}
	defer root.Close()
	inner, err := root.OpenRoot(d.nameOf(dir))
	if errors.Is(err, fs.ErrNotExist) {
		step()
		if err = root.MkdirAll(d.nameOf(dir), 0o777); err == nil {
			inner, err = root.OpenRoot(d.nameOf(dir))
		}
	}
	return inner, err
}

// makeEmptyDirectories makes those that no file leads to.
func (d directory) makeEmptyDirectories(e meta.Entry) error {
	if _, isFile := e.File(); isFile {
		return nil
	}
	if e.NumChildren() == 0 {
		dir, err := d.open(e)
		if err != nil {
			return err
		}
		return dir.Close()
	}
	for i := range e.NumChildren() {
		if err := d.makeEmptyDirectories(e.Child(i)); err != nil {
			return err
		}
	}
	return nil
}

func links(info fs.FileInfo) uint64 { return uint64(info.Sys().(*syscall.Stat_t).Nlink) } //nolint:unconvert // its type differs between systems

type identity struct{ device, inode uint64 }

func identityOf(info fs.FileInfo) identity {
	s := info.Sys().(*syscall.Stat_t)
	return identity{uint64(s.Dev), s.Ino} //nolint:unconvert // its type differs between systems
}

func sameDevice(a, b fs.FileInfo) bool { return identityOf(a).device == identityOf(b).device }

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }
