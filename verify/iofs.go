package verify

import (
	"cmp"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

// maxLinks is how many symlinks one path may pass through, as in Linux.
const maxLinks = 40

var _ interface {
	fs.StatFS
	fs.ReadLinkFS
} = (*Data)(nil)

// Open implements [fs.FS]. Paths count from the content's root. A regular file is
// opened by [Data.OpenFile], and is a [*File].
func (d *Data) Open(name string) (fs.File, error) {
	info, err := d.resolve("open", name, true)
	if err != nil {
		return nil, err
	}
	file, isFile := info.entry.File()
	if !isFile {
		return &directory{info: info}, nil
	}
	opened, err := d.OpenFile(file)
	if err != nil {
		return nil, err
	}
	opened.name = info.name
	return opened, nil
}

// Stat implements [fs.StatFS]. It answers from the torrent, whatever is on disk.
func (d *Data) Stat(name string) (fs.FileInfo, error) { return d.stat("stat", name, true) }

// Lstat implements [fs.ReadLinkFS].
func (d *Data) Lstat(name string) (fs.FileInfo, error) { return d.stat("lstat", name, false) }

func (d *Data) stat(op, name string, follow bool) (fs.FileInfo, error) {
	info, err := d.resolve(op, name, follow)
	if err != nil {
		return nil, err
	}
	return info, nil
}

// ReadLink implements [fs.ReadLinkFS].
func (d *Data) ReadLink(name string) (string, error) {
	info, err := d.resolve("readlink", name, false)
	if err != nil {
		return "", err
	}
	if target := linkTarget(info.entry); target != "" {
		return target, nil
	}
	return "", &fs.PathError{Op: "readlink", Path: name, Err: fs.ErrInvalid}
}

func linkTarget(entry meta.Entry) string {
	if file, ok := entry.File(); ok {
		return file.LinkTarget()
	}
	return ""
}

// resolve walks a path through any symlinks, the last one only if follow is set.
func (d *Data) resolve(op, name string, follow bool) (fileInfo, error) {
	fail := func(err error) (fileInfo, error) { return fileInfo{}, &fs.PathError{Op: op, Path: name, Err: err} }
	if !fs.ValidPath(name) {
		return fail(fs.ErrInvalid)
	}
	entry := d.torrent.Root()
	links := 0
	for steps := strings.Split(name, "/"); len(steps) > 0; {
		step := steps[0]
		steps = steps[1:]
		switch step {
		case ".":
		case "..":
			entry = entry.Parent()
		default:
			var found bool
			entry, found = entry.Lookup(step)
			if !found {
				return fail(fs.ErrNotExist)
			}
		}
		follows := follow || len(steps) > 0
		if target := linkTarget(entry); target != "" && follows {
			links++
			if links > maxLinks {
				return fail(syscall.ELOOP)
			}
			entry = entry.Parent()
			steps = append(strings.Split(target, "/"), steps...)
		}
	}
	return fileInfo{d.torrent, entry, path.Base(name)}, nil
}

type fileInfo struct {
	torrent *meta.Torrent
	entry   meta.Entry
	name    string // if not the entry's own, as at the end of a symlink
}

func (i fileInfo) Name() string       { return cmp.Or(i.name, i.entry.Name()) }
func (i fileInfo) ModTime() time.Time { return i.torrent.ModTime }
func (i fileInfo) IsDir() bool        { return i.Mode().IsDir() }
func (i fileInfo) Sys() any           { return nil }

func (i fileInfo) Size() int64 {
	if file, ok := i.entry.File(); ok {
		return file.Size() + int64(len(file.LinkTarget()))
	}
	return 0
}

func (i fileInfo) Mode() fs.FileMode {
	if file, ok := i.entry.File(); ok {
		return file.Mode()
	}
	return fs.ModeDir | 0o555
}

type directory struct {
	info fileInfo
	next int
}

var _ fs.ReadDirFile = (*directory)(nil)

func (d *directory) Stat() (fs.FileInfo, error) { return d.info, nil }
func (d *directory) Close() error               { return nil }

func (d *directory) Read([]byte) (int, error) {
	return 0, &fs.PathError{Op: "read", Path: d.info.entry.Path(), Err: syscall.EISDIR}
}

func (d *directory) ReadDir(count int) ([]fs.DirEntry, error) {
	left := d.info.entry.NumChildren() - d.next
	if count > 0 {
		if left == 0 {
			return nil, io.EOF
		}
		left = min(left, count)
	}
	entries := slices.Grow([]fs.DirEntry{}, left)
	for range left {
		entries = append(entries, fs.FileInfoToDirEntry(fileInfo{d.info.torrent, d.info.entry.Child(d.next), ""}))
		d.next++
	}
	return entries, nil
}
