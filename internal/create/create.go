// Package create makes a torrent of a file or directory.
//
// It lists the files, has package verify hash them, and encodes the result. For v2 and hybrid
// torrents, the order, the padding and the keys are libtorrent's, and so is the info hash.
package create

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/torrentfs/torrentfs/internal/abspath"
	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// ErrNoName is for the root directory, unless [Options] name the torrent.
var ErrNoName = errors.New("it has no name to give the torrent")

// A Job is the making of one torrent.
type Job struct {
	Options
	// Output is where the torrent will be written, which is kept out of its content.
	Output *Output
	// Threads and Progress are as in [contenthash.Request].
	Threads  int
	Progress func(done, total int64)
	// Warn is told of what is left out, of what other clients may not take, and of files that
	// seem to have rotted since the torrent that Output replaces was made.
	Warn func(string)

	root       string // absolute
	rootInfo   fs.FileInfo
	maxRepeats int // lower in tests
}

// NewJob checks the options and the path of the content, and reads nothing yet.
func NewJob(path string, options Options) (*Job, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	if !info.IsDir() && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is neither a regular file nor a directory", path)
	}
	root, err := abspath.Of(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	options.Name = cmp.Or(options.Name, filepath.Base(root))
	if options.Name == "/" {
		return nil, fmt.Errorf("%s: %w", path, ErrNoName)
	}
	return &Job{Options: options, Output: &Output{}, Warn: func(string) {}, root: root, rootInfo: info, maxRepeats: defaultMaxRepeats}, nil
}

// FileName returns the usual name for the torrent's file.
func (j *Job) FileName() string { return filename.Fit(shownName(j.Name)+".torrent", "") }

// Make lists and hashes the content, and returns the torrent without writing it. A torrent that
// would be too large to read is refused before any hashing, with [meta.ErrLimit].
func (j *Job) Make(ctx context.Context) (*meta.Torrent, error) {
	listed, err := j.listContent()
	if err != nil {
		return nil, err
	}
	e := encoder{Options: &j.Options, content: listed, layout: layout{j.Version, listed.files, j.PieceLength}}
	if j.PieceLength == 0 {
		e.layout = chooseLayout(j.Version, listed.files)
	}
	if e.layout.dataSize() == 0 {
		return nil, fmt.Errorf("%s: a torrent needs at least one byte of content, and there is none", j.root)
	}
	size, err := checkLimits(e)
	if err != nil {
		return nil, fmt.Errorf("%s: its torrent would be %w", j.root, err)
	}
	e.hashes, err = verify.HashContent(ctx, contenthash.Request{
		Files: listed.files, PieceLength: e.layout.pieceLength, Version: j.Version, Threads: j.Threads, Progress: j.Progress,
	})
	if err != nil {
		return nil, err
	}
	made, err := meta.Parse(e.encode(size))
	if err != nil {
		return nil, err
	}
	j.warnOfRot(made, listed)
	return made, nil
}
