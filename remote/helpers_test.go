package remote_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/verify"
)

// A hook sees each request first, with its number from 1, and reports whether it has answered.
type hook func(w http.ResponseWriter, r *http.Request, n int) bool

type server struct {
	*httptest.Server
	mu       sync.Mutex
	requests []*http.Request
}

func serve(t *testing.T, dir string, first hook) *server {
	t.Helper()
	s := &server{Server: httptest.NewUnstartedServer(nil)}
	s.start(t, dir, first)
	return s
}

func (s *server) start(t *testing.T, dir string, first hook) {
	t.Helper()
	s.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.requests = append(s.requests, r.Clone(r.Context()))
		n := len(s.requests)
		s.mu.Unlock()
		if first == nil || !first(w, r, n) {
			http.FileServer(http.Dir(dir)).ServeHTTP(w, r)
		}
	})
	s.Start()
	t.Cleanup(func() {
		s.CloseClientConnections()
		s.Close()
	})
}

func (s *server) seen() []*http.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.requests)
}

func answer(w http.ResponseWriter, status int, body []byte, headers ...string) bool {
	for pair := range slices.Chunk(headers, 2) {
		w.Header().Set(pair[0], pair[1])
	}
	w.WriteHeader(status)
	_, _ = w.Write(body)
	return true
}

func mirror(t *testing.T, options remote.Options, torrent *meta.Torrent, url string) *remote.Mirror {
	t.Helper()
	m, err := remote.NewClient(options).Mirror(torrent, url)
	fixture.Check(t, err)
	return m
}

func read(t *testing.T, m *remote.Mirror, file meta.File, offset, length int64) ([]byte, error) {
	t.Helper()
	body, err := m.Open(t.Context(), verify.Request{Span: meta.Span{File: file, Offset: offset, Length: length}})
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	return io.ReadAll(body)
}

// readsAll reads each file but for its first byte, so that ranges matter.
func readsAll(t *testing.T, m *remote.Mirror, torrent *meta.Torrent, made *fixture.Torrent) {
	t.Helper()
	for f := range torrent.Files() {
		if f.Size() < 2 {
			continue
		}
		if got, err := read(t, m, f, 1, f.Size()-1); err != nil || !bytes.Equal(got, made.Files[f.Index()].Data[1:]) {
			t.Errorf("%s: got %d bytes, not the file's; error %v", m.Name(f), len(got), err)
		}
	}
}

// raise makes peak at least value.
func raise(peak *atomic.Int64, value int64) {
	for old := peak.Load(); value > old && !peak.CompareAndSwap(old, value); {
		old = peak.Load()
	}
}

func single(t *testing.T, size int) (*fixture.Torrent, *meta.Torrent) {
	t.Helper()
	made := fixture.Single(fixture.V1, "one.bin", fixture.Leaf, fixture.Noise(size, 0))
	return made, fixture.Parse(t, made)
}
