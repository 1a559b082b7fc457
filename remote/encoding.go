package remote

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
)

// We ask for no compression, but some servers compress anyway. Others send a .gz file as it is, and
// label it as compressed too. The length and the first bytes tell the two apart.

const (
	// sniffedBytes of a compressed body are enough to unpack its first bytes.
	sniffedBytes = 4096
	// maxPackingOverhead is how far a compressed body may exceed twice what it has unpacked to.
	// Without a bound, endless empty blocks would count as progress.
	maxPackingOverhead = 1 << 20
)

var (
	gzipMagic      = []byte{0x1f, 0x8b, 8}
	gzipExtensions = []string{".gz", ".tgz", ".svgz", ".gzip", ".emz", ".wmz"}
)

func isGzipName(name string) bool {
	return slices.Contains(gzipExtensions, strings.ToLower(path.Ext(name)))
}

// encodingOf returns an answer's Content-Encoding in its usual spelling, or "" if it has none.
func encodingOf(header http.Header) string {
	encoding := strings.ToLower(header.Get("Content-Encoding"))
	switch encoding {
	case "identity", "none":
		return ""
	case "x-gzip":
		return "gzip"
	}
	return encoding
}

func canUnpack(encoding string) bool { return encoding == "gzip" || encoding == "deflate" }

func unknownEncoding(encoding string) error {
	return final("the server encodes the file as %.20q, though asked not to", encoding)
}

// unpack returns the content of a body whose encoding [canUnpack], and whether the label was true. If the
// body should start with a gzip file, one layer of gzip is the file's own. The caller bounds the output.
func unpack(body io.Reader, encoding string, startsGzipFile bool) (content io.Reader, isUnpacked bool, err error) {
	buffered := bufio.NewReaderSize(body, sniffedBytes)
	head, err := buffered.Peek(sniffedBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, false, err
	}
	if encoding == "gzip" {
		isFileItself := startsGzipFile && !holdsGzip(head)
		if isFileItself || !bytes.HasPrefix(head, gzipMagic) {
			return buffered, false, nil
		}
	}
	u := &unpacker{packed: packedReader{body: buffered}}
	switch {
	case encoding == "gzip":
		u.content, err = gzip.NewReader(&u.packed)
	case hasZlibHeader(head):
		u.content, err = zlib.NewReader(&u.packed)
	default: // many servers leave out the header that "deflate" should have
		u.content = flate.NewReader(&u.packed)
		return u, true, nil
	}
	return u, true, u.explain(err)
}

// holdsGzip reports whether the start of a gzip stream unpacks to the start of another.
func holdsGzip(head []byte) bool {
	content, err := gzip.NewReader(bytes.NewReader(head))
	if err != nil {
		return false
	}
	start, _ := io.ReadAll(io.LimitReader(content, int64(len(gzipMagic))))
	return bytes.Equal(start, gzipMagic)
}

// hasZlibHeader checks the method and the checksum of the first two bytes (RFC 1950).
func hasZlibHeader(head []byte) bool {
	return len(head) >= 2 && head[0]&0x0f == 8 && (int(head[0])<<8|int(head[1]))%31 == 0
}

// An unpacker reads the content of a compressed body.
type unpacker struct {
	packed  packedReader
	content io.Reader
}

func (u *unpacker) Read(p []byte) (int, error) {
	n, err := u.content.Read(p)
	u.packed.excess -= 2 * int64(n)
	return n, u.explain(err)
}

// explain tells a failure of the transfer, which may pass, from damage in what it brought.
func (u *unpacker) explain(err error) error {
	switch {
	case err == nil || errors.Is(err, io.EOF):
		return err
	case u.packed.failure != nil:
		return u.packed.failure
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errCut
	}
	return final("the server's compressed answer is damaged: %w", err)
}

// A packedReader is the input of an unpacker.
type packedReader struct {
	body    io.Reader
	excess  int64 // bytes read, less twice those unpacked
	failure error
}

func (r *packedReader) Read(p []byte) (int, error) {
	if r.excess > maxPackingOverhead {
		r.failure = final("the server's compressed answer unpacks to next to nothing")
		return 0, r.failure
	}
	n, err := r.body.Read(p)
	r.excess += int64(n)
	if err != nil && !errors.Is(err, io.EOF) {
		r.failure = err
	}
	return n, err
}
