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
	if err = s.place(r.offset); err == nil && s.size != size {
		err = s.doubt()
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return s, nil
}

// place finds out which bytes the answer holds. They may start before offset.
func (s *stream) place(offset int64) error {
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
		s.position, s.end, s.body = s.size, s.size, http.NoBody
	case s.StatusCode == http.StatusOK && header == "":
		s.whole, s.size, s.end = true, s.ContentLength, math.MaxInt64
	default:
		var last int64
		_, err := fmt.Sscanf(strings.Replace(strings.ToLower(span), "=", " ", 1), "bytes %d-%d", &s.position, &last)
		if s.end = last + 1; err != nil || s.position < 0 || s.position > offset || s.end <= offset {
			return final("the server sent the range %.60q when asked for byte %d", header, offset)
		}
	}
	return nil
}

// doubt looks at an answer that lacks the right size, for signs that it is not the file at all.
func (s *stream) doubt() error {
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
	// Scripts label anything as HTML.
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
		if n, err = s.body.Read(p[:min(int64(len(p)), s.end-offset)]); n > 0 {
			s.position += int64(n)
			return n, nil
		}
	}
	switch {
	case !errors.Is(err, io.EOF):
		return 0, err
	case s.whole && s.size == unknown && (s.ProtoMajor > 1 || len(s.TransferEncoding) > 0):
		return 0, tooShort(s.position) // these mark their end, so it was not cut
	}
	return 0, errCut
}

func tooShort(size int64) error { return final("the server's file has only %d bytes", size) }
