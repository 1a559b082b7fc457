package serve

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/library"
)

const leaf = fixture.Leaf

// A testServer listens on the loopback until its test ends.
type testServer struct {
	*Server
	t       *testing.T
	address string
	client  *http.Client
	scheme  string
	// stop returns once the server has shut down.
	stop func()
}

func start(t *testing.T, input string, libraryOptions library.Options, options Options) *testServer {
	t.Helper()
	libraryOptions.Follow = true
	lib, err := library.Open(t.Context(), []string{input}, libraryOptions)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, lib.Close()) })
	server, err := New(lib, options)
	fixture.Check(t, err)
	t.Cleanup(server.Close)
	listener := listen(t)
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := server.Serve(ctx, listener); err != nil {
			t.Error(err)
		}
	}()
	s := &testServer{Server: server, t: t, address: listener.Addr().String(), scheme: "http"}
	s.client = &http.Client{
		Transport:     &http.Transport{},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	s.stop = func() {
		s.client.CloseIdleConnections()
		cancel()
		<-ended
	}
	t.Cleanup(s.stop)
	return s
}

// startWhole serves a whole download, and also returns the path of the content's root.
func startWhole(t *testing.T, made *fixture.Torrent, options Options) (s *testServer, root string) {
	t.Helper()
	dir := made.Download(t)
	return start(t, made.Save(t), library.Options{Data: []string{dir}}, options), dir + "/" + made.Name
}

// startHTTP2 serves a whole download over TLS, with the certificate of package httptest.
func startHTTP2(t *testing.T, made *fixture.Torrent) (s *testServer, root string) {
	t.Helper()
	donor := httptest.NewUnstartedServer(nil)
	donor.EnableHTTP2 = true
	donor.StartTLS()
	donor.Close()
	s, root = startWhole(t, made, Options{Certificate: &donor.TLS.Certificates[0]})
	s.client = donor.Client()
	s.scheme = "https"
	return s, root
}

func listen(t *testing.T) *net.TCPListener {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	fixture.Check(t, err)
	return listener
}

func dial(t *testing.T, address string) *net.TCPConn {
	t.Helper()
	c, err := net.Dial("tcp", address)
	fixture.Check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c.(*net.TCPConn)
}

type answer struct {
	*http.Response
	body string
	cut  bool
}

// open sends a request whose headers are given as "Name: value", and leaves the body unread.
func (s *testServer) open(method, path, body string, headers ...string) *http.Response {
	s.t.Helper()
	request, err := http.NewRequest(method, s.scheme+"://"+s.address+path, strings.NewReader(body))
	fixture.Check(s.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	request.Host = request.Header.Get("Host")
	response, err := s.client.Do(request)
	fixture.Check(s.t, err)
	s.t.Cleanup(func() { _ = response.Body.Close() })
	return response
}

func readAnswer(response *http.Response) answer {
	body, err := io.ReadAll(response.Body)
	return answer{response, string(body), err != nil}
}

func (s *testServer) ask(method, path string, headers ...string) answer {
	s.t.Helper()
	return readAnswer(s.open(method, path, "", headers...))
}

func (s *testServer) get(path string, headers ...string) answer {
	s.t.Helper()
	return s.ask(http.MethodGet, path, headers...)
}

// serves fails the test unless a path has exactly these bytes.
func (s *testServer) serves(path string, want []byte) {
	s.t.Helper()
	got := s.get(path)
	if got.StatusCode != http.StatusOK || got.cut || got.body != string(want) {
		s.t.Errorf("%s: status %d, cut %v, %d bytes that start %.60q", path, got.StatusCode, got.cut, len(got.body), got.body)
	}
}

func (s *testServer) lacks(paths ...string) {
	s.t.Helper()
	for _, path := range paths {
		fixture.Same(s.t, "status of "+path, s.get(path).StatusCode, http.StatusNotFound)
	}
}

func single(name string, data []byte) *fixture.Torrent {
	return fixture.Single(fixture.V1, name, leaf, data)
}

// addLink adds a symlink to a V1 torrent. Both paths count from the content's root.
func addLink(made *fixture.Torrent, path, target string) {
	link := fixture.Dict{"attr": "l", "length": 0, "path": strings.Split(path, "/"), "symlink path": strings.Split(target, "/")}
	made.Entries = append(made.Entries, link)
	made.Info["files"] = made.Entries
}
