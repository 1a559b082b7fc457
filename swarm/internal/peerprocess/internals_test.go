package peerprocess

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/anacrolix/torrent"
	"github.com/anacrolix/torrent/metainfo"
	pp "github.com/anacrolix/torrent/peer_protocol"
	"github.com/anacrolix/torrent/storage"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

// bareLibrary returns a client that has no socket.
func bareLibrary(t *testing.T, callbacks torrent.Callbacks) *torrent.Client {
	t.Helper()
	c := torrent.NewDefaultClientConfig()
	c.Logger = noLogger
	c.DefaultStorage = emptyStorage{}
	c.DisableTCP = true
	c.DisableUTP = true
	c.NoDHT = true
	c.NoDefaultPortForwarding = true
	c.DisableTrackers = true
	c.HeaderObfuscationPolicy = torrent.HeaderObfuscationPolicy{RequirePreferred: true}
	c.Callbacks = callbacks
	client, err := torrent.NewClient(c)
	fixture.Check(t, err)
	t.Cleanup(func() { client.Close() })
	return client
}

// A pipePeer is a peer that the library calls without a network.
type pipePeer struct {
	net.Conn
	libraryEnd net.Conn
	decoder    pp.Decoder
}

type tcpLikeConn struct{ net.Conn }

var pipeAddress = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1}

func (tcpLikeConn) LocalAddr() net.Addr  { return pipeAddress }
func (tcpLikeConn) RemoteAddr() net.Addr { return pipeAddress }

func (*pipePeer) DialerNetwork() string { return "tcp" }

func (p *pipePeer) Dial(context.Context, string) (net.Conn, error) {
	return tcpLikeConn{p.libraryEnd}, nil
}

// connectPipePeer adds a torrent without an info, and returns its one peer after the handshakes.
func connectPipePeer(t *testing.T, client *torrent.Client) (*pipePeer, *torrent.PeerConn) {
	t.Helper()
	peer := &pipePeer{}
	peer.Conn, peer.libraryEnd = net.Pipe()
	peer.decoder = pp.Decoder{R: bufio.NewReader(peer), MaxLength: 1 << 20}
	fixture.Check(t, peer.SetDeadline(time.Now().Add(15*time.Second)))
	client.AddDialer(peer)
	added, _ := client.AddTorrentOpt(torrent.AddTorrentOpts{InfoHash: metainfo.Hash{1}})
	added.AddPeers([]torrent.PeerInfo{{Addr: pipeAddress}})
	greeting := make([]byte, 68)
	_, err := io.ReadFull(peer, greeting)
	fixture.Check(t, err)
	greeting[67]++ // another peer ID
	_, err = peer.Write(greeting)
	fixture.Check(t, err)
	peer.receive(t, pp.HaveNone)
	return peer, added.PeerConns()[0]
}

func (p *pipePeer) send(t *testing.T, message pp.Message) {
	t.Helper()
	_, err := p.Write(message.MustMarshalBinary())
	fixture.Check(t, err)
}

// receive returns the messages up to the first of a type.
func (p *pipePeer) receive(t *testing.T, kind pp.MessageType) (messages []pp.Message) {
	t.Helper()
	for {
		var message pp.Message
		fixture.Check(t, p.decoder.Decode(&message))
		if message.Keepalive {
			continue
		}
		messages = append(messages, message)
		if message.Type == kind {
			return messages
		}
	}
}

func TestTheLibraryStillSendsAnyMessageAndSaysWhenItsQueueIsLong(t *testing.T) {
	client := bareLibrary(t, torrent.Callbacks{})
	peer, conn := connectPipePeer(t, client)
	message := pp.Message{Type: pp.Hashes, PiecesRoot: treeHash{1}, BaseLayer: 2, Index: 4, Length: 2, ProofLayers: 3, Hashes: []treeHash{{5}, {6}}}
	sendMessages(client, conn, []pp.Message{message})
	fixture.Same(t, "what arrives", peer.receive(t, pp.Hashes), []pp.Message{message})

	lockLibrary(client)
	defer unlockLibrary(client)
	fixture.Same(t, "short after a small message", writeMessage(conn, message), true)
	message.Hashes = make([]treeHash, minUnread/sha256.Size)
	fixture.Same(t, "short after a large one", writeMessage(conn, message), false)
}

func TestTheLibraryStillLetsACallbackHideAMessageOrDropItsSender(t *testing.T) {
	client := bareLibrary(t, torrent.Callbacks{ReadMessage: func(conn *torrent.PeerConn, message *pp.Message) {
		switch message.Type {
		case pp.Hashes: // the library would panic on it
			hideMessage(message)
		case pp.Interested:
			writeMessage(conn, pp.Message{Type: pp.HashReject})
		case pp.NotInterested:
			dropSender(message)
		}
	}})
	peer, _ := connectPipePeer(t, client)
	peer.send(t, pp.Message{Type: pp.Hashes})
	peer.send(t, pp.Message{Type: pp.Interested})
	peer.receive(t, pp.HashReject)
	peer.send(t, pp.Message{Type: pp.NotInterested})
	if _, err := io.ReadAll(peer); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the library did not hang up")
	}
}

func TestTheLibraryStillActsOnTheTrimmedHandshake(t *testing.T) {
	extensions := make(chan int, 1)
	client := bareLibrary(t, torrent.Callbacks{
		ReadExtendedHandshake: trimHandshake,
		ReadMessage: func(conn *torrent.PeerConn, message *pp.Message) {
			if message.Type == pp.Interested {
				extensions <- len(conn.PeerExtensionIDs)
				writeMessage(conn, pp.Message{Type: pp.HashReject})
			}
		},
	})
	peer, _ := connectPipePeer(t, client)
	peer.send(t, pp.Message{Type: pp.Extended, ExtendedPayload: []byte("d1:md5:otheri2e11:ut_metadatai1ee13:metadata_sizei9ee")})
	peer.send(t, pp.Message{Type: pp.Interested})
	if slices.ContainsFunc(peer.receive(t, pp.HashReject), func(m pp.Message) bool { return m.Type == pp.Extended }) {
		t.Error("the library asks for the info")
	}
	fixture.Same(t, "extensions that it knows of", <-extensions, 1)
}

func TestTheLibraryStillTakesAStandIn(t *testing.T) {
	parsed := fixture.Parse(t, fixture.Album(fixture.Hybrid))
	realInfo := parsed.Document().Get("info").Raw()
	v2 := sha256.Sum256(realInfo)
	standIn, err := bencode.Marshal(standInInfo{PieceLength: fixture.Leaf, Length: 1, Pieces: make([]byte, 20)})
	fixture.Check(t, err)
	for _, seeding := range []bool{false, true} {
		client := bareLibrary(t, torrent.Callbacks{})
		added, _ := client.AddTorrentOpt(torrent.AddTorrentOpts{InfoHash: metainfo.HashBytes(realInfo), DisableInitialPieceCheck: true})
		fixture.Check(t, setStandIn(added, standIn, realInfo, seeding))
		fixture.Same(t, "pieces", added.NumPieces(), 1)
		fixture.Same(t, "the size that peers are told", len(added.Metainfo().InfoBytes), len(realInfo))
		_, known := client.Torrent(metainfo.Hash(v2[:]))
		fixture.Same(t, "known by the v2 hash", known, seeding)
	}
}

// A pruningStorage prunes the tree when content's storage does.
type pruningStorage struct{ streamSize int64 }

func (s pruningStorage) OpenTorrent(_ context.Context, info *metainfo.Info, _ metainfo.Hash) (storage.TorrentImpl, error) {
	return storage.TorrentImpl{Piece: func(metainfo.Piece) storage.PieceImpl {
		pruneFileTree(info, s.streamSize)
		return emptyStorage{}
	}}, nil
}

func TestTheLibraryStillKnowsEachPiecesSizeAfterItsTreeIsPruned(t *testing.T) {
	l := newLayout(fixture.Parse(t, fixture.Album(fixture.V2)), false)
	standIn, err := l.standIn()
	fixture.Check(t, err)
	options := torrent.AddTorrentOpts{InfoHash: metainfo.Hash{1}, Storage: pruningStorage{l.streamSize}, DisableInitialPieceCheck: true}
	added, _ := bareLibrary(t, torrent.Callbacks{}).AddTorrentOpt(options)
	fixture.Check(t, setStandIn(added, standIn, l.info().Raw(), false))
	fixture.Same(t, "the size of the library's one file", added.Info().FileTree.File.Length, l.streamSize)
	fixture.Same(t, "pieces", added.NumPieces(), l.NumPieces())
	for i := range l.NumPieces() {
		fixture.Same(t, "a piece's size", added.PieceBytesMissing(i), l.size(i))
	}
}

// What the library does with these fields is tested in package swarm, against mock peers.
func TestTheLibrarysConnectionsStillHaveTheFieldsThatWeSet(t *testing.T) {
	conn := new(torrent.PeerConn)
	fixture.Same(t, "the peak", peakRequestsField(conn).Int(), 0)
	fixture.Same(t, "the reason", updateReasonField(conn).String(), "")
	_, canWake := wakeWriterField(conn).Addr().Interface().(interface{ Broadcast() })
	fixture.Same(t, "the writer can be woken", canWake, true)
	hidePieces(conn)
	_, isHidden := writerField(conn).Interface().(io.Writer).(pieceHider)
	fixture.Same(t, "the writer is replaced", isHidden, true)
}
