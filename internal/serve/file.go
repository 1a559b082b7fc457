package serve

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/verify"
)

// A file is what a GET sends, whatever its bytes come from.
type file struct {
	size      int64
	mediaType string
	// etag stands for these very bytes. It is empty if nothing can, and the file is then not cached.
	etag string
	// modified is zero if the bytes change while the date does not.
	modified time.Time
	// open is called only if bytes are to be sent.
	open func(context.Context) (fileReader, error)
}

// A fileReader is an open file. It is asked only for bytes that the file has.
type fileReader interface {
	// ReadAtContext fills p, or returns the good bytes before a failure.
	ReadAtContext(ctx context.Context, p []byte, offset int64) (int, error)
	Close() error
}

func (s *Server) contentFile(at resource, node tree.ContentFile) file {
	open := func(ctx context.Context) (fileReader, error) {
		opened, err := node.Open(ctx)
		if err != nil {
			return nil, err
		}
		if at.isInSeed() && !opened.Verified() {
			return strictReader{opened}, nil
		}
		return opened, nil
	}
	return file{
		size:      node.Meta().Size(),
		mediaType: mediaTypeOf(at.name(), node),
		etag:      s.contentETag(node),
		modified:  node.ModTime(),
		open:      open,
	}
}

// A strictReader refuses the unchecked bytes that the library allows, which could poison a swarm.
type strictReader struct{ *verify.File }

func (r strictReader) ReadAtContext(ctx context.Context, p []byte, offset int64) (n int, _ error) {
	loan, err := r.BorrowContext(ctx, offset, len(p))
	if err != nil {
		return 0, err
	}
	defer loan.Release()
	if !loan.Verified {
		return 0, verify.ErrUnverifiable
	}
	for _, slice := range loan.Slices {
		n += copy(p[n:], slice)
	}
	return n, nil
}

// contentETag can't go stale: the info hash fixes every byte of each of the torrent's files.
func (s *Server) contentETag(node tree.ContentFile) string {
	if s.options.AllowUnverifiable {
		return ""
	}
	t := node.Subtree().Meta()
	return `"` + cmp.Or(t.InfoHashV2, t.InfoHash) + "-" + strconv.Itoa(node.Meta().Index()) + `"`
}

// generatedFile hashes the bytes for its ETag, since the info hash does not cover a tracker or a status.
func generatedFile(name string, node tree.GeneratedFile, reader tree.Reader) file {
	f := file{
		mediaType: mediaTypeOf(name, node),
		open:      func(context.Context) (fileReader, error) { return generatedReader{reader}, nil },
	}
	hash := sha256.New()
	for _, slice := range reader.Slices(0, math.MaxInt) {
		hash.Write(slice)
		f.size += int64(len(slice))
	}
	f.etag = fmt.Sprintf(`"%x"`, hash.Sum(nil))
	if !node.Changes() {
		f.modified = node.ModTime()
	}
	return f
}

// A generatedReader leaves the closing to whoever opened the node.
type generatedReader struct{ reader tree.Reader }

func (generatedReader) Close() error { return nil }

func (r generatedReader) ReadAtContext(_ context.Context, p []byte, offset int64) (n int, _ error) {
	for _, slice := range r.reader.Slices(offset, len(p)) {
		n += copy(p[n:], slice)
	}
	return n, nil
}

func paddingFile(size int64) file {
	return file{
		size:      size,
		mediaType: binaryData,
		etag:      fmt.Sprintf(`"zeros-%d"`, size),
		open:      func(context.Context) (fileReader, error) { return zerosReader{}, nil },
	}
}

type zerosReader struct{}

func (zerosReader) Close() error { return nil }

func (zerosReader) ReadAtContext(_ context.Context, p []byte, _ int64) (int, error) {
	clear(p)
	return len(p), nil
}
