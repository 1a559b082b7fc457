package create

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/meta"
)

// ErrNotRegular is for an output whose name is that of a directory, a symlink or a device.
var ErrNotRegular = errors.New("it is not a regular file")

// An Output is the place that a torrent will be written to.
type Output struct {
	stream  *os.File // nil if there is a path
	path    string
	replace bool
	// existing is the file that is there now, if any.
	existing fileid.ID
}

// StreamOutput writes to a file that is open already, such as standard output.
func StreamOutput(stream *os.File) *Output {
	info, _ := stream.Stat()
	return &Output{stream: stream, existing: fileid.Of(info)}
}

// FileOutput checks that a file can be made at path, so that no hashing is wasted, and writes
// nothing yet. Without replace, it fails with [fs.ErrExist] if the name is taken.
func FileOutput(path string, replace bool) (*Output, error) {
	if strings.HasSuffix(path, "/") {
		return nil, ErrNotRegular
	}
	path, err := abspath.Of(path)
	if err != nil {
		return nil, err
	}
	path = asListed(path)
	info, err := os.Lstat(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if info != nil && !info.Mode().IsRegular() {
		return nil, ErrNotRegular
	}
	if info != nil && !replace {
		return nil, fs.ErrExist
	}
	if err := unix.Access(filepath.Dir(path), unix.W_OK); err != nil {
		return nil, fmt.Errorf("can't write in its directory: %w", err)
	}
	return &Output{path: path, replace: replace, existing: fileid.Of(info)}, nil
}

// asListed spells an existing file's name as its directory does. A FUSE driver that ignores case
// gives each spelling its own inode number, which would hide that the file is part of the content.
func asListed(path string) string {
	if _, err := os.Lstat(path); err != nil {
		return path
	}
	dir, name := filepath.Split(path)
	names, _ := sortedNames(dir) // a directory that can't be listed can't be content either
	i := slices.IndexFunc(names, func(listed string) bool { return strings.EqualFold(listed, name) })
	if i < 0 || slices.Contains(names, name) {
		return path
	}
	return dir + names[i]
}

// IsStream tells a [StreamOutput] from a [FileOutput].
func (o *Output) IsStream() bool { return o.stream != nil }

// changes reports whether writing the torrent will change what is read at path.
func (o *Output) changes(path string, id fileid.ID) bool {
	if id != o.existing {
		return false
	}
	if o.IsStream() {
		return true
	}
	// Another hard link keeps its bytes when the output is replaced.
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return true
	}
	isSameDir := fileid.At(filepath.Dir(resolved)) == fileid.At(filepath.Dir(o.path))
	return isSameDir && strings.EqualFold(filepath.Base(resolved), filepath.Base(o.path))
}

// destroysData reports whether the output replaces a file that is not itself a torrent.
func (o *Output) destroysData() bool {
	if o.IsStream() {
		return false
	}
	if info, err := os.Stat(o.path); err == nil && info.Size() == 0 {
		return false
	}
	_, err := meta.Load(o.path)
	return err != nil
}

// Write stores a torrent. A file appears whole or not at all, and no other file is left behind
// if it fails or ctx ends. Like [FileOutput], it fails with [fs.ErrExist] if the name is taken.
func (o *Output) Write(ctx context.Context, torrent []byte) error {
	if o.IsStream() {
		_, err := o.stream.Write(torrent)
		return err
	}
	dir := filepath.Dir(o.path)
	temporary, err := os.OpenFile(filepath.Join(dir, ".torrentfs-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temporary.Name()) }() // a rename has left nothing to remove
	if err := writeAndClose(temporary, torrent); err != nil {
		return err
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if o.replace {
		err = os.Rename(temporary.Name(), o.path)
	} else {
		err = giveFreeName(temporary.Name(), o.path)
	}
	if err != nil {
		return err
	}
	syncDir(dir)
	return nil
}

func writeAndClose(f *os.File, data []byte) error {
	_, err := f.Write(data)
	if err == nil {
		err = f.Sync()
	}
	if closeErr := f.Close(); err == nil {
		return closeErr
	}
	return err
}

// giveFreeName never replaces a file, even one that has just appeared. No one way to do that works
// on every file system: NFS has only links, FAT only the rename, and some FUSE drivers neither.
func giveFreeName(from, to string) (err error) {
	for _, way := range []func(from, to string) error{renameNoReplace, os.Link, reserveAndRename} {
		err = way(from, to)
		if err == nil || errors.Is(err, fs.ErrExist) {
			break
		}
	}
	return err
}

// reserveAndRename is the last resort, since it shows an empty file for a moment.
func reserveAndRename(from, to string) error {
	reserved, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	reserved.Close()
	err = os.Rename(from, to)
	if err != nil {
		_ = os.Remove(to) // the rename's error says more
	}
	return err
}

// syncDir makes a new name last through a power cut. Its errors are dropped, since the file is
// whole by now, and some directories can't be opened or synced.
func syncDir(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
}
