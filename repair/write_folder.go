package repair

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fileid"
)

// step is called before each change to the disk. Tests kill the process there.
var step = func() {}

const (
	maxOpenFolders = 128
	// With this many changed directories, syncing the file system is faster than syncing each.
	manyChangedFolders = 64
)

// A folder is an open directory. Every change to a name goes through one and follows no symlink,
// so nothing that is moved meanwhile can lead a write elsewhere.
type folder struct {
	*os.File
	fd      int
	folders *folders
	place   place
	// hasMandatoryLocks is set where a lock also keeps others from reading.
	hasMandatoryLocks bool
	users             int // under folders.mu
}

// folders opens and makes directories, and keeps the latest open. It is safe for concurrent use.
type folders struct {
	// confined keeps symlinks from leading out of a place's base.
	confined bool
	owner    *Owner

	mu      sync.Mutex // never held while waiting for a disk
	open    map[place]*folder
	changed map[string]bool // the paths of those that are yet to be synced
}

// around runs an action in the directory that holds a place.
func (all *folders) around(p place, action func(*folder) error) error {
	return all.within(place{p.base, path.Dir(p.name)}, action)
}

// within runs an action in a directory, which it makes if need be.
func (all *folders) within(dir place, action func(*folder) error) error {
	f := all.use(dir, nil)
	if f == nil {
		file, err := all.openDirectory(dir)
		if err != nil {
			return markBadName(err, dir.name)
		}
		fd := int(file.Fd())
		f = all.use(dir, &folder{File: file, fd: fd, folders: all, place: dir, hasMandatoryLocks: isCIFS(fd)})
	}
	defer func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		f.users--
	}()
	return action(f)
}

// use returns the open folder of a directory. If there is none, opened becomes it, unless that is nil.
func (all *folders) use(dir place, opened *folder) *folder {
	all.mu.Lock()
	defer all.mu.Unlock()
	f := all.open[dir]
	switch {
	case f == nil && opened == nil:
		return nil
	case f == nil:
		if len(all.open) >= maxOpenFolders {
			all.closeUnused()
		}
		f = opened
		all.open[dir] = f
	case opened != nil:
		opened.Close()
	}
	f.users++
	return f
}

func newFolders(confined bool, owner *Owner) *folders {
	return &folders{confined: confined, owner: owner, open: map[place]*folder{}, changed: map[string]bool{}}
}

// closeUnused needs all.mu.
func (all *folders) closeUnused() {
	for dir, f := range all.open {
		if f.users == 0 {
			f.Close()
			delete(all.open, dir)
		}
	}
}

func (all *folders) openDirectory(dir place) (*os.File, error) {
	if all.confined {
		return all.openConfined(dir)
	}
	file, err := os.OpenFile(dir.base, os.O_RDONLY|unix.O_DIRECTORY, 0)
	for name := range strings.SplitSeq(dir.name, "/") {
		if err != nil {
			return nil, err
		}
		parent := file
		file, err = all.enter(parent, name)
		parent.Close()
	}
	if err != nil {
		return nil, err
	}
	if err := all.checkOwner(file); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

func (all *folders) openConfined(dir place) (*os.File, error) {
	root, err := os.OpenRoot(dir.base)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	file, err := root.OpenFile(dir.name, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if !errors.Is(err, fs.ErrNotExist) {
		return file, err
	}
	step()
	if err := root.MkdirAll(dir.name, 0o777); err != nil {
		return nil, err
	}
	for name := dir.name; name != "."; name = path.Dir(name) {
		all.noteChange(filepath.Join(dir.base, path.Dir(name)))
	}
	return root.OpenFile(dir.name, os.O_RDONLY|unix.O_DIRECTORY, 0)
}

// enter opens a directory in another, also through a symlink, and makes it if it is absent.
func (all *folders) enter(parent *os.File, name string) (*os.File, error) {
	above := &folder{File: parent, fd: int(parent.Fd()), folders: all, place: place{parent.Name(), "."}}
	file, err := above.openFollowing(name, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if !errors.Is(err, fs.ErrNotExist) {
		return file, err
	}
	if err := all.checkOwner(parent); err != nil {
		return nil, err
	}
	if err := above.mkdir(name); err != nil {
		return nil, err
	}
	return above.open(name, os.O_RDONLY|unix.O_DIRECTORY, 0)
}

func (all *folders) checkOwner(dir *os.File) error {
	if all.owner == nil {
		return nil
	}
	info, err := dir.Stat()
	if err != nil {
		return err
	}
	return all.owner.checkOwns(dir.Name(), info)
}

func (all *folders) noteChange(path string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.changed[path] = true
}

// syncAndClose makes the new names last through a power cut. Some file systems can't sync a
// directory, and at worst a file is found under its earlier name, so no error is returned.
func (all *folders) syncAndClose() {
	all.mu.Lock()
	all.closeUnused()
	changed := all.changed
	all.changed = map[string]bool{}
	all.mu.Unlock()
	var synced fs.FileInfo
	for path := range changed {
		if synced == nil && len(changed) >= manyChangedFolders {
			synced = syncFileSystem(path)
		}
		if synced != nil && fileid.At(path).Device == fileid.Of(synced).Device {
			continue
		}
		if dir, err := os.Open(path); err == nil {
			_ = dir.Sync()
			dir.Close()
		}
	}
}

// markBadName tells a name that the file system refuses from other failures to make a file.
func markBadName(err error, name string) error {
	// exfat-fuse answers such a name as if its directory were gone.
	isAbsentForItsSpelling := errors.Is(err, fs.ErrNotExist) && respell(name) != name
	if isBadName(err) || isAbsentForItsSpelling {
		return fmt.Errorf("%w (%w)", errBadName, err)
	}
	return err
}

// forget is for a directory that may have been removed, and is then made anew when it is needed.
func (all *folders) forget(dir place) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if f := all.open[dir]; f != nil && f.users == 0 {
		f.Close()
		delete(all.open, dir)
	}
}

// closeAll lets go of the directories, so that none is kept busy or followed when it moves.
func (all *folders) closeAll() {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.closeUnused()
}
