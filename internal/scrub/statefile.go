package scrub

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/abspath"
)

// A stateFile is where a state is kept. Its errors are all a [*StateError].
type stateFile struct {
	given string // as the caller spelled it
	path  string // past any symlink, which replacing the file would otherwise remove
	mode  fs.FileMode
	lock  *os.File // nil if it is only read
}

// openState returns the file with what it holds. Unless it is only to be read, it is locked
// until close, and is set aside if it is damaged.
func openState(path string, readOnly bool, warn func(error)) (*stateFile, *state, error) {
	f := &stateFile{given: path, mode: 0o600}
	err := f.resolve()
	if err == nil && !readOnly {
		err = f.takeLock()
	}
	var s *state
	if err == nil {
		s, err = f.load(warn)
	}
	if err != nil {
		f.close()
		return nil, nil, &StateError{Path: path, Err: err}
	}
	return f, s, nil
}

func (f *stateFile) resolve() (err error) {
	f.path, err = abspath.Of(f.given)
	if err != nil {
		return err
	}
	if _, err := os.Lstat(f.path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	info, err := os.Stat(f.path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
		return ErrNotRegular
	}
	if err != nil {
		return err
	}
	f.mode = info.Mode().Perm()
	f.path, err = filepath.EvalSymlinks(f.path)
	return err
}

// takeLock locks a second file, since the state itself is replaced at each save. That file is
// never removed, or two runs could each lock another.
func (f *stateFile) takeLock() (err error) {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	f.lock, err = os.OpenFile(f.path+".lock", os.O_RDWR|os.O_CREATE|syscall.O_NOFOLLOW, 0o600)
	if err != nil {
		return err
	}
	err = syscall.Flock(int(f.lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return ErrInUse
	}
	return err
}

func (f *stateFile) load(warn func(error)) (*state, error) {
	empty := &state{header: header{Version: version}}
	data, err := os.ReadFile(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return empty, nil
	}
	if err != nil {
		return nil, err
	}
	s, err := decodeState(data)
	if err == nil || errors.Is(err, ErrLaterVersion) {
		return s, err
	}
	warning := &SetAsideError{Path: f.given, Err: err}
	if f.lock != nil {
		warning.MovedTo = f.freeName()
		if err := os.Rename(f.path, warning.MovedTo); err != nil {
			return nil, err
		}
	}
	warn(warning)
	return empty, nil
}

func (f *stateFile) freeName() string {
	for n := 1; ; n++ {
		name := fmt.Sprintf("%s.damaged-%d", f.path, n)
		if _, err := os.Lstat(name); err != nil {
			return name
		}
	}
}

// replace leaves either the old content or the new, even if the power is cut.
func (f *stateFile) replace(data []byte) error {
	temporary := f.path + ".new"
	_ = os.Remove(temporary) // a killed run may have left one
	err := writeAndSync(temporary, data, f.mode)
	if err == nil {
		err = os.Rename(temporary, f.path)
	}
	if err != nil {
		_ = os.Remove(temporary) // the first error says more
		return &StateError{Path: f.given, Err: err}
	}
	if dir, err := os.Open(filepath.Dir(f.path)); err == nil {
		_ = dir.Sync() // not every file system can, and an older state costs only time
		dir.Close()
	}
	return nil
}

func writeAndSync(path string, data []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

func (f *stateFile) close() {
	if f.lock != nil {
		f.lock.Close()
	}
}
