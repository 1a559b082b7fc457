package swarm_test

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/swarm"
)

// A mockPeer sends what no real client would.
type mockPeer struct {
	net.Conn
	decoder pp.Decoder
}

func shakeHands(conn net.Conn, infoHash string) (*mockPeer, error) {
	const extensions = "\x00\x00\x00\x00\x00\x10\x00\x00"
	hash, _ := hex.DecodeString(infoHash)
	greeting := slices.Concat([]byte(pp.Protocol+extensions), hash, []byte("-XX0000-mockmockmock"))
	_ = conn.SetDeadline(time.Now().Add(15 * time.Second))
	theirs := make([]byte, len(greeting))
	_, err := conn.Write(greeting)
	if err == nil {
		_, err = io.ReadFull(conn, theirs)
	}
	if err == nil && string(theirs[:len(pp.Protocol)]) != pp.Protocol {
		err = io.ErrUnexpectedEOF // it was obfuscated, and the next call will be plain
	}
	return &mockPeer{conn, pp.Decoder{R: bufio.NewReader(conn), MaxLength: mib}}, err
}

// dial connects a mock peer to a torrent that seeds.
func dial(t *testing.T, s source) (peer *mockPeer) {
	t.Helper()
	fixture.Soon(t, "it takes a call", func() bool {
		conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", s.swarm.Port()))
		fixture.Check(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		peer, err = shakeHands(conn, s.parsed.InfoHash)
		return err == nil
	})
	return peer
}

// send ignores errors, which the next receive shows.
func (m *mockPeer) send(kind pp.MessageType, body ...[]byte) {
	message := slices.Concat(append([][]byte{{byte(kind)}}, body...)...)
	_, _ = m.Write(slices.Concat(numbers(uint32(len(message))), message))
}

func (m *mockPeer) receive(kind pp.MessageType) (message pp.Message, err error) {
	for {
		message = pp.Message{}
		err = m.decoder.Decode(&message)
		if err != nil || !message.Keepalive && message.Type == kind {
			return message, err
		}
	}
}

func numbers(values ...uint32) (encoded []byte) {
	for _, value := range values {
		encoded = binary.BigEndian.AppendUint32(encoded, value)
	}
	return encoded
}

func TestMessagesThatWouldCrashTheLibraryAreDisarmed(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.Hybrid)
	s := join(t, made, swarm.Options{Seed: true}, made.Download(t))
	fixture.Soon(t, "it seeds", func() bool { return s.Status().Active })
	peer := dial(t, s)
	peer.send(pp.Hashes, make([]byte, 32), numbers(0, 9999, 1, 7), make([]byte, 32))
	peer.send(pp.HashRequest, make([]byte, 32), numbers(0, 0, 2, 0))
	peer.send(pp.Interested)
	_, err := peer.receive(pp.Unchoke)
	fixture.Check(t, err)
	peer.send(pp.Request, numbers(0, 0, 100))
	piece, err := peer.receive(pp.Piece)
	fixture.Check(t, err)
	fixture.Same(t, "bytes on the same connection", piece.Piece, made.Files[0].Data[:100])

	peer.send(pp.Request, numbers(0, 0, 0))
	if _, err := peer.receive(pp.Piece); err == nil {
		t.Error("an empty request was served")
	}
}

func TestFalseMetadataIsNotBelieved(t *testing.T) {
	t.Parallel()
	netns.Require(t)
	made := fixture.Album(fixture.V1)
	want, forged := fixture.Parse(t, made), fixture.Parse(t, fixture.Album(fixture.Padded)).Document().Get("info").Raw()
	liar, err := net.Listen("tcp", "127.0.0.1:0")
	fixture.Check(t, err)
	defer func() { _ = liar.Close() }()
	var lies atomic.Int32
	lie := func(conn net.Conn) {
		defer func() { _ = conn.Close() }()
		peer, err := shakeHands(conn, want.InfoHash)
		if err != nil {
			return
		}
		theirs, _ := peer.receive(pp.Extended)
		offer, _ := bencode.ParseLenient(theirs.ExtendedPayload)
		id, _ := offer.Get("m").Get("ut_metadata").Int64()
		peer.send(pp.Extended, fmt.Appendf([]byte{0}, "d1:md11:ut_metadatai1ee13:metadata_sizei%dee", len(forged)))
		for _, err := peer.receive(pp.Extended); err == nil; _, err = peer.receive(pp.Extended) {
			peer.send(pp.Extended, fmt.Appendf([]byte{byte(id)}, "d8:msg_typei1e5:piecei0e10:total_sizei%dee", len(forged)), forged)
			lies.Add(1)
		}
	}
	go func() {
		for conn, err := liar.Accept(); err == nil; conn, err = liar.Accept() {
			go lie(conn)
		}
	}()

	honest := testpeer.Options{Torrent: made.Save(t), Dir: made.Download(t), Port: freePort(t)}
	s := newSwarm(t, swarm.Options{Peers: []string{liar.Addr().String(), fmt.Sprint("127.0.0.1:", honest.Port)}})
	link, done := magnet(t, want.Magnet()), make(chan error)
	go func() {
		_, err := s.Load(t.Context(), link, nil)
		done <- err
	}()
	fixture.Soon(t, "the liar has lied", func() bool { return lies.Load() > 0 })
	testpeer.Run(t, honest)
	fixture.Check(t, <-done)
}
