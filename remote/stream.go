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
}

// openStream asks for a range of a file that should have the given size.
func (c *Client) openStream(ctx context.Context, r request, size int64) (*stream, error) {
	t, err := c.send(ctx, r)
	if err != nil {
		return nil, err
	}
	s := &stream{transfer: t, body: t, size: unknown}
	err = s.parseRange(r.offset)
	if err == nil && s.size != size {
		err = s.checkIsFile()
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return s, nil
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
	if encoding := s.Header.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return final("the server encodes the file as %.20q, though asked not to", encoding)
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
	// HTTP/2 and chunked encoding mark the end of a body, so a clean end is not a cut.
	marksEnd := s.ProtoMajor > 1 || len(s.TransferEncoding) > 0
	if s.whole && s.size == unknown && marksEnd {
		return 0, tooShort(s.position)
	}
	return 0, errCut
}

func tooShort(size int64) error { return final("the server's file has only %d bytes", size) }
