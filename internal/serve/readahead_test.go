package serve

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A stoppingSource delivers the start of a file, and then keeps its readers waiting.
type stoppingSource struct {
	start   []byte
	waiting *atomic.Int64
}

func (stoppingSource) Name(meta.File) string { return "stopping" }

func (s stoppingSource) Open(ctx context.Context, request verify.Request) (io.ReadCloser, error) {
	delivered := io.NewSectionReader(bytes.NewReader(s.start), request.Offset, request.Length)
	return io.NopCloser(io.MultiReader(delivered, waitingReader{ctx.Done(), s.waiting})), nil
}

type waitingReader struct {
	cancelled <-chan struct{}
	waiting   *atomic.Int64
}

func (r waitingReader) Read([]byte) (int, error) {
	r.waiting.Add(1)
	defer r.waiting.Add(-1)
	<-r.cancelled
	return 0, context.Canceled
}

// A leavingWriter is a client that hangs up once it has had enough bytes.
type leavingWriter struct {
	*httptest.ResponseRecorder
	enough int
}

func (w leavingWriter) Write(p []byte) (int, error) {
	if w.Body.Len() >= w.enough {
		synctest.Wait() // The read-ahead gets as far as it can.
		return 0, net.ErrClosed
	}
	return w.ResponseRecorder.Write(p)
}

func TestOnlyAnAnswerThatIsCutOffStopsItsReadAhead(t *testing.T) {
	const asked = 3 << 20
	data := fixture.Noise(2*asked, 1)
	torrent := fixture.Single(fixture.V1, "one", 16*leaf, data).Save(t)
	for name, c := range map[string]struct {
		enough   int
		isCutOff bool
	}{
		"a whole range": {asked + 1, false},
		"a part of it":  {asked - bufferSize, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			source := stoppingSource{data[:asked], &atomic.Int64{}}
			openData := func(t *meta.Torrent, options verify.Options) (*verify.Data, func(), error) {
				options.Mirrors = []verify.Source{source}
				opened, err := verify.Open(t, options)
				return opened, nil, err
			}
			lib, err := library.Open(t.Context(), []string{torrent}, library.Options{OpenData: openData, Engine: verify.NewEngine(verify.EngineOptions{})})
			fixture.Check(t, err)
			defer func() { fixture.Check(t, lib.Close()) }()
			s, err := New(lib, Options{})
			fixture.Check(t, err)
			defer s.Close()

			request := httptest.NewRequest(http.MethodGet, "http://localhost/files/one", nil)
			request.Header.Set("Range", fmt.Sprint("bytes=0-", asked-1))
			err = s.answer(leavingWriter{httptest.NewRecorder(), c.enough}, request)
			fixture.Same(t, name+": cut off", err != nil, c.isCutOff)
			synctest.Wait()
			fixture.Same(t, name+": the fetch has stopped", source.waiting.Load() == 0, c.isCutOff)
		})
	}
}
