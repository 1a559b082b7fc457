package peerprocess

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/anacrolix/utp"

	"github.com/torrentfs/torrentfs/internal/route"
)

const (
	// tcpTimeout lets two lost packets be sent again.
	tcpTimeout = 5 * time.Second
	utpTimeout = 3 * time.Second
	// dialTimeout is for a whole call. A proxy may take all of it.
	dialTimeout = 20 * time.Second
	// utpBufferSize holds a window of packets, which the system's default does not.
	utpBufferSize = 1 << 20
)

// utpCalls holds a token for each call by uTP that is under way. The library takes half a MiB of
// stack for one.
var utpCalls = make(chan struct{}, 64)

// A dialer calls peers along the route, unless they are banned. It uses uTP only for those
// that TCP can't reach, since the library's uTP is slow and erratic.
type dialer struct {
	route      route.Route
	resolver   *resolver
	reputation *reputation
	utpConns   sync.Map // the open ones, as keys

	lastProxyError atomic.Pointer[error]
}

// proxyError returns why the last call through the proxy failed, or "".
func (d *dialer) proxyError() string {
	if err := d.lastProxyError.Load(); err != nil && *err != nil {
		return (*err).Error()
	}
	return ""
}

func (*dialer) DialerNetwork() string { return "tcp" }

func (d *dialer) Dial(ctx context.Context, address string) (net.Conn, error) {
	id := identify(address, false)
	if d.reputation.banned(id) {
		return nil, errors.New("it sent wrong bytes")
	}
	target, err := d.resolver.target(id)
	if err != nil {
		return nil, err
	}
	if d.route.IsProxied() {
		conn, err := d.route.DialContext(ctx, "tcp", target)
		if ctx.Err() == nil {
			d.lastProxyError.Store(&err)
		}
		return conn, err
	}
	conn, tcpErr := d.dialTCP(ctx, target)
	if tcpErr == nil {
		return conn, nil
	}
	conn, err = d.dialUTP(ctx, target)
	if err != nil {
		return nil, errors.Join(tcpErr, err)
	}
	if errors.Is(tcpErr, syscall.ECONNREFUSED) { // the peer may have started between the two calls
		if better, err := d.dialTCP(ctx, target); err == nil {
			_ = conn.Close() // never fails
			return better, nil
		}
	}
	return conn, nil
}

func (d *dialer) dialTCP(ctx context.Context, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, tcpTimeout)
	defer cancel()
	return d.route.DialContext(ctx, "tcp", address)
}

// dialUTP gives each call a socket of its own. That hears only this peer, and learns at once
// of a port that is closed.
func (d *dialer) dialUTP(ctx context.Context, address string) (net.Conn, error) {
	select {
	case utpCalls <- struct{}{}:
		defer func() { <-utpCalls }()
	case <-time.After(utpTimeout):
		return nil, errors.New("too many calls by uTP are under way")
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	ctx, cancel := context.WithTimeout(ctx, utpTimeout)
	defer cancel()
	conn, err := d.route.DialContext(ctx, "udp", address)
	if err != nil {
		return nil, err
	}
	udp := conn.(*net.UDPConn)
	_ = udp.SetReadBuffer(utpBufferSize) // a smaller one only costs speed
	socket, err := utp.NewSocketFromPacketConn(connectedSocket{udp})
	if err != nil {
		return nil, errors.Join(err, udp.Close())
	}
	stream, err := socket.DialContext(ctx, "udp", address)
	if err != nil {
		return nil, errors.Join(err, udp.Close())
	}
	opened := &utpConn{Conn: stream, socket: socket, dialer: d}
	d.utpConns.Store(opened, nil)
	return opened, nil
}

// closeUTP must precede the process's exit, which ends only TCP connections. libtorrent refuses
// a host whose last connection it believes to be open.
func (d *dialer) closeUTP() {
	for conn := range d.utpConns.Range {
		_ = conn.(*utpConn).Close() // never fails
	}
}

// A connectedSocket sends every packet to the one address that it is connected to.
type connectedSocket struct{ *net.UDPConn }

func (s connectedSocket) WriteTo(packet []byte, _ net.Addr) (int, error) { return s.Write(packet) }

type utpConn struct {
	net.Conn
	socket *utp.Socket
	dialer *dialer
}

// Close leaves the socket open until the peer has confirmed the end, or has timed out.
func (c *utpConn) Close() error {
	defer c.dialer.utpConns.Delete(c)
	return errors.Join(c.Conn.Close(), c.socket.Close())
}
