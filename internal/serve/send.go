package serve

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"sync"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/cutoff"
)

// bufferSize is all the memory that a paused client holds. Bytes are copied out of the cache,
// since a loan from it would be lost to other readers for as long as the client does not read.
const bufferSize = 128 << 10

var buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

// A reply is a successful answer with a file's bytes, before any of it is sent.
type reply struct {
	status int
	header http.Header
	parts  []part
	// ending follows the last of several parts.
	ending string
}

// A part is a range, with the text before it if there are several.
type part struct {
	byterange.Range
	heading string
}

func (s *Server) sendFile(w http.ResponseWriter, r *http.Request, f file) error {
	if preconditionFails(r.Header, f) {
		return errPrecondition
	}
	if clientHasCurrent(r.Header, f) {
		reply{status: http.StatusNotModified, header: s.fileHeader(f)}.writeHeader(w)
		return nil
	}
	var ranges []byterange.Range
	if r.Method == http.MethodGet && rangeApplies(r.Header, f) {
		var err error
		ranges, err = parseRanges(r.Header.Get("Range"), f.size)
		if err != nil {
			w.Header().Set("Content-Range", fmt.Sprintf("bytes */%d", f.size))
			return err
		}
	}
	planned := planReply(f, ranges, s.fileHeader(f))
	if r.Method == http.MethodHead || f.size == 0 {
		planned.writeHeader(w)
		return nil
	}
	ctx, cutOff := cutoff.WithFlag(r.Context())
	reader, err := f.open(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }() // It was only read.
	err = planned.send(ctx, w, reader)
	if err != nil {
		cutOff.Set()
	}
	return err
}

// fileHeader has a cache ask before each use, since a name may pass to another torrent.
func (s *Server) fileHeader(f file) http.Header {
	header := http.Header{}
	header.Set("Accept-Ranges", "bytes")
	header.Set("Content-Security-Policy", policyFor(f.mediaType))
	if !f.modified.IsZero() {
		header.Set("Last-Modified", httpTime(f.modified))
	}
	if f.etag == "" {
		return header
	}
	header.Set("ETag", f.etag)
	caching := "no-cache, no-transform"
	if s.options.Users != nil {
		caching += ", private"
	}
	header.Set("Cache-Control", caching)
	return header
}

// planReply always gives a Content-Length. By that alone a client of HTTP/1.0 knows a cut.
func planReply(f file, ranges []byterange.Range, header http.Header) reply {
	planned := reply{status: http.StatusPartialContent, header: header}
	header.Set("Content-Type", f.mediaType)
	switch len(ranges) {
	case 0:
		planned.status = http.StatusOK
		planned.parts = []part{{Range: byterange.Range{End: f.size}}}
	case 1:
		header.Set("Content-Range", contentRange(ranges[0], f.size))
		planned.parts = []part{{Range: ranges[0]}}
	default:
		boundary := rand.Text()
		header.Set("Content-Type", "multipart/byteranges; boundary="+boundary)
		for _, r := range ranges {
			heading := fmt.Sprintf("\r\n--%s\r\nContent-Type: %s\r\nContent-Range: %s\r\n\r\n", boundary, f.mediaType, contentRange(r, f.size))
			planned.parts = append(planned.parts, part{r, heading})
		}
		planned.ending = "\r\n--" + boundary + "--\r\n"
	}
	length := int64(len(planned.ending))
	for _, p := range planned.parts {
		length += int64(len(p.heading)) + p.Length()
	}
	header.Set("Content-Length", strconv.FormatInt(length, 10))
	return planned
}

func (r reply) writeHeader(w http.ResponseWriter) {
	for name, values := range r.header {
		w.Header()[name] = values
	}
	w.WriteHeader(r.status)
}

// send writes nothing until the first bytes have matched, so a failure before that gets a status of its own.
func (r reply) send(ctx context.Context, w http.ResponseWriter, reader fileReader) error {
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	writeHeaderOnce := sync.OnceFunc(func() { r.writeHeader(w) })
	for _, p := range r.parts {
		for offset := p.Start; offset < p.End; offset += bufferSize {
			n, readErr := reader.ReadAtContext(ctx, buffer[:min(bufferSize, p.End-offset)], offset)
			if n == 0 && readErr != nil {
				return readErr
			}
			writeHeaderOnce()
			if offset == p.Start {
				if _, err := io.WriteString(w, p.heading); err != nil {
					return err
				}
			}
			if _, err := w.Write(buffer[:n]); err != nil {
				return err
			}
			if readErr != nil {
				return readErr
			}
		}
	}
	_, err := io.WriteString(w, r.ending)
	return err
}
