package remote_test

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/remote"
)

func compress(format string, data []byte) []byte {
	var packed bytes.Buffer
	var w io.WriteCloser
	switch format {
	case "gzip":
		w = gzip.NewWriter(&packed)
	case "zlib":
		w = zlib.NewWriter(&packed)
	default:
		w, _ = flate.NewWriter(&packed, flate.DefaultCompression)
	}
	_, _ = w.Write(data)
	_ = w.Close()
	return packed.Bytes()
}

// sendsEncoded ignores ranges, and sends a body with or without its length.
func sendsEncoded(encoding string, body []byte, hasLength bool) hook {
	return func(w http.ResponseWriter, _ *http.Request, _ int) bool {
		w.Header().Set("Content-Encoding", encoding)
		if hasLength {
			w.Header().Set("Content-Length", fmt.Sprint(len(body)))
		}
		w.(http.Flusher).Flush()
		_, _ = w.Write(body)
		return true
	}
}

// A labellingWriter labels only content as compressed, and not errors.
type labellingWriter struct{ http.ResponseWriter }

func (w labellingWriter) WriteHeader(status int) {
	if status < http.StatusBadRequest {
		w.Header().Set("Content-Encoding", "gzip")
	}
	w.ResponseWriter.WriteHeader(status)
}

func TestCompressionIsToldFromALabel(t *testing.T) {
	var table []byte
	for i := range 9000 {
		table = fmt.Appendf(table, "%d,%d\n", i, i*i)
	}
	for name, data := range map[string][]byte{"table.csv": table, "table.csv.gz": compress("gzip", table)} {
		made := fixture.Single(fixture.V1, name, fixture.Leaf, data)
		torrent := fixture.Parse(t, made)
		servers := map[string]hook{
			"gzip":           sendsEncoded("gzip", compress("gzip", data), true),
			"chunked x-gzip": sendsEncoded("X-Gzip", compress("gzip", data), false),
			"deflate":        sendsEncoded("deflate", compress("zlib", data), true),
			"raw deflate":    sendsEncoded("deflate", compress("raw", data), false),
			"label":          sendsEncoded("gzip", data, true),
			"chunked label":  sendsEncoded("gzip", data, false),
			"each range compressed": func(w http.ResponseWriter, r *http.Request, _ int) bool {
				first, last := rangeOf(r)
				return answer(w, http.StatusPartialContent, compress("gzip", data[first:last+1]),
					"Content-Encoding", "gzip", "Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, last, len(data)))
			},
			"ranges of the compressed file": func(w http.ResponseWriter, r *http.Request, _ int) bool {
				http.ServeContent(labellingWriter{w}, r, name, time.Time{}, bytes.NewReader(compress("gzip", table)))
				return true
			},
		}
		for kind, behaviour := range servers {
			m := mirror(t, remote.Options{}, torrent, serve(t, "", behaviour).URL)
			for _, offset := range []int{len(data) - 1000, 0, 1000, 5} {
				got, err := read(t, m, torrent.File(0), int64(offset), 1000)
				if err != nil || !bytes.Equal(got, data[offset:][:1000]) {
					t.Errorf("%s, %s, at %d: wrong bytes; error %v", name, kind, offset, err)
				}
			}
		}
	}
}

func TestUnpackingIsBounded(t *testing.T) {
	_, torrent := single(t, 1000)
	readAll := func(behaviour hook) ([]byte, error) {
		return read(t, mirror(t, remote.Options{}, torrent, serve(t, "", behaviour).URL), torrent.File(0), 0, 1000)
	}
	got, err := readAll(sendsEncoded("gzip", compress("gzip", make([]byte, 8<<20)), true))
	fixture.Check(t, err)
	fixture.Same(t, "bytes of a longer file", len(got), 1000)

	emptyBlocks := bytes.Repeat([]byte{0, 0, 0, 0xff, 0xff}, 1<<19)
	for want, behaviour := range map[string]hook{
		"next to nothing": sendsEncoded("deflate", emptyBlocks, false),
		"damaged":         sendsEncoded("deflate", []byte("\xff\xff\xff\xff"), false),
		"only 600 bytes":  sendsEncoded("gzip", compress("gzip", make([]byte, 600)), true),
	} {
		_, err := readAll(behaviour)
		fixture.FailsWith(t, err, want)
	}
}

func TestACompressedTorrentIsUnpacked(t *testing.T) {
	made, want := single(t, 1000)
	s := serve(t, "", sendsEncoded("gzip", compress("gzip", made.Bytes()), true))
	got, err := remote.NewClient(remote.Options{}).Torrent(t.Context(), s.URL)
	fixture.Check(t, err)
	fixture.Same(t, "the hash", got.InfoHash, want.InfoHash)
}
