package simulated

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"time"
)

// A Leecher is a peer that fetches one block, and then stays connected until the other side
// hangs up or the network is closed.
type Leecher struct{ socket net.Conn }

// AddLeecher calls a peer from a new host.
func (n *Network) AddLeecher(peer netip.AddrPort) (*Leecher, error) {
	socket, err := net.DialTCP("tcp4", n.newHost(), net.TCPAddrFromAddrPort(peer))
	if err != nil {
		return nil, err
	}
	n.sockets = append(n.sockets, socket)
	return &Leecher{socket}, nil
}

// Fetch asks for the start of a torrent, and hangs up unless that arrives in time and is as
// expected. Any goroutine may call it, once.
func (l *Leecher) Fetch(infoHash [20]byte, expected []byte, timeout time.Duration) error {
	if err := l.fetch(infoHash, expected, timeout); err != nil {
		return errors.Join(err, l.socket.Close())
	}
	go func() {
		_, _ = io.Copy(io.Discard, l.socket) // until either side hangs up
		_ = l.socket.Close()
	}()
	return nil
}

func (l *Leecher) fetch(infoHash [20]byte, expected []byte, timeout time.Duration) error {
	if err := l.socket.SetDeadline(time.Now().Add(timeout)); err != nil {
		return err
	}
	if _, err := l.socket.Write(handshake{infoHash: infoHash}.bytes()); err != nil {
		return err
	}
	if _, err := readHandshake(l.socket); err != nil {
		return err
	}
	if _, err := l.exchange(message(kindInterested), kindUnchoke); err != nil {
		return err
	}
	first := block{Size: uint32(len(expected))}
	body, err := l.exchange(message(kindRequest, first.bytes()), kindPiece)
	if err != nil {
		return err
	}
	if !bytes.Equal(message(kindPiece, body), first.pieceMessage(expected)) {
		return ErrWrongBytes
	}
	return l.socket.SetDeadline(time.Time{})
}

// ErrWrongBytes means that a peer sent something other than the content.
var ErrWrongBytes = errors.New("a peer sent wrong bytes")

// exchange sends a message, and returns the body of the next one of a kind.
func (l *Leecher) exchange(question []byte, answerKind byte) ([]byte, error) {
	if _, err := l.socket.Write(question); err != nil {
		return nil, err
	}
	for {
		kind, body, err := readMessage(l.socket)
		if err != nil || kind == answerKind {
			return body, err
		}
	}
}
