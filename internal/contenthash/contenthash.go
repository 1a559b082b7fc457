// Package contenthash has the arguments, results and errors of verify.HashContent, which
// computes the hashes for a new torrent. They are here so that they are no part of the Go API.
package contenthash

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/meta"
)

// A File is a regular file as it was when it was listed.
type File struct {
	Path string // on disk
	Size int64
	ID   fileid.ID
	// Modified and Changed are its mtime and ctime, in nanoseconds since 1970.
	Modified, Changed int64
}

// FileOf describes the file at path, given what [os.Stat] said of it. For a path that is no
// symlink, [os.Lstat] will do too.
func FileOf(path string, info fs.FileInfo) File {
	return File{Path: path, Size: info.Size(), ID: fileid.Of(info), Modified: info.ModTime().UnixNano(), Changed: changeTime(info)}
}

// A Request says what to hash.
type Request struct {
	// Files are in the torrent's order, with the empty ones and without padding.
	Files []File
	// PieceLength is a power of two, and at least [meta.LeafSize].
	PieceLength int64
	// Version chooses the hashes and the layout. [meta.V1] has no padding. In [meta.Hybrid],
	// zeros follow every file that ends inside a piece, the last too, unless Files has just one.
	Version meta.Version
	// Threads is as in verify.EngineOptions.
	Threads int
	// Progress, unless nil, is called before any data is read and then often, never concurrently,
	// with the bytes hashed so far and in all. Padding does not count.
	Progress func(done, total int64)
}

// Hashes are what a torrent says of its content.
type Hashes struct {
	// Pieces is the SHA-1 of each piece in turn. It is nil for [meta.V2].
	Pieces []byte
	// Trees has an element for each file of the request. It is nil for [meta.V1].
	Trees []Tree
}

// A Tree is the part of a file's Merkle tree that a torrent holds.
type Tree struct {
	// Root is the pieces root, or nil for an empty file.
	Root []byte
	// Layer is the piece layer, or nil for a file that is no longer than a piece.
	Layer []byte
}

// ErrChanged is the cause of a [FileError] for a file that is no longer as it was listed:
// it was written to, replaced or removed.
var ErrChanged = errors.New("it changed while it was being hashed")

// A FileError reports a file that could not be hashed.
type FileError struct {
	Path string
	Err  error
}

func (e *FileError) Error() string { return fmt.Sprintf("can't hash %q: %v", e.Path, e.Err) }

func (e *FileError) Unwrap() error { return e.Err }
