package verify

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/internal/cutoff"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/readahead"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// prefetchedLookupAge is how long ago a file may have been looked up if a stream has just read
// it ahead. For tar on small files, looking it up again would take a twentieth of the time.
const prefetchedLookupAge = time.Second

// A File is an open regular file of the content. It is safe for concurrent use.
type File struct {
	data    *Data
	file    meta.File
	reader  readahead.Reader
	name    string // as it was opened, if through io/fs
	changed bool
	closed  atomic.Bool
	cutOff  *cutoff.Flag // nil unless it was opened for a request over HTTP

	mu       sync.Mutex
	position int64
}

var _ interface {
	fs.File
	io.ReaderAt
	io.Seeker
} = (*File)(nil)

// OpenFile opens one of the torrent's files. It fails with [ErrMissing] if the file
// has content and is not on disk.
func (d *Data) OpenFile(file meta.File) (*File, error) {
	return d.OpenFileContext(context.Background(), file)
}

// OpenFileContext is [Data.OpenFile], but stops waiting for a copy that hangs when ctx ends.
func (d *Data) OpenFileContext(ctx context.Context, file meta.File) (*File, error) {
	f := &File{data: d, file: file, reader: readahead.Reader{Loader: d.loader, File: file}, cutOff: cutoff.FlagOf(ctx)}
	switch {
	case d.isClosed():
		return nil, f.pathError("open", fs.ErrClosed)
	case file.Index() >= d.torrent.NumFiles() || d.torrent.File(file.Index()) != file:
		return nil, f.pathError("open", errors.New("the file is of another torrent"))
	case file.Size() == 0:
		return f, nil
	}
	if err := d.retry(ctx, f.find); err != nil {
		return nil, f.pathError("open", err)
	}
	f.reader.Opened, f.changed = d.states.Opened(file)
	return f, nil
}

// find fails unless some copy may hold the file.
func (f *File) find(ctx context.Context, retries stall.Retries) error {
	d := f.data
	lookup := disk.Now(ctx).WithRetries(retries)
	if f.Prefetched() {
		lookup.Since = lookup.Since.Add(-prefetchedLookupAge)
	}
	found, err := d.copies.Find(lookup, f.file)
	if err != nil {
		return err
	}
	err = f.whyAbsent(found)
	if err != nil && found.Stalled != nil {
		return found.Stalled
	}
	best, _ := found.Best()
	d.log.Opened(f.file, err, copies.Excess(best, f.file))
	return err
}

// whyAbsent returns nil if the network, a copy, or even a guess of the right size may hold the file.
func (f *File) whyAbsent(found *copies.Found) error {
	_, hasCopy := found.Best()
	hasGuess := slices.ContainsFunc(found.Copies, func(c source.Copy) bool { return c.IsFile() && copies.Excess(c, f.file) == 0 })
	switch {
	case hasCopy || hasGuess || f.data.pipeline.Network != nil:
		return nil
	case f.data.copies.Places().IsEmpty():
		return states.ErrNoData
	}
	return states.WhyAbsent(found)
}

// Changed reports whether the data under the file's pieces changed on disk between
// its previous opening and this one. What was read before is still right, but those
// pieces count as unchecked until they are read again.
func (f *File) Changed() bool { return f.changed }

// Prefetched reports whether a sequential reader has just reached the file, and the
// file's start is waiting in the cache. A server may then send it without being asked.
func (f *File) Prefetched() bool {
	first, end := f.file.Pieces()
	block := int(f.file.Offset() % f.data.torrent.PieceLength / hashing.BlockSize)
	if first == end || !f.data.engine.streams.Expects(&f.reader) {
		return false
	}
	return f.data.loader.Holds(first, block, block+1, f.reader.Opened)
}

// Verified reports whether every read of the file is checked. It can be false only
// with [Options.AllowUnverifiable].
func (f *File) Verified() bool {
	first, end := f.file.Pieces()
	if !f.data.options.AllowUnverifiable || first == end {
		return true
	}
	for _, i := range []int{first, end - 1} {
		piece := f.data.pipeline.Piece(i)
		for span := range f.data.torrent.Spans(piece) {
			if span.File != f.file || !hashing.HasHash(piece) {
				return false
			}
		}
	}
	return true
}

// Stat implements [fs.File].
func (f *File) Stat() (fs.FileInfo, error) {
	return fileInfo{f.data.torrent, f.file.Entry(), f.name}, nil
}

// Close implements [fs.File]. Loans stay valid.
func (f *File) Close() error {
	if f.closed.Swap(true) {
		return f.pathError("close", fs.ErrClosed)
	}
	if f.cutOff.IsSet() {
		f.data.engine.streams.Stop(&f.reader)
	} else {
		f.data.engine.streams.Closed(&f.reader)
	}
	return nil
}

func (f *File) pathError(op string, err error) error {
	return &fs.PathError{Op: op, Path: f.file.Path(), Err: err}
}

// Read implements [io.Reader], and fails as [File.ReadAt] does.
func (f *File) Read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n, err := f.ReadAt(p, f.position)
	f.position += int64(n)
	if n > 0 && errors.Is(err, io.EOF) {
		err = nil
	}
	return n, err
}

// Seek implements [io.Seeker].
func (f *File) Seek(offset int64, whence int) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += f.position
	case io.SeekEnd:
		offset += f.file.Size()
	default:
		offset = -1
	}
	if offset < 0 {
		return 0, f.pathError("seek", fs.ErrInvalid)
	}
	f.position = offset
	return offset, nil
}
