package simulated

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// maxRequests is how many requests a seed says that it queues. It is libtorrent 1.2's figure.
const maxRequests = 500

// AddSeed returns the address of a peer that has every piece, and sends them to all who ask.
// It speaks plain TCP, and takes any info hash for that of its content.
func (n *Network) AddSeed(source *Source) (netip.AddrPort, error) { return n.addPeer(source, false) }

// AddChoker is [Network.AddSeed] for a peer that never lets anybody ask.
func (n *Network) AddChoker(content *Content, roundTrip time.Duration) (netip.AddrPort, error) {
	return n.addPeer(&Source{Content: content, RoundTrip: roundTrip}, true)
}

func (n *Network) addPeer(source *Source, chokes bool) (netip.AddrPort, error) {
	listener, address, err := n.listen()
	if err != nil {
		return address, err
	}
	n.serving.Go(func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			c := &seedConnection{socket: socket, source: source, chokes: chokes, requested: make(chan struct{}, 1)}
			n.serving.Go(func() { _ = c.serve(n.ctx) }) // every connection ends with an error
		}
	})
	return address, nil
}

// A seedConnection is a seed's end of one connection. The whole round trip is spent on the
// caller's messages, each of which takes effect that much later. So a cancel can come too late.
type seedConnection struct {
	socket net.Conn
	source *Source
	chokes bool
	fast   bool

	mu        sync.Mutex
	requests  []block
	requested chan struct{} // wakes upload
}

type delayedMessage struct {
	due  time.Time
	kind byte
	body []byte
}

func (c *seedConnection) serve(ctx context.Context) error {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = c.socket.Close() })
	if err := c.greet(ctx); err != nil {
		return err
	}
	inbox := make(chan delayedMessage, 8*maxRequests)
	helpers.Go(func() {
		defer cancel()
		c.receive(ctx, inbox)
	})
	helpers.Go(func() { c.upload(ctx) })
	for m := range inbox {
		if err := sleepUntil(ctx, m.due); err != nil {
			return err
		}
		if err := c.handle(m.kind, m.body); err != nil {
			return err
		}
	}
	return net.ErrClosed
}

func (c *seedConnection) greet(ctx context.Context) error {
	theirs, err := readHandshake(c.socket)
	// TCP's handshake takes one round trip, and BitTorrent's another, even if it is refused.
	err = errors.Join(err, sleepUntil(ctx, time.Now().Add(2*c.source.RoundTrip)))
	if err != nil {
		return err
	}
	c.fast = theirs.fast
	content := c.source.Content
	pieces := (len(content.data) + content.pieceLength - 1) / content.pieceLength
	bitfield := make([]byte, (pieces+7)/8)
	for i := range pieces {
		bitfield[i/8] |= 0x80 >> (i % 8)
	}
	greeting := slices.Concat(theirs.bytes(), message(kindBitfield, bitfield))
	if theirs.extended {
		greeting = append(greeting, message(kindExtended, fmt.Appendf([]byte{0}, "d1:mde4:reqqi%dee", maxRequests))...)
	}
	return c.send(greeting)
}

func (c *seedConnection) send(raw []byte) error {
	_, err := c.socket.Write(raw)
	return err
}

func (c *seedConnection) receive(ctx context.Context, inbox chan<- delayedMessage) {
	defer close(inbox)
	buffered := bufio.NewReader(c.socket)
	for {
		kind, body, err := readMessage(buffered)
		if err != nil {
			return
		}
		select {
		case inbox <- delayedMessage{time.Now().Add(c.source.RoundTrip), kind, body}:
		case <-ctx.Done():
			return
		}
	}
}

func (c *seedConnection) handle(kind byte, body []byte) error {
	if c.chokes {
		return nil
	}
	switch kind {
	case kindInterested:
		return c.send(message(kindUnchoke))
	case kindRequest:
		return c.request(body)
	case kindCancel:
		return c.cancel(body)
	default:
		return nil
	}
}

func (c *seedConnection) start(b block) int {
	return int(b.Piece)*c.source.Content.pieceLength + int(b.Offset)
}

func (c *seedConnection) request(body []byte) error {
	b, err := parseBlock(body)
	if err != nil {
		return err
	}
	if b.Size > blockSize || c.start(b)+int(b.Size) > len(c.source.Content.data) {
		return errors.New("there is no such block")
	}
	c.mu.Lock()
	c.requests = append(c.requests, b)
	c.mu.Unlock()
	select {
	case c.requested <- struct{}{}:
	default:
	}
	return nil
}

func (c *seedConnection) cancel(body []byte) error {
	b, err := parseBlock(body)
	if err != nil {
		return err
	}
	c.mu.Lock()
	i := slices.Index(c.requests, b)
	if i >= 0 {
		c.requests = slices.Delete(c.requests, i, i+1)
	}
	c.mu.Unlock()
	if i >= 0 && c.fast {
		return c.send(message(kindReject, body))
	}
	return nil
}

// nextRequest waits for a request, and takes it out of a cancel's reach.
func (c *seedConnection) nextRequest(ctx context.Context) (block, error) {
	for {
		c.mu.Lock()
		if len(c.requests) > 0 {
			b := c.requests[0]
			c.requests = c.requests[1:]
			c.mu.Unlock()
			return b, nil
		}
		c.mu.Unlock()
		select {
		case <-c.requested:
		case <-ctx.Done():
			return block{}, ctx.Err()
		}
	}
}

func (c *seedConnection) upload(ctx context.Context) {
	for {
		b, err := c.nextRequest(ctx)
		if err != nil {
			return
		}
		if c.source.waitToSend(ctx, int(b.Size)) != nil {
			return
		}
		if c.send(b.pieceMessage(c.source.take(c.start(b), int(b.Size)))) != nil {
			return
		}
	}
}
