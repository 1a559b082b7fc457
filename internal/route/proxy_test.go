package route_test

import (
	"bufio"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/route"
)

const password = "s3cret/@ word"

var schemes = []string{"socks5", "socks5h", "http"}

func TestMain(m *testing.M) {
	netns.Enter()
	os.Exit(m.Run())
}

// A server counts its connections.
type server struct {
	net.Listener
	calls atomic.Int32
}

func newServer(t *testing.T, serve func(net.Conn)) *server {
	t.Helper()
	netns.Require(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	fixture.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	s := &server{Listener: listener}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			s.calls.Add(1)
			go func() {
				defer func() { _ = conn.Close() }()
				serve(conn)
			}()
		}
	}()
	return s
}

// newProxy starts a proxy that plays every host itself: it answers with the host:port that it was
// asked for. login is "" or the user:password that it insists on.
func newProxy(t *testing.T, scheme, login string) *server {
	t.Helper()
	if scheme == "http" {
		return newServer(t, func(conn net.Conn) { serveHTTP(conn, login) })
	}
	return newServer(t, func(conn net.Conn) { serveSOCKS(conn, login) })
}

func page(text string) string {
	return fmt.Sprintf("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s", len(text), text)
}

func serveHTTP(conn net.Conn, login string) {
	reader := bufio.NewReader(conn)
	request, err := http.ReadRequest(reader)
	if err != nil {
		return
	}
	if login != "" && request.Header.Get("Proxy-Authorization") != "Basic "+base64.StdEncoding.EncodeToString([]byte(login)) {
		fmt.Fprintf(conn, "HTTP/1.1 407 No\r\nContent-Length: 0\r\n\r\n")
		return
	}
	if request.Method != http.MethodConnect {
		fmt.Fprintf(conn, "%s", page(request.Host))
		return
	}
	// The host's first bytes come in one packet with the proxy's answer.
	fmt.Fprintf(conn, "%s", "HTTP/1.1 200 OK\r\n\r\n"+page(request.Host))
	_, _ = http.ReadRequest(reader)
}

// serveSOCKS takes only names, so a caller that has resolved one fails.
func serveSOCKS(conn net.Conn, login string) {
	take := func(size int) []byte {
		data := make([]byte, size)
		_, _ = io.ReadFull(conn, data) // zeros lead to a refusal
		return data
	}
	takeCounted := func() string { return string(take(int(take(1)[0]))) }
	take(1)
	takeCounted()
	if login == "" {
		fmt.Fprintf(conn, "\x05\x00")
	} else {
		fmt.Fprintf(conn, "\x05\x02")
		take(1)
		if takeCounted()+":"+takeCounted() != login {
			fmt.Fprintf(conn, "\x01\x01")
			return
		}
		fmt.Fprintf(conn, "\x01\x00")
	}
	if string(take(4)) != "\x05\x01\x00\x03" {
		return
	}
	host := takeCounted()
	port := take(2)
	fmt.Fprintf(conn, "\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00")
	if _, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
		fmt.Fprintf(conn, "%s", page(net.JoinHostPort(host, strconv.Itoa(int(port[0])<<8|int(port[1])))))
	}
}

func through(scheme string, user *url.Userinfo, proxy *server) route.Route {
	return route.Route{Proxy: (&url.URL{Scheme: scheme, User: user, Host: proxy.Addr().String()}).String()}
}

// ways are the two ways of getting a page from a host:port: as from a peer, and as from a web server.
var ways = map[string]func(context.Context, route.Route, string) (string, error){
	"DialContext": func(ctx context.Context, r route.Route, address string) (string, error) {
		conn, err := r.DialContext(ctx, "tcp", address)
		if err != nil {
			return "", err
		}
		defer func() { _ = conn.Close() }()
		fmt.Fprintf(conn, "GET / HTTP/1.0\r\n\r\n")
		return bodyOf(http.ReadResponse(bufio.NewReader(conn), nil))
	},
	"Apply": func(ctx context.Context, r route.Route, address string) (string, error) {
		transport := new(http.Transport)
		defer transport.CloseIdleConnections() // that also ends a dial, whose packets the next test would count
		r.Apply(transport)
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address, nil)
		if err != nil {
			return "", err
		}
		return bodyOf(transport.RoundTrip(request))
	},
}

func bodyOf(response *http.Response, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return "", errors.New(response.Status)
	}
	body, err := io.ReadAll(response.Body)
	return string(body), err
}

// newHost starts a server that must not be called directly, and returns it with its name and port.
func newHost(t *testing.T) (*server, string) {
	t.Helper()
	host := newServer(t, func(net.Conn) {})
	return host, strings.Replace(host.Addr().String(), "127.0.0.1", "localhost", 1)
}

func failsWithoutPassword(t *testing.T, what string, err error) {
	t.Helper()
	if err == nil || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("%s: got %v, want an error without the password", what, err)
	}
}

func TestAProxyCarriesCallsAndResolvesNames(t *testing.T) {
	t.Setenv("NO_PROXY", "*")
	host, name := newHost(t)
	for _, scheme := range schemes {
		for login, user := range map[string]*url.Userinfo{"": nil, "me:" + password: url.UserPassword("me", password)} {
			for way, get := range ways {
				proxy := newProxy(t, scheme, login)
				asked, err := get(t.Context(), through(scheme, user, proxy), name)
				fixture.Check(t, err)
				fixture.Same(t, way+" by "+scheme+": what the proxy was asked for", asked, name)
				fixture.Same(t, "calls to the proxy", proxy.calls.Load(), 1)
			}
		}
	}
	fixture.Same(t, "direct calls", host.calls.Load(), 0)
}

func TestAFailingProxyIsNotGoneAroundAndItsPasswordNeverShows(t *testing.T) {
	host, name := newHost(t)
	dead := newServer(t, nil)
	hangsUp := newServer(t, func(net.Conn) {})
	for _, scheme := range schemes {
		proxies := map[string]*server{"dead": dead, "hangs up": hangsUp, "wants another password": newProxy(t, scheme, "me:other")}
		_ = dead.Close()
		for kind, proxy := range proxies {
			for way, get := range ways {
				_, err := get(t.Context(), through(scheme, url.UserPassword("me", password), proxy), name)
				failsWithoutPassword(t, way+" by "+scheme+", "+kind, err)
			}
		}
		_, err := through(scheme, nil, dead).DialContext(t.Context(), "tcp", name)
		if _, ok := errors.AsType[*route.ProxyError](err); !ok {
			t.Errorf("a dead %s proxy gives %v, want a ProxyError", scheme, err)
		}
	}
	fixture.Same(t, "direct calls", host.calls.Load(), 0)
}

func TestACallThroughASilentProxyCanBeCanceled(t *testing.T) {
	for _, scheme := range schemes {
		ctx, cancel := context.WithCancel(t.Context())
		silent := newServer(t, func(conn net.Conn) {
			_, _ = conn.Read(make([]byte, 1))
			cancel()
			_, _ = io.Copy(io.Discard, conn)
		})
		_, err := through(scheme, url.UserPassword("me", password), silent).DialContext(ctx, "tcp", "localhost:1")
		failsWithoutPassword(t, scheme, err)
	}
}

func TestAMalformedProxyIsRefused(t *testing.T) {
	host, name := newHost(t)
	for _, proxy := range []string{
		"me:s3cret@localhost:1", "ftp://me:s3cret@localhost", "http://me:s3cret@", "http://me:s3cret%@localhost",
		"socks5://me:s3cret@localhost:65536",
		// An unescaped sign ends the host early, and the user's name would be called.
		"socks5://localhost:1/s3cret@localhost", "http://localhost:1?s3cret@localhost", "http://localhost:#s3cret@localhost",
	} {
		r := route.Route{Proxy: proxy}
		failsWithoutPassword(t, proxy, r.CheckProxy())
		for way, get := range ways {
			_, err := get(t.Context(), r, name)
			failsWithoutPassword(t, way+" by "+proxy, err)
		}
	}
	fixture.Same(t, "direct calls", host.calls.Load(), 0)
	fixture.Check(t, route.Route{Proxy: "http://localhost/"}.CheckProxy())
}

func TestWhatAProxyCannotCarryIsOff(t *testing.T) {
	proxy := newProxy(t, "socks5", "")
	r := through("socks5", nil, proxy)
	_, dialErr := r.DialContext(t.Context(), "udp", proxy.Addr().String())
	_, listenErr := r.Listen(t.Context(), 0)
	_, listenUDPErr := r.ListenUDP(t.Context(), "udp", 0)
	_, lookUpErr := r.LookUp(t.Context(), "localhost")
	for i, err := range []error{dialErr, listenErr, listenUDPErr, lookUpErr} {
		if !errors.Is(err, route.ErrNotProxied) {
			t.Errorf("call %d: got %v, want ErrNotProxied", i, err)
		}
	}
}
