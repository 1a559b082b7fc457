package swarm_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/anacrolix/dht/v2"
	"github.com/anacrolix/dht/v2/krpc"
	pp "github.com/anacrolix/torrent/peer_protocol"
	"github.com/anacrolix/utp"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/swarm"
)

func listenTCP(t *testing.T) net.Listener {
	t.Helper()
	netns.Require(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	fixture.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// answerAsSeed takes the next call, and offers all of a torrent's eight pieces.
func answerAsSeed(t *testing.T, listener net.Listener, s source) (peer *mockPeer) {
	t.Helper()
	giveUp := time.AfterFunc(20*time.Second, func() { _ = listener.Close() })
	defer giveUp.Stop()
	fixture.Soon(t, "it calls", func() bool {
		conn, err := listener.Accept()
		fixture.Check(t, err)
		peer, err = shakeHands(conn, s.parsed.InfoHash)
		if err != nil {
			_ = conn.Close()
		}
		return err == nil
	})
	t.Cleanup(func() { _ = peer.Close() })
	peer.send(pp.Bitfield, []byte{0xff})
	peer.send(pp.Unchoke)
	return peer
}

func (m *mockPeer) serve(made *fixture.Torrent, pieceLength int64, request pp.Message) {
	start := int64(request.Index)*pieceLength + int64(request.Begin)
	m.send(pp.Piece, numbers(uint32(request.Index), uint32(request.Begin)), made.Files[0].Data[start:][:request.Length])
}

// nextRequest fails if a message before it shows a piece.
func (m *mockPeer) nextRequest(t *testing.T) pp.Message {
	t.Helper()
	for {
		var message pp.Message
		fixture.Check(t, m.decoder.Decode(&message))
		if message.Type == pp.Have || slices.Contains(message.Bitfield, true) {
			t.Errorf("a piece is shown by %v", message.Type)
		}
		if message.Type == pp.Request {
			return message
		}
	}
}

// fetchFrom asks for a piece of one chunk, and has a mock peer deliver it.
func fetchFrom(t *testing.T, s source, piece int, connect func() *mockPeer) {
	t.Helper()
	done := make(chan error, 1)
	go func() { done <- s.piece(t.Context(), piece, awaited) }()
	peer := connect()
	peer.serve(s.made, leaf, peer.nextRequest(t))
	fixture.Check(t, <-done)
}

func eightChunks() *fixture.Torrent {
	return fixture.Single(fixture.V1, "f", leaf, fixture.Noise(8*leaf, 0))
}

func TestWithoutSeedNoPieceIsShown(t *testing.T) {
	t.Parallel()
	listener := listenTCP(t)
	s := join(t, eightChunks(), swarm.Options{Peers: []string{listener.Addr().String()}})
	var peer *mockPeer
	connect := func() *mockPeer {
		peer = answerAsSeed(t, listener, s)
		return peer
	}
	fetchFrom(t, s, 0, connect)
	for piece := 1; piece < 4; piece++ { // a `have` would come now
		fetchFrom(t, s, piece, func() *mockPeer { return peer })
	}
	fixture.Check(t, peer.Close())
	fetchFrom(t, s, 4, connect) // and a bitfield now
}

func TestABusyPeerIsAskedForMoreBeforeItHasSentAll(t *testing.T) {
	t.Parallel()
	const pieceLength = 64 * leaf
	const firstDepth = 128
	listener := listenTCP(t)
	made := fixture.Single(fixture.V1, "f", pieceLength, fixture.Noise(8*pieceLength, 0))
	s := join(t, made, swarm.Options{Peers: []string{listener.Addr().String()}})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() { _ = s.all(ctx) }()
	peer := answerAsSeed(t, listener, s)
	var requests []pp.Message
	for range firstDepth {
		requests = append(requests, peer.nextRequest(t))
	}
	for _, request := range requests[:firstDepth-1] {
		peer.serve(made, pieceLength, request)
		time.Sleep(3 * time.Millisecond)
	}
	for { // without a refill, the last request would be cancelled before any other came
		var message pp.Message
		fixture.Check(t, peer.decoder.Decode(&message))
		if message.Type == pp.Cancel || message.Type == pp.Request {
			fixture.Same(t, "the next message", message.Type, pp.Request)
			return
		}
	}
}

func TestUTPIsUsedOnlyWhereTCPFails(t *testing.T) {
	t.Parallel()
	listener := listenTCP(t)
	address := listener.Addr().String()
	udp, err := net.ListenPacket("udp", address)
	fixture.Check(t, err)
	s := join(t, eightChunks(), swarm.Options{Peers: []string{address}})
	var peer *mockPeer
	fetchFrom(t, s, 0, func() *mockPeer {
		peer = answerAsSeed(t, listener, s)
		return peer
	})
	fixture.Check(t, udp.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
	if _, _, err := udp.ReadFrom(make([]byte, 1500)); err == nil {
		t.Error("a peer that takes TCP got a datagram")
	}
	fixture.Check(t, udp.SetReadDeadline(time.Time{}))
	socket, err := utp.NewSocketFromPacketConn(udp)
	fixture.Check(t, err)
	defer func() { _ = socket.Close() }()
	fixture.Check(t, listener.Close())
	fixture.Check(t, peer.Close())
	fetchFrom(t, s, 1, func() *mockPeer { return answerAsSeed(t, socket, s) })
}

func TestAProxyIsGivenAPeersName(t *testing.T) {
	t.Parallel()
	proxy := listenTCP(t)
	s := join(t, eightChunks(), swarm.Options{Peers: []string{"peer.invalid:7"}, Proxy: fmt.Sprint("http://", proxy.Addr())})
	go func() { _ = s.piece(t.Context(), 0, awaited) }()
	fixture.Check(t, proxy.(*net.TCPListener).SetDeadline(time.Now().Add(20*time.Second)))
	conn, err := proxy.Accept()
	fixture.Check(t, err)
	defer func() { _ = conn.Close() }()
	request := make([]byte, 200)
	_, err = conn.Read(request)
	fixture.Check(t, err)
	if !bytes.HasPrefix(request, []byte("CONNECT peer.invalid:7 ")) {
		t.Errorf("the proxy got %q", request)
	}
}

func TestTheDHTIsSearchedOverIPv6(t *testing.T) {
	t.Parallel()
	netns.Require(t)
	conn, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		t.Skip("there is no IPv6:", err)
	}
	searched := make(chan struct{}, 1)
	config := dht.NewDefaultServerConfig()
	config.Conn = conn
	config.StartingNodes = func() ([]dht.Addr, error) { return nil, nil }
	config.OnQuery = func(query *krpc.Msg, _ net.Addr) bool {
		if query.Q == "get_peers" && len(searched) == 0 {
			searched <- struct{}{}
		}
		return true
	}
	node, err := dht.NewServer(config)
	fixture.Check(t, err)
	defer node.Close()
	s := join(t, eightChunks(), swarm.Options{Discover: true, Routers: []string{conn.LocalAddr().String()}})
	go func() { _ = s.piece(t.Context(), 0, awaited) }()
	fixture.Soon(t, "the node is asked for peers", func() bool { return len(searched) > 0 })
}
