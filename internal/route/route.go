// Package route is the one way onto the network. Every socket of torrentfs is opened through a
// [Route], which can tie it to an interface and lead it through a proxy. A route fails closed:
// what can't go its way is not sent.
package route

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"time"
)

// connectTimeout bounds a dial that outlives the HTTP request which began it.
const connectTimeout = time.Minute

// ErrNotProxied is for what a proxy can't carry: datagrams, incoming calls, and looking up names.
var ErrNotProxied = errors.New("it can't go through the proxy")

// A Route says how packets may leave. With the zero value the system chooses. It is plain
// data, so that it can be sent to another process.
type Route struct {
	// Interface, unless empty, is the name of a network interface, or one of its addresses.
	Interface string
	// Proxy, unless empty, is a socks5:// or http:// URL. It may hold a password.
	Proxy string
}

// IsProxied reports whether only TCP calls can be made, and names must be left to the proxy.
func (r Route) IsProxied() bool { return r.Proxy != "" }

// DialContext calls a host:port by "tcp" or "udp", or their forms for one family.
func (r Route) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	if !r.IsProxied() {
		return r.dialDirectly(ctx, network, address)
	}
	if isUDP(network) {
		return nil, ErrNotProxied
	}
	return r.dialThroughProxy(ctx, address)
}

func isUDP(network string) bool { return network == "udp" || network == "udp4" || network == "udp6" }

func (r Route) dialDirectly(ctx context.Context, network, address string) (net.Conn, error) {
	b, err := r.binding()
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Err: err}
	}
	dialer := &net.Dialer{Timeout: connectTimeout, Control: b.control}
	switch {
	case b.address.IsValid() && isUDP(network):
		dialer.LocalAddr = net.UDPAddrFromAddrPort(netip.AddrPortFrom(b.address, 0))
	case b.address.IsValid():
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(b.address, 0))
	}
	return dialer.DialContext(ctx, network, address)
}

// Listen takes TCP calls on a port, or on any free one for 0.
func (r Route) Listen(ctx context.Context, port int) (*net.TCPListener, error) {
	config, address, err := r.listenAt(port)
	if err != nil {
		return nil, err
	}
	listener, err := config.Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return listener.(*net.TCPListener), nil
}

// ListenUDP opens a socket for "udp", "udp4" or "udp6" on a port, or on any free one for 0.
func (r Route) ListenUDP(ctx context.Context, network string, port int) (*net.UDPConn, error) {
	config, address, err := r.listenAt(port)
	if err != nil {
		return nil, err
	}
	conn, err := config.ListenPacket(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func (r Route) listenAt(port int) (config *net.ListenConfig, address string, err error) {
	if r.IsProxied() {
		return nil, "", ErrNotProxied
	}
	b, err := r.binding()
	if err != nil {
		return nil, "", err
	}
	host := ""
	if b.address.IsValid() {
		host = b.address.String()
	}
	return &net.ListenConfig{Control: b.control}, net.JoinHostPort(host, strconv.Itoa(port)), nil
}

// LookUp resolves a name by the system. Behind a proxy it takes only a literal address.
func (r Route) LookUp(ctx context.Context, host string) ([]netip.Addr, error) {
	if address, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{address.Unmap()}, nil
	}
	if r.IsProxied() {
		return nil, ErrNotProxied
	}
	// With the interface gone, the question would leave by another, and the answer be of no use.
	if _, err := r.binding(); err != nil {
		return nil, err
	}
	addresses, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for i := range addresses {
		addresses[i] = addresses[i].Unmap()
	}
	return addresses, err
}

// Apply sends a transport's requests along the route. Without a proxy of its own, the route
// leaves the transport's as it is.
func (r Route) Apply(transport *http.Transport) {
	transport.DialContext = r.dialDirectly
	if r.IsProxied() {
		transport.Proxy = func(*http.Request) (*url.URL, error) { return r.proxyURL() }
	}
}
