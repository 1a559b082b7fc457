package route

import (
	"bufio"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/proxy"

	"github.com/torrentfs/torrentfs/internal/hostport"
)

// maxProxyAnswer bounds the headers with which an HTTP proxy answers CONNECT.
const maxProxyAnswer = 64 << 10

var defaultPorts = map[string]string{"socks5": "1080", "socks5h": "1080", "http": "80"}

var errProxyURL = errors.New("not a URL such as socks5://127.0.0.1:1080 or http://user:password@host:3128; in a password, write / ? and # as %2F %3F and %23")

// CheckProxy fails if the route's proxy is not a URL that can be used. Its error holds no password.
func (r Route) CheckProxy() error {
	if !r.IsProxied() {
		return nil
	}
	_, err := r.proxyURL()
	return err
}

// proxyURL never passes on the parser's error, which quotes the password.
func (r Route) proxyURL() (*url.URL, error) {
	u, err := url.Parse(r.Proxy)
	if err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "" {
		return nil, errProxyURL
	}
	u.Host = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), defaultPorts[u.Scheme]))
	// An unescaped /, ? or # in the password ends the host early. The user's name would then be
	// called, and the password's start would show as the port.
	endsEarly := strings.Contains(u.Path+u.RawQuery+u.Fragment, "@")
	if endsEarly || !hostport.Valid(u.Host) {
		return nil, errProxyURL
	}
	return u, nil
}

func (r Route) dialThroughProxy(ctx context.Context, address string) (net.Conn, error) {
	u, err := r.proxyURL()
	if err != nil {
		return nil, err
	}
	if u.Scheme == "http" {
		return r.dialByConnect(ctx, u, address)
	}
	socks, err := proxy.FromURL(u, directDialer{r})
	if err != nil {
		return nil, err
	}
	return socks.(proxy.ContextDialer).DialContext(ctx, "tcp", address)
}

// A directDialer reaches the proxy itself.
type directDialer struct{ route Route }

func (d directDialer) Dial(network, address string) (net.Conn, error) {
	return d.DialContext(context.Background(), network, address)
}

func (d directDialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := d.route.dialDirectly(ctx, network, address)
	if err != nil {
		return nil, &ProxyError{err}
	}
	return conn, nil
}

// A ProxyError is a proxy that can't be reached, as opposed to a host that it can't reach.
type ProxyError struct{ Err error }

func (e *ProxyError) Error() string { return "the proxy can't be reached: " + e.Err.Error() }

// Unwrap returns e.Err.
func (e *ProxyError) Unwrap() error { return e.Err }

func (r Route) dialByConnect(ctx context.Context, server *url.URL, address string) (net.Conn, error) {
	conn, err := directDialer{r}.DialContext(ctx, "tcp", server.Host)
	if err != nil {
		return nil, err
	}
	longAgo := time.Unix(1, 0)
	keep := context.AfterFunc(ctx, func() { _ = conn.SetDeadline(longAgo) }) // that fails only once it is closed
	early, err := askToConnect(conn, server, address)
	if !keep() {
		err = ctx.Err()
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &tunnel{Conn: conn, reader: io.MultiReader(early, conn)}, nil
}

// askToConnect returns what the host has sent right behind the proxy's answer.
func askToConnect(conn net.Conn, server *url.URL, address string) (early io.Reader, err error) {
	request := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address, Header: http.Header{}}
	if server.User != nil {
		password, _ := server.User.Password()
		request.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(server.User.Username()+":"+password)))
	}
	if err := request.Write(conn); err != nil {
		return nil, err
	}
	reader := bufio.NewReader(io.LimitReader(conn, maxProxyAnswer))
	answer, err := http.ReadResponse(reader, request)
	if err != nil {
		return nil, fmt.Errorf("the proxy gave no answer: %w", err)
	}
	if answer.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the proxy answered %d %s", answer.StatusCode, http.StatusText(answer.StatusCode))
	}
	return io.LimitReader(reader, int64(reader.Buffered())), nil
}

type tunnel struct {
	net.Conn
	reader io.Reader
}

func (t *tunnel) Read(p []byte) (int, error) { return t.reader.Read(p) }
