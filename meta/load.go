package meta

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/internal/filename"
)

const (
	maxFileSize    = 256 << 20
	maxFiles       = 1 << 22 // padding and symlinks included
	maxDirectories = 1 << 23 // counted each time that the list of files enters one
	maxPathDepth   = 2048
	maxPieces      = 1 << 23
	maxPieceLength = 1 << 30
)

var (
	// ErrInvalid matches errors for input that is not a usable torrent.
	ErrInvalid = errors.New("not a valid torrent")
	// ErrLimit matches errors for a torrent that is too large in some respect.
	ErrLimit = errors.New("past a limit")
	// ErrNoMetadata matches, as [ErrInvalid] does, the error for a file that a client
	// keeps in a torrent's place while it has only a magnet link.
	ErrNoMetadata = errors.New("it is a magnet link whose metadata the client has not fetched yet")

	errNoMetadata = invalid("%w; try again once it has", ErrNoMetadata)
	errFileSize   = pastLimit("a torrent may have at most %d MiB", maxFileSize>>20)
)

// defaultTime is for a torrent that has no date and no file. With the time of loading, a media
// server would take all its files for new ones at each mount.
var defaultTime = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrInvalid, fmt.Errorf(format, args...))
}

func pastLimit(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrLimit, fmt.Errorf(format, args...))
}

// An Option changes how a torrent is read.
type Option func(*parser)

// WithEncoding decodes the torrent's text as e, whatever the torrent claims.
// Text that has a ".utf-8" twin is unaffected. The zero Encoding changes nothing.
func WithEncoding(e Encoding) Option {
	return func(p *parser) { p.forced = e }
}

// WithEncodingAdvice sets the advice that ends the warning about text that could not be
// decoded. A program uses it to tell its users how they choose what it passes to
// [WithEncoding]. The empty string keeps the default advice.
func WithEncodingAdvice(advice string) Option {
	return func(p *parser) { p.encodingAdvice = advice }
}

// Load reads the torrent in a file. Its errors are of type [*fs.PathError].
func Load(path string, options ...Option) (*Torrent, error) {
	t, err := load(path, options)
	if err != nil {
		if named, ok := errors.AsType[*fs.PathError](err); ok {
			err = named.Err
		}
		return nil, &fs.PathError{Op: "load", Path: path, Err: err}
	}
	return t, nil
}

func load(path string, options []Option) (*Torrent, error) {
	f, err := os.Open(path)
	if err != nil {
		if strings.HasPrefix(path, "magnet:") {
			return nil, notATorrent([]byte(path))
		}
		return nil, err
	}
	defer f.Close()
	status, err := f.Stat()
	if err != nil {
		return nil, err
	}
	data, err := readAll(f, status.Size())
	if err != nil {
		return nil, err
	}
	t, err := parse(data, status.ModTime(), options)
	if err == nil {
		t.Path = path
	}
	return t, err
}

// Read reads a torrent from a stream.
func Read(r io.Reader, options ...Option) (*Torrent, error) {
	data, err := readAll(r, 0)
	if err != nil {
		return nil, err
	}
	return Parse(data, options...)
}

// Parse reads a torrent from memory. It keeps data, which must not change.
func Parse(data []byte, options ...Option) (*Torrent, error) {
	return parse(data, defaultTime, options)
}

// List returns the paths of the files in dir whose names end in ".torrent" or, as
// Transmission leaves them, ".torrent.added", in any letter case, sorted by name. It
// leaves out the "._" files in which macOS keeps attributes.
func List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var paths []string
	for _, entry := range entries {
		if entry.Type()&^fs.ModeSymlink == 0 && filename.IsTorrent(entry.Name()) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths, err
}

// readAll reads up to the size limit, but no further than the start of input
// that is plainly something else. A right size hint avoids all copying.
func readAll(r io.Reader, sizeHint int64) ([]byte, error) {
	headSize := int64(512)
	if sizeHint > 0 && sizeHint < 1<<20 {
		headSize = sizeHint + 1 // a small file takes one read, since there may be thousands
	}
	head := make([]byte, headSize)
	n, err := fill(r, head)
	head = head[:n]
	switch {
	case errors.Is(err, io.EOF):
		return head, nil
	case err != nil:
		return nil, err
	case !startsDictionary(trimPrologue(head)) && !isGzip(head):
		return nil, notATorrent(head)
	case sizeHint > maxFileSize:
		return nil, errFileSize
	}
	// With one byte to spare, the first chunk's read already meets the end of the file.
	size := max(int(sizeHint)+1, 2*len(head))
	var chunks [][]byte
	total := 0
	for {
		chunk := makeLarge[byte](size, size)
		kept := copy(chunk, head)
		head = nil
		n, err := fill(r, chunk[kept:])
		chunks = append(chunks, chunk[:kept+n])
		total += kept + n
		switch {
		case total > maxFileSize:
			return nil, errFileSize
		case errors.Is(err, io.EOF) && len(chunks) == 1:
			return chunks[0], nil
		case errors.Is(err, io.EOF):
			data := makeLarge[byte](0, total)
			for _, chunk := range chunks {
				data = append(data, chunk...)
			}
			return data, nil
		case err != nil:
			return nil, err
		}
		size = min(2*size, 16<<20)
	}
}

// fill is io.ReadFull, except that it leaves io.EOF as it is: gzip reports a cut
// stream as io.ErrUnexpectedEOF, which must not pass for a clean end.
func fill(r io.Reader, buffer []byte) (n int, err error) {
	for n < len(buffer) && err == nil {
		var read int
		read, err = r.Read(buffer[n:])
		n += read
	}
	return n, err
}

func isGzip(data []byte) bool { return bytes.HasPrefix(data, []byte("\x1f\x8b\x08")) }

func gunzip(data []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		r.Multistream(false)
		data, err = readAll(r, 0)
	}
	if err != nil && !errors.Is(err, ErrInvalid) && !errors.Is(err, ErrLimit) {
		err = invalid("its gzip compression is damaged or cut off (%w); download it again", err)
	}
	return data, err
}
