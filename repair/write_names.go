package repair

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fileid"
)

// These are the system calls on the names in a folder.

// call repeats a system call that a signal has interrupted, and names the file in its error.
func (f *folder) call(op, name string, syscall func() error) error {
	err := syscall()
	for errors.Is(err, unix.EINTR) {
		err = syscall()
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: f.pathOf(name), Err: err}
	}
	return nil
}

// change is call for one that changes the directory.
func (f *folder) change(op, name string, syscall func() error) error {
	step()
	f.folders.noteChange(f.pathOf(filepath.Dir(name)))
	return markBadName(f.call(op, name, syscall), name)
}

func (f *folder) pathOf(name string) string { return filepath.Join(f.place.base, f.place.name, name) }

func (f *folder) open(name string, flags int, mode fs.FileMode) (*os.File, error) {
	return f.openFollowing(name, flags|unix.O_NOFOLLOW, mode)
}

func (f *folder) openFollowing(name string, flags int, mode fs.FileMode) (*os.File, error) {
	var fd int
	err := f.call("open", name, func() (err error) {
		fd, err = unix.Openat(f.fd, name, flags|unix.O_CLOEXEC, uint32(mode))
		return err
	})
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), f.pathOf(name)), nil
}

// create fails with [fs.ErrExist] if anything has the name.
func (f *folder) create(name string, access int, mode fs.FileMode) (*os.File, error) {
	step()
	f.folders.noteChange(f.pathOf("."))
	file, err := f.open(name, access|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, markBadName(err, name)
	}
	if owner := f.folders.owner; owner != nil {
		if err := file.Chown(owner.UID, owner.GID); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	return file, nil
}

// mkdir takes a directory that is there already.
func (f *folder) mkdir(name string) error {
	err := f.change("mkdir", name, func() error { return unix.Mkdirat(f.fd, name, 0o777) })
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil || f.folders.owner == nil {
		return err
	}
	// Going by the name would give away whatever the user has put there meanwhile.
	dir, err := f.open(name, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Chown(f.folders.owner.UID, f.folders.owner.GID)
}

func (f *folder) symlink(target, name string) error {
	err := f.change("symlink", name, func() error { return unix.Symlinkat(target, f.fd, name) })
	if err != nil || f.folders.owner == nil {
		return err
	}
	return giveSymlink(f, name, f.folders.owner)
}

func (f *folder) hardLink(source, name string) error {
	return f.change("link", name, func() error { return unix.Linkat(unix.AT_FDCWD, source, f.fd, name, unix.AT_SYMLINK_FOLLOW) })
}

func (f *folder) remove(name string) error {
	return f.change("remove", name, func() error { return unix.Unlinkat(f.fd, name, 0) })
}

func (f *folder) removeDirectory(name string) error {
	return f.change("remove", name, func() error { return unix.Unlinkat(f.fd, name, unix.AT_REMOVEDIR) })
}

// idOf returns what has a name, without following a symlink, and how many names that has.
func (f *folder) idOf(name string) (id fileid.ID, links uint64) {
	var status unix.Stat_t
	if f.call("stat", name, func() error { return unix.Fstatat(f.fd, name, &status, unix.AT_SYMLINK_NOFOLLOW) }) != nil {
		return fileid.ID{}, 0
	}
	return fileid.ID{Device: uint64(status.Dev), Inode: status.Ino}, uint64(status.Nlink) //nolint:unconvert // their types differ between systems
}

// moveOver gives a file of another folder a name in this one, in place of what has it.
func (f *folder) moveOver(from *folder, oldName, name string) error {
	return f.change("rename", name, func() error { return unix.Renameat(from.fd, oldName, f.fd, name) })
}

// moveToFree is moveOver, but fails with [fs.ErrExist] if anything has the name.
func (f *folder) moveToFree(from *folder, oldName, name string) error {
	return f.change("rename", name, func() error {
		err := renameUnlessTaken(from.fd, oldName, f.fd, name)
		if !errors.Is(err, unix.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
		// The file system can't do both in one step.
		if _, links := f.idOf(name); links > 0 {
			return unix.EEXIST
		}
		return unix.Renameat(from.fd, oldName, f.fd, name)
	})
}
