package disk

import (
	"errors"
	"io/fs"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// ErrShort reports a file that ends before the bytes wanted of it.
var ErrShort = errors.New("the file on disk is too short")

// An Identity tells files apart whatever their paths.
type Identity struct{ Device, Inode uint64 }

// A File is a path on disk as it was at one moment. Any write or replacement
// makes a later File for the path unequal to it.
type File struct {
	Path string
	Identity
	Size         int64
	mtime, ctime int64
	drive        *drive
	denied       unix.Errno // why this user can't read it
	mode         uint32
	sparse       bool
}

var _ interface {
	source.Location
	source.Reader
	source.Viewer
} = File{}

// stat may hang.
func stat(path string) (File, error) {
	return ignoringEINTR(func() (File, error) {
		var s unix.Stat_t
		err := unix.Stat(path, &s)
		//nolint:unconvert // the fields' types differ between systems
		return File{
			Path: path, Identity: Identity{uint64(s.Dev), uint64(s.Ino)}, Size: s.Size,
			mtime: s.Mtim.Nano(), ctime: s.Ctim.Nano(), mode: uint32(s.Mode), sparse: s.Blocks*512 < s.Size,
		}, err
	})
}

// denial may hang.
func (f File) denial() (errno unix.Errno) {
	if f.mode&unix.S_IFMT == unix.S_IFREG && f.mode&0o444 != 0o444 { // the usual mode spares a system call
		_, err := ignoringEINTR(func() (struct{}, error) { return struct{}{}, unix.Access(f.Path, unix.R_OK) })
		errors.As(err, &errno)
	}
	return errno
}

// IsRegular reports whether f is a regular file.
func (f File) IsRegular() bool { return f.mode&unix.S_IFMT == unix.S_IFREG }

// IsDir reports whether f is a directory.
func (f File) IsDir() bool { return f.mode&unix.S_IFMT == unix.S_IFDIR }

// Modified returns when the content of f last changed.
func (f File) Modified() time.Time { return time.Unix(0, f.mtime) }

// Changed returns when f last changed in any way.
func (f File) Changed() time.Time { return time.Unix(0, f.ctime) }

// Readable returns why f can't serve as content, or nil.
func (f File) Readable() error {
	var err error
	switch f.mode & unix.S_IFMT {
	case unix.S_IFREG:
		if f.denied == 0 {
			return nil
		}
		err = f.denied
	case unix.S_IFDIR:
		err = unix.EISDIR
	case unix.S_IFIFO:
		err = errors.New("is a FIFO, not a regular file")
	default:
		err = errors.New("is a device or socket, not a regular file")
	}
	return &fs.PathError{Op: "open", Path: f.Path, Err: err}
}

// MayHang reports whether a read hangs in the file, or on its device with none working since.
func (f File) MayHang() bool { return f.drive.unresponsive.Load() || f.drive.hangsIn(f) }

// Name implements source.Location.
func (f File) Name() string { return f.Path }

// Place implements source.Location.
func (f File) Place(span meta.Span) (int64, bool) {
	return span.Offset, span.Offset+span.Length <= f.Size
}

// ReadNow implements source.Reader.
func (f File) ReadNow(buffers [][]byte, offset int64) bool {
	return f.drive.readNow(f, buffers, offset)
}

// Start implements source.Reader.
func (f File) Start(read *source.Read) { f.drive.start(&request{file: f, read: read}) }

// MaxRead implements source.Reader.
func (f File) MaxRead() int64 { return maxRead }

// Pace implements source.Reader.
func (f File) Pace() source.Pace { return f.drive.pace() }

// openFlags keep a FIFO that was put in a file's place from blocking.
const openFlags = unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NONBLOCK | unix.O_NOCTTY
