package serve

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

func TestPausedClientsHoldNeitherTheCacheNorTheShutdown(t *testing.T) {
	const cache = 4 << 20
	data := fixture.Noise(16<<20, 1)
	made := single("one", data)
	engine := verify.NewEngine(verify.EngineOptions{CacheSize: cache})
	s := start(t, made.Save(t), library.Options{Data: []string{made.Download(t)}, Engine: engine}, Options{})
	var paused []*http.Response
	for range 4 {
		paused = append(paused, s.open("GET", "/files/one", ""))
	}
	// A writer that never returns stands for a client whose socket is full.
	released := make(chan struct{})
	defer close(released)
	for i := range 2 * cache / bufferSize {
		w := stuckWriter{httptest.NewRecorder(), make(chan struct{}), released}
		request := httptest.NewRequest("GET", "http://localhost/files/one", nil)
		request.Header.Set("Range", "bytes="+strconv.Itoa(i*bufferSize)+"-")
		go func() { _ = s.answer(w, request) }()
		<-w.stuck
	}
	s.serves("/files/one", data)
	fixture.Same(t, "a paused download goes on", readAnswer(paused[0]).body == string(data), true)
	s.stop()
	last := readAnswer(paused[1])
	fixture.Same(t, "cut, or else whole", last.cut, last.body != string(data))
}

type stuckWriter struct {
	http.ResponseWriter
	stuck, released chan struct{}
}

func (w stuckWriter) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	close(w.stuck)
	<-w.released
	return 0, net.ErrClosed
}

// A silentSource never delivers.
type silentSource struct{ asked, cancelled chan struct{} }

func (silentSource) Name(meta.File) string { return "silent" }

func (s silentSource) Open(ctx context.Context, _ verify.Request) (io.ReadCloser, error) {
	s.asked <- struct{}{}
	<-ctx.Done()
	s.cancelled <- struct{}{}
	return nil, ctx.Err()
}

func TestHangingUpCancelsTheFetchAndGetsNoSuccess(t *testing.T) {
	source := silentSource{make(chan struct{}, 100), make(chan struct{}, 100)}
	openData := func(t *meta.Torrent, options verify.Options) (*verify.Data, func(), error) {
		options.Mirrors = []verify.Source{source}
		data, err := verify.Open(t, options)
		return data, nil, err
	}
	s := start(t, single("one", []byte("abc")).Save(t), library.Options{OpenData: openData}, Options{})
	c := dial(t, s.address)
	_, err := io.WriteString(c, "GET /files/one HTTP/1.0\r\n\r\n")
	fixture.Check(t, err)
	<-source.asked
	fixture.Check(t, c.CloseWrite())
	got, err := io.ReadAll(c)
	fixture.Check(t, err)
	fixture.Same(t, "answer", string(got), "")
	fixture.Soon(t, "the fetch is cancelled", func() bool { return len(source.cancelled) > 0 })
}

func TestTheConnectionThatIsSilentLongestGivesWay(t *testing.T) {
	listener := limitConnections(listen(t), 2)
	defer func() { _ = listener.Close() }()
	defer listener.closeConnections()
	accept := func() net.Conn {
		dial(t, listener.Addr().String())
		c, err := listener.Accept()
		fixture.Check(t, err)
		return c
	}
	isOpen := func(c net.Conn) bool {
		_, err := c.Write([]byte("x"))
		return !errors.Is(err, net.ErrClosed)
	}
	first := accept()
	second := accept()
	fixture.Same(t, "the first is open", isOpen(first), true)
	third := accept()
	fixture.Same(t, "open", []bool{isOpen(first), isOpen(second), isOpen(third)}, []bool{true, false, true})
	fixture.Check(t, third.Close())
	accept()
	fixture.Same(t, "a free place is taken first", isOpen(first), true)
}

func TestHeadersAreLimited(t *testing.T) {
	s, _ := startWhole(t, single("one", []byte("abc")), Options{})
	fixture.Same(t, "status", s.get("/", "Cookie: "+strings.Repeat("x", maxHeaderBytes+8<<10)).StatusCode, 431)
}

func TestTheAccessLogHoldsOnlyText(t *testing.T) {
	var log bytes.Buffer
	logger := slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	s, _ := startWhole(t, single("one", []byte("abc")), Options{Logger: logger, Users: alice(t)})
	request := httptest.NewRequest("GET", "/a%0Ab%1B%9B?token=hidden", nil)
	request.SetBasicAuth("alice", "open sesame")
	s.ServeHTTP(httptest.NewRecorder(), request)
	line := log.String()
	fixture.Same(t, line, strings.Contains(line, `method=GET path="/a\nb\x1b\x9b" status=404`), true)
	fixture.Same(t, "secrets are logged", strings.Contains(line, "hidden") || strings.Contains(line, "sesame"), false)
}
