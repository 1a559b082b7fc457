package main

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
)

// A listenAddress is the value of --listen. It is resolved once, so that the address which is
// checked for being the loopback is also the one that is used.
type listenAddress struct {
	text, host string
	resolved   *net.TCPAddr
}

func parseListenAddress(text string) (listenAddress, error) {
	host, port, splitErr := net.SplitHostPort(text)
	if _, err := strconv.ParseUint(port, 10, 16); splitErr != nil || err != nil {
		return listenAddress{}, usageError("--listen %q is not a HOST:PORT such as 127.0.0.1:8420, [::1]:8420 or :8420", text)
	}
	resolved, err := net.ResolveTCPAddr("tcp", text)
	if err != nil {
		return listenAddress{}, fmt.Errorf("--listen %q: %w", text, err)
	}
	return listenAddress{text, host, resolved}, nil
}

func (a listenAddress) isEveryAddress() bool {
	return a.resolved.IP == nil || a.resolved.IP.IsUnspecified()
}

func (a listenAddress) listen() (*net.TCPListener, error) {
	network := "tcp"
	if a.resolved.IP.To4() != nil {
		network = "tcp4" // Go would take 0.0.0.0 to include IPv6.
	}
	listener, err := net.ListenTCP(network, a.resolved)
	if failed, ok := errors.AsType[*os.SyscallError](err); ok {
		return nil, fmt.Errorf("can't listen at %s: %w; choose another --listen", a.text, failed.Err)
	}
	return listener, err
}

// url returns an address that works on this machine.
func (a listenAddress) url(listener net.Listener, usesTLS bool) string {
	bound := listener.Addr().(*net.TCPAddr)
	host := bound.AddrPort().Addr().Unmap().String()
	scheme := "http"
	if usesTLS {
		scheme = "https"
		host = a.host // which the certificate is likelier to name
	}
	if bound.IP.IsUnspecified() {
		host = "localhost"
	}
	address := url.URL{Scheme: scheme, Host: net.JoinHostPort(host, strconv.Itoa(bound.Port)), Path: "/"}
	return address.String()
}
