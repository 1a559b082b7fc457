package swarm_test

import (
	"context"
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm"
)

// An infoPeer is a mock peer that has agreed on the extension for the info.
type infoPeer struct {
	*mockPeer
	extension byte
}

func agreeOnInfo(peer *mockPeer, size int) infoPeer {
	theirs, _ := peer.receive(pp.Extended)
	offer, _ := bencode.ParseLenient(theirs.ExtendedPayload)
	id, _ := offer.Get("m").Get("ut_metadata").Int64()
	peer.send(pp.Extended, fmt.Appendf([]byte{0}, "d1:md11:ut_metadatai1ee13:metadata_sizei%dee", size))
	return infoPeer{peer, byte(id)}
}

func (p infoPeer) sendInfo(kind, piece int64, data []byte) {
	p.send(pp.Extended, fmt.Appendf([]byte{p.extension}, "d8:msg_typei%de5:piecei%dee", kind, piece), data)
}

func (p infoPeer) receiveInfo() (kind, piece int64, data []byte, err error) {
	message, err := p.receive(pp.Extended)
	header, _ := bencode.ParseLenient(message.ExtendedPayload)
	kind, _ = header.Get("msg_type").Int64()
	piece, _ = header.Get("piece").Int64()
	return kind, piece, message.ExtendedPayload[len(header.Raw()):], err
}

// give answers the next request with the right block.
func (p infoPeer) give(info []byte) error {
	for {
		kind, piece, _, err := p.receiveInfo()
		if err != nil {
			return err
		}
		if kind == 0 {
			p.sendInfo(1, piece, info[piece*leaf:min(int(piece+1)*leaf, len(info))])
			return nil
		}
	}
}

// listenForInfo returns the address of a mock peer that claims an info of the given size.
func listenForInfo(t *testing.T, hash string, size int, serve func(infoPeer)) string {
	t.Helper()
	netns.Require(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	fixture.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer func() { _ = conn.Close() }()
				if peer, err := shakeHands(conn, hash); err == nil {
					serve(agreeOnInfo(peer, size))
				}
			}()
		}
	}()
	return listener.Addr().String()
}

func infoOf(t *meta.Torrent) []byte { return t.Document().Get("info").Raw() }

func v2Link(t *meta.Torrent) string { return "magnet:?xt=urn:btmh:1220" + t.InfoHashV2 }

// withLongInfo returns a torrent whose info has three blocks.
func withLongInfo(format fixture.Format) *fixture.Torrent {
	made := fixture.Album(format)
	made.Info["x"] = string(fixture.Noise(2*leaf, 0))
	return made
}

func TestWhatIsNoDeliveryDoesNotKeepTheTimeoutAway(t *testing.T) {
	t.Parallel()
	want := fixture.Parse(t, withLongInfo(fixture.V2))
	info := infoOf(want)
	repeat := func(p infoPeer, send func()) {
		for {
			send()
			if _, err := p.Write(numbers(0)); err != nil { // a keep-alive
				return
			}
			time.Sleep(50 * time.Millisecond)
		}
	}
	giveAll := func(p infoPeer, info []byte) {
		for range 3 {
			_ = p.give(info)
		}
	}
	answerHashRequests := func(p infoPeer, kind pp.MessageType, size int) {
		giveAll(p, info)
		for {
			m, err := p.receive(pp.HashRequest)
			if err != nil {
				return
			}
			header := numbers(uint32(m.BaseLayer), uint32(m.Index), uint32(m.Length), 0)
			p.send(kind, m.PiecesRoot[:], header, make([]byte, size*int(m.Length)))
		}
	}
	for name, c := range map[string]struct {
		serve func(infoPeer)
		why   string
	}{
		"refusals":       {func(p infoPeer) { repeat(p, func() { p.sendInfo(2, 0, nil) }) }, "no peer sent the metadata"},
		"requests":       {func(p infoPeer) { repeat(p, func() { p.sendInfo(0, 0, nil) }) }, "no peer sent the metadata"},
		"one block":      {func(p infoPeer) { repeat(p, func() { p.sendInfo(1, 0, info[:leaf]) }) }, "no peer sent the metadata"},
		"starting over":  {func(p infoPeer) { _ = p.give(info) }, "gave up"},
		"a wrong info":   {func(p infoPeer) { giveAll(p, make([]byte, len(info))) }, "of the metadata did not match"},
		"refused hashes": {func(p infoPeer) { answerHashRequests(p, pp.HashReject, 0) }, "no peer sent the v2 piece hashes"},
		"wrong hashes":   {func(p infoPeer) { answerHashRequests(p, pp.Hashes, 32) }, "of the v2 piece hashes did not match"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := listenForInfo(t, want.InfoHashV2[:40], len(info), c.serve)
			s := newSwarm(t, swarm.Options{Peers: []string{address}, Timeout: brief})
			ctx, cancel := context.WithTimeout(t.Context(), 14*time.Second)
			defer cancel()
			_ = timesOutWith(t, c.why, func() error {
				_, err := s.Load(ctx, magnet(t, v2Link(want)), nil)
				return err
			})
		})
	}
}

// sendMalformed sends messages that ask for nothing, and then requests that must be refused.
func sendMalformed(p infoPeer) (requested []int64) {
	for _, payload := range []string{"", "le", "de", "d8:msg_typei0e", "d8:msg_typei0e5:piece1:xe", "d8:msg_typei0e5:piecei99999999999999999999ee"} {
		p.send(pp.Extended, []byte{p.extension}, []byte(payload))
	}
	requested = []int64{-1, 3, 1 << 49, 1 << 50, -1 << 63, 1<<63 - 1}
	for _, piece := range requested {
		for _, kind := range []int64{1, 2, 3, -1, 0} {
			p.sendInfo(kind, piece, nil)
		}
	}
	return requested
}

// The mock peer answers only once, so a peer process that died would never get the info.
func TestMalformedInfoMessagesDoNotStopAFetch(t *testing.T) {
	t.Parallel()
	want := fixture.Parse(t, withLongInfo(fixture.V1))
	once := make(chan bool, 1)
	address := listenForInfo(t, want.InfoHash, len(infoOf(want)), func(p infoPeer) {
		once <- true
		sendMalformed(p)
		for p.give(infoOf(want)) == nil {
			continue
		}
	})
	t.Cleanup(func() { <-once })
	_, err := newSwarm(t, swarm.Options{Peers: []string{address}}).Load(t.Context(), magnet(t, want.Magnet()), nil)
	fixture.Check(t, err)
}

func TestMalformedInfoMessagesDoNotStopASeeder(t *testing.T) {
	t.Parallel()
	made := withLongInfo(fixture.V1)
	s := seed(t, made)
	peer := agreeOnInfo(dial(t, s), 0)
	for _, requested := range sendMalformed(peer) {
		kind, piece, _, err := peer.receiveInfo()
		fixture.Check(t, err)
		fixture.Same(t, "the refusal", []int64{kind, piece}, []int64{2, requested})
	}
	peer.sendInfo(0, 2, nil)
	_, _, data, err := peer.receiveInfo()
	fixture.Check(t, err)
	fixture.Same(t, "the last block", data, infoOf(s.parsed)[2*leaf:])
}

func TestAPeerThatAsksAndNeverReadsIsDropped(t *testing.T) {
	t.Parallel()
	peer := agreeOnInfo(dial(t, seed(t, withLongInfo(fixture.V1))), 0)
	fixture.Soon(t, "the seeder hangs up", func() bool {
		for range 100 {
			peer.sendInfo(0, 0, nil)
		}
		_ = peer.SetDeadline(time.Now().Add(time.Minute))
		_, err := peer.Write(numbers(0))
		return err != nil
	})
}

// seed returns once the torrent is in its swarm.
func seed(t *testing.T, made *fixture.Torrent) source {
	t.Helper()
	s := join(t, made, swarm.Options{Seed: true}, made.Download(t))
	fixture.Soon(t, "it seeds", func() bool { return s.Status().Active })
	return s
}

// withOddLayers returns a torrent whose layers end just before, at and just after a block's end.
func withOddLayers(format fixture.Format, pieceLength int, pieces ...int) *fixture.Torrent {
	files := fixture.Album(format).Files
	for _, count := range pieces {
		files = append(files, fixture.File{Path: fmt.Sprint("f", count), Data: fixture.Noise(count*pieceLength-7, 0)})
	}
	twin := fixture.File{Path: "twin", Data: files[0].Data}
	return fixture.New(format, "album", pieceLength, append(files, twin)...)
}

func sameLayers(t *testing.T, got, want *meta.Torrent) {
	t.Helper()
	for i := range want.NumPieces() {
		if !slices.Equal(got.Piece(i).SHA256, want.Piece(i).SHA256) {
			t.Fatalf("piece %d has another hash", i)
		}
	}
}

func TestV2LinksWorkBothWaysWhateverTheLayersSize(t *testing.T) {
	t.Parallel()
	for name, made := range map[string]*fixture.Torrent{
		"pieces of one leaf":   withOddLayers(fixture.V2, leaf, 512, 513, 1025),
		"pieces of two leaves": withOddLayers(fixture.V2, 2*leaf, 513),
		"a hybrid":             withOddLayers(fixture.Hybrid, 2*leaf, 5),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ours := seed(t, made)
			want := ours.parsed
			for _, address := range []string{testpeer.Seeder(t, made).Address(), fmt.Sprint("127.0.0.1:", ours.swarm.Port())} {
				s := newSwarm(t, swarm.Options{Peers: []string{address}})
				got, err := s.Load(t.Context(), magnet(t, v2Link(want)), nil)
				fixture.Check(t, err)
				if want.Version == meta.V2 {
					sameLayers(t, got, want)
				}
				fixture.Check(t, joinTo(t, s, made).piece(t.Context(), want.NumPieces()-1, awaited))
			}
			peer := testpeer.Run(t, testpeer.Options{Torrent: v2Link(want), Dir: t.TempDir()})
			fixture.Soon(t, "libtorrent has it all", func() bool { return peer.State(t, ours.swarm.Port()).Complete })
		})
	}
}

func TestAnInfoOfMoreBlocksThanAreAskedForAtOnceIsFetched(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	made.Info["x"] = string(fixture.Noise(100*leaf, 0))
	ours := seed(t, made)
	for _, address := range []string{testpeer.Seeder(t, made).Address(), fmt.Sprint("127.0.0.1:", ours.swarm.Port())} {
		_, err := newSwarm(t, swarm.Options{Peers: []string{address}}).Load(t.Context(), magnet(t, ours.parsed.Magnet()), nil)
		fixture.Check(t, err)
	}
}
