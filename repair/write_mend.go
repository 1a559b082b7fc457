package repair

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/verify"
)

// mend overwrites a range of the occupant, which lies in a bad piece, with bytes that have matched.
// However much of that happens before a kill, no piece is worse than it was.
func (w *fileWriter) mend(t *target, e verify.Extent) error {
	file, err := openToMend(t.path(), cmp.Or(t.mendedAs, t.content))
	if err != nil {
		return err
	}
	restore := saveWhatWritingClears(file, t.content)
	step()
	t.mended.Add(byterange.Of(e.Span))
	err = writeSlices(file, e.Slices, e.Offset)
	if err == nil {
		t.bytesWritten += e.Length
	}
	step()
	restore()
	if t.content.Size() == t.file.Size() {
		// Only a file's owner can do this, and others may still mend it.
		_ = setModTime(file, t.content.ModTime())
	}
	info, statErr := file.Stat()
	t.mendedAs = info
	return errors.Join(err, statErr, file.Close())
}

// openToMend fails with errDisturbed unless the path leads to the expected file, unchanged.
func openToMend(path string, expected fs.FileInfo) (*os.File, error) {
	isExpected := func(info fs.FileInfo, err error) bool { return err == nil && isUnchanged(expected, info) }
	if !isExpected(os.Stat(path)) {
		return nil, errDisturbed
	}
	file, err := os.OpenFile(path, os.O_RDWR|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrPermission) && int(statusOf(expected).Uid) == os.Geteuid() && expected.Mode()&0o200 == 0 {
		file, err = openReadOnlyFile(path, expected.Mode())
	}
	if err != nil {
		return nil, err
	}
	if !isExpected(file.Stat()) {
		return nil, errors.Join(errDisturbed, file.Close())
	}
	return file, nil
}

// openReadOnlyFile opens one of our own for writing, as archives keep them.
func openReadOnlyFile(path string, mode fs.FileMode) (*os.File, error) {
	if err := os.Chmod(path, mode|0o200); err != nil {
		return nil, err
	}
	defer func() { _ = os.Chmod(path, mode) }() // it has just worked
	return os.OpenFile(path, os.O_RDWR|syscall.O_NONBLOCK, 0)
}

// saveWhatWritingClears returns what gives a program back its set-ID bits and capabilities, as far
// as we may set them.
func saveWhatWritingClears(file *os.File, before fs.FileInfo) (restore func()) {
	if before.Mode()&0o111 == 0 {
		return func() {}
	}
	const capabilities = "security.capability"
	value, err := attributeOf(file, capabilities)
	return func() {
		if before.Mode()&(fs.ModeSetuid|fs.ModeSetgid) != 0 {
			_ = file.Chmod(before.Mode())
		}
		if err == nil {
			_ = setAttribute(file, capabilities, value)
		}
	}
}

// syncMended puts what was written to an occupant on disk.
func (w *fileWriter) syncMended(t *target) {
	file, err := os.OpenFile(t.path(), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err == nil {
		err = errors.Join(file.Sync(), file.Close())
	}
	if err != nil {
		t.leave(err)
	}
}
