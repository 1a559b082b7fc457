package remote

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
)

// unknown is the size of a file for which the server gave none.
const unknown = -1

// A stream is a transfer of part of a file, which knows its place in it.
type stream struct {
	*transfer
	body          io.Reader
	position, end int64
	size          int64 // of the server's file, or unknown
	whole         bool  // the server ignored the range
	isUnpacked    bool
	// isOfPackedFile is set if the range and the size are those of the file after compression.
	isOfPackedFile bool
}

// openStream asks for a range of a file. A part of a compressed file can't be unpacked, so if that
// is what the server has, it asks for the whole.
func (c *Client) openStream(ctx context.Context, r request, file meta.File) (*stream, error) {
	s, err := c.requestStream(ctx, r, file)
	if err != nil {
		return nil, err
	}
	isPastEnd := s.StatusCode == http.StatusRequestedRangeNotSatisfiable
	if isPastEnd {
		s.discard() // it has no bytes to give, and the next request may need its slot
	}
	isPacked := s.isOfPackedFile || isPastEnd && c.isStoredPacked(ctx, r, file)
	if !isPacked {
		return s, nil
	}
	s.close()
	r.offset = 0
	r.end = 0
	s, err = c.requestStream(ctx, r, file)
	if err == nil && !s.whole {
		s.close()
		return nil, final("the server sends only parts of a compressed file")
	}
	return s, err
}

// isStoredPacked asks for a file's first byte, since a 416 does not say how the file is encoded.
func (c *Client) isStoredPacked(ctx context.Context, r request, file meta.File) bool {
	r.offset = 0
	r.end = 1
	s, err := c.requestStream(ctx, r, file)
	if err != nil {
		return false
	}
	s.discard()
	return s.isOfPackedFile
}

func (c *Client) requestStream(ctx context.Context, r request, file meta.File) (*stream, error) {
	var s *stream
	err := c.send(ctx, r, func(t *transfer) error {
		s = &stream{transfer: t, body: t, size: unknown}
		err := s.start(r.offset, file)
		if err != nil {
			t.close()
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// start finds out what an answer holds, and fails if that is of no use.
func (s *stream) start(offset int64, file meta.File) error {
	if err := s.parseRange(offset); err != nil {
		return err
	}
	if err := s.decode(file); err != nil {
		return err
	}
	if s.size == file.Size() || s.isOfPackedFile {
		return nil
	}
	if err := s.checkIsFile(); err != nil {
		return err
	}
	if s.size != unknown && s.hasAlternatives {
		return errWrongSize
	}
	return nil
}

// decode unpacks the body, unless it has no encoding or is only labelled with one.
func (s *stream) decode(file meta.File) (err error) {
	encoding := encodingOf(s.Header)
	if encoding == "" || s.position == s.end {
		return nil
	}
	hasRightSize := s.size == file.Size()
	hasPlainLength := s.whole || s.ContentLength == s.end-s.position
	isGzipFile := encoding == "gzip" && isGzipName(file.Entry().Name())
	switch {
	case hasRightSize && (hasPlainLength || !canUnpack(encoding)):
		return nil
	case !canUnpack(encoding):
		return unknownEncoding(encoding)
	case !s.whole && !hasRightSize:
		s.isOfPackedFile = !isGzipFile
		return nil
	}
	s.body, s.isUnpacked, err = unpack(s.body, encoding, isGzipFile && s.position == 0)
	if s.isUnpacked && s.whole {
		s.size = unknown
	}
	return err
}

// parseRange finds out which bytes the answer holds. They may start before offset.
func (s *stream) parseRange(offset int64) error {
	header := s.Header.Get("Content-Range")
	span, size, _ := strings.Cut(header, "/")
	if _, err := fmt.Sscanf(size, "%d", &s.size); err != nil || s.size < 0 {
		s.size = unknown
	}
	switch {
	case s.StatusCode == http.StatusRequestedRangeNotSatisfiable:
		// It is the end of a file that is too short.
		if s.size == unknown || s.size > offset {
			return statusError(s.StatusCode)
		}
		s.position = s.size
		s.end = s.size
		s.body = http.NoBody
	case s.StatusCode == http.StatusOK && header == "":
		s.whole = true
		s.size = s.ContentLength
		s.end = math.MaxInt64
	default:
		var last int64
		_, err := fmt.Sscanf(strings.Replace(strings.ToLower(span), "=", " ", 1), "bytes %d-%d", &s.position, &last)
		s.end = last + 1
		holdsOffset := 0 <= s.position && s.position <= offset && offset < s.end
		if err != nil || !holdsOffset {
			return final("the server sent the range %.60q when asked for byte %d", header, offset)
		}
	}
	return nil
}

// checkIsFile fails if an answer that lacks the right size shows signs of not being the
// file at all.
func (s *stream) checkIsFile() error {
	if s.position == s.end {
		return nil
	}
	if !strings.HasPrefix(strings.ToLower(s.Header.Get("Content-Type")), "text/html") {
		return nil
	}
	if s.size != unknown {
		return errWebPage
	}
	if !s.whole || strings.Contains(strings.ToLower(s.Request.URL.Path), ".htm") {
		return nil
	}
	// Download scripts often label any file as HTML, so the first bytes decide.
	buffered := bufio.NewReader(s.body)
	s.body = buffered
	if head, _ := buffered.Peek(64); bytes.HasPrefix(bytes.TrimSpace(head), []byte("<")) {
		return errWebPage
	}
	return nil
}

// readAt reads from offset, which is not behind the stream nor past its end. It returns
// some bytes or an error, never both.
func (s *stream) readAt(p []byte, offset int64) (int, error) {
	var err error
	if s.position < offset {
		var skipped int64
		skipped, err = io.CopyN(io.Discard, s.body, offset-s.position)
		s.position += skipped
	}
	for err == nil {
		var n int
		n, err = s.body.Read(p[:min(int64(len(p)), s.end-offset)])
		if n > 0 {
			s.position += int64(n)
			return n, nil
		}
	}
	if !errors.Is(err, io.EOF) {
		return 0, err
	}
	// HTTP/2, chunked encoding and compression mark the end of a body, so a clean end is not a cut.
	marksEnd := s.ProtoMajor > 1 || len(s.TransferEncoding) > 0 || s.isUnpacked
	if s.whole && s.size == unknown && marksEnd {
		return 0, tooShort(s.position)
	}
	return 0, errCut
}

func tooShort(size int64) error { return final("the server's file has only %d bytes", size) }
