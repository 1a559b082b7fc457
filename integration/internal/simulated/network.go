// Package simulated puts on the loopback what a real swarm is made of: dead addresses, peers
// that choke, and seeds and mirrors that are slow and far away. It shares no protocol code with
// the product. Use it only in a network of package netns. Every socket is opened by the
// calling goroutine, so [netns.EnterAlone] is enough.
package simulated

import (
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

// A Network is a set of hosts that end together. Its methods are for one goroutine.
type Network struct {
	ctx     context.Context
	cancel  context.CancelFunc
	hosts   int
	sockets []interface{ Close() error }
	serving sync.WaitGroup
}

// NewNetwork returns an empty network, which must be closed.
func NewNetwork() *Network {
	ctx, cancel := context.WithCancel(context.Background())
	return &Network{ctx: ctx, cancel: cancel}
}

// Close ends all hosts and their connections.
func (n *Network) Close() {
	n.cancel()
	for _, socket := range n.sockets {
		_ = socket.Close() // some are closed already
	}
	n.serving.Wait()
}

// newHost gives each host a /24 of its own, since clients limit and rank peers by their network.
func (n *Network) newHost() *net.TCPAddr {
	n.hosts++
	return &net.TCPAddr{IP: net.IPv4(127, byte(1+n.hosts%250), byte(n.hosts/250), 1)}
}

func (n *Network) listen() (*net.TCPListener, netip.AddrPort, error) {
	listener, err := net.ListenTCP("tcp4", n.newHost())
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	n.sockets = append(n.sockets, listener)
	return listener, netip.MustParseAddrPort(listener.Addr().String()), nil
}

// AddDead returns an address that neither answers nor refuses, by TCP or by UDP.
func (n *Network) AddDead() (netip.AddrPort, error) {
	listener, address, err := n.listen()
	if err != nil {
		return address, err
	}
	// Linux ignores calls to a listener whose queue is full, and one call fills a queue of length 0.
	if err := shortenQueue(listener); err != nil {
		return address, err
	}
	queued, err := net.Dial("tcp4", address.String())
	if err != nil {
		return address, err
	}
	n.sockets = append(n.sockets, queued)
	unread, err := net.ListenPacket("udp4", address.String())
	if err != nil {
		return address, err
	}
	n.sockets = append(n.sockets, unread)
	return address, nil
}

func shortenQueue(listener *net.TCPListener) error {
	raw, err := listener.SyscallConn()
	if err != nil {
		return err
	}
	var listenErr error
	err = raw.Control(func(fd uintptr) { listenErr = syscall.Listen(int(fd), 0) })
	return errors.Join(err, listenErr)
}

// addWebServer returns the server's URL, which ends in a slash.
func (n *Network) addWebServer(handler http.HandlerFunc) (string, error) {
	listener, address, err := n.listen()
	if err != nil {
		return "", err
	}
	server := &http.Server{Handler: handler}
	n.sockets = append(n.sockets, server)
	n.serving.Go(func() { _ = server.Serve(listener) }) // which reports the closing
	return "http://" + address.String() + "/", nil
}

// AddTracker returns the URL of a tracker that names all these peers, in this order, to everybody.
func (n *Network) AddTracker(peers ...netip.AddrPort) (string, error) {
	packed := []byte{}
	for _, peer := range peers {
		packed = append(packed, peer.Addr().AsSlice()...)
		packed = binary.BigEndian.AppendUint16(packed, peer.Port())
	}
	answer, err := bencode.Marshal(fixture.Dict{"interval": 1800, "peers": packed})
	if err != nil {
		return "", err
	}
	url, err := n.addWebServer(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(answer) // the caller may have gone
	})
	return url + "announce", err
}

func sleepUntil(ctx context.Context, moment time.Time) error {
	select {
	case <-time.After(time.Until(moment)):
	case <-ctx.Done():
	}
	return ctx.Err()
}
