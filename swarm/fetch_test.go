package swarm_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm"
	"github.com/torrentfs/torrentfs/verify"
)

func TestEveryFormatIsFetchedWithoutItsPadding(t *testing.T) {
	t.Parallel()
	for _, format := range fixture.Formats {
		t.Run(string(format), func(t *testing.T) {
			t.Parallel()
			made := fixture.New(format, "album", 4*leaf, fixture.Album(format).Files...)
			seeder := testpeer.Seeder(t, made)
			s := join(t, made, from(seeder))
			fixture.Same(t, "active before the first need", s.Status().Active, false)
			fixture.Check(t, s.all(t.Context()))
			fixture.Soon(t, "the status counts the content, once", func() bool { return s.Status().Downloaded == s.parsed.TotalSize })
			fixture.Same(t, "port without Discover or Seed", s.Status().Port, 0)
		})
	}
}

func TestOddTorrentsAreFetched(t *testing.T) {
	t.Parallel()
	var many []fixture.File
	for i := range 1500 {
		many = append(many, fixture.File{Path: fmt.Sprintf("%02d/%d", i%30, i), Data: fixture.Noise(i%3*700, uint64(i))})
	}
	for name, made := range map[string]*fixture.Torrent{
		"one byte":           fixture.Single(fixture.V2, "f", leaf, []byte{1}),
		"many files":         fixture.New(fixture.V1, "t", 4*leaf, many...),
		"many aligned files": fixture.New(fixture.Hybrid, "t", 4*leaf, many...),
		"odd piece length":   fixture.Single(fixture.V1, "f", 3*leaf, fixture.Noise(200_000, 0)),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			fixture.Check(t, join(t, made, from(testpeer.Seeder(t, made))).all(t.Context()))
		})
	}
}

func TestARangeMayCrossPieces(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	s := join(t, made, from(testpeer.Seeder(t, made)))
	file := s.parsed.File(1)
	fixture.Check(t, s.read(t.Context(), verify.Request{Span: meta.Span{File: file, Offset: 5, Length: 60_000}}))
	_, err := s.Open(t.Context(), verify.Request{Span: meta.Span{File: file, Offset: 5, Length: file.Size()}})
	fixture.FailsWith(t, err, "no range")
}

func TestMoreThanTheMemoryBudgetIsStreamedTwice(t *testing.T) {
	made := fixture.Single(fixture.V1, "f", mib, fixture.Noise(80*mib, 0))
	s := join(t, made, from(testpeer.Seeder(t, made)))
	for range 2 {
		fixture.Check(t, s.all(t.Context()))
	}
	fixture.Soon(t, "pieces were fetched again", func() bool { return s.Status().Downloaded >= (80+16)*mib })
}

func TestOnlyWhatIsAskedForIsFetched(t *testing.T) {
	t.Parallel()
	made := fixture.Single(fixture.V1, "f", 4*leaf, fixture.Noise(4*mib, 0))
	seeder := testpeer.Seeder(t, made)
	s := join(t, made, from(seeder))
	for range 2 {
		fixture.Check(t, s.piece(t.Context(), 40, awaited))
	}
	time.Sleep(500 * time.Millisecond)
	fixture.Soon(t, "one piece was sent", func() bool { return seeder.State(t, 0).Sent == 4*leaf })
}

func TestASeekCancelsTheOldWindow(t *testing.T) {
	t.Parallel()
	netns.Require(t)
	const last = 7
	made := fixture.Single(fixture.V1, "f", 64*leaf, fixture.Noise((last+1)*64*leaf, 0))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	fixture.Check(t, err)
	defer func() { _ = listener.Close() }()
	s := join(t, made, swarm.Options{Peers: []string{listener.Addr().String()}})
	window, seek := context.WithCancel(t.Context())
	defer seek()
	go func() { _ = s.piece(window, 0, nil) }()

	var peer *mockPeer
	fixture.Soon(t, "it calls", func() bool {
		conn, err := listener.Accept()
		fixture.Check(t, err)
		peer, err = shakeHands(conn, s.parsed.InfoHash)
		if err != nil {
			_ = conn.Close()
		}
		return err == nil
	})
	defer func() { _ = peer.Close() }()
	peer.send(pp.Bitfield, []byte{0xff})
	peer.send(pp.Unchoke)
	_, err = peer.receive(pp.Request)
	fixture.Check(t, err)
	go func() { // so slowly that the old piece outlasts the test
		for offset := 0; t.Context().Err() == nil && offset < 64*leaf; offset += leaf {
			peer.send(pp.Piece, numbers(0, uint32(offset)), made.Files[0].Data[offset:][:leaf])
			time.Sleep(400 * time.Millisecond)
		}
	}()

	seek()
	go func() { _ = s.piece(t.Context(), last, awaited) }()
	cancelled, err := peer.receive(pp.Cancel)
	fixture.Check(t, err)
	requested, err := peer.receive(pp.Request)
	fixture.Check(t, err)
	fixture.Same(t, "the pieces cancelled and requested", [2]pp.Integer{cancelled.Index, requested.Index}, [2]pp.Integer{0, last})
}

func TestATimeoutSaysWhy(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	fails := func(t *testing.T, options swarm.Options, why string) source {
		t.Helper()
		options.Timeout = brief
		s := join(t, made, options)
		err := timesOutWith(t, why, func() error { return s.piece(t.Context(), 0, awaited) })
		if errors.Is(err, os.ErrNotExist) {
			t.Error("the error says that the file is absent")
		}
		return s
	}
	t.Run("none known", func(t *testing.T) {
		t.Parallel()
		fails(t, swarm.Options{Discover: true}, "no peer was found")
	})
	t.Run("none there", func(t *testing.T) {
		t.Parallel()
		fails(t, swarm.Options{Peers: []string{fmt.Sprint("127.0.0.1:", freePort(t))}}, "no peer could be reached (1 known)")
	})
	t.Run("none has it", func(t *testing.T) {
		t.Parallel()
		dir := made.Download(t)
		fixture.Flip(t, filepath.Join(dir, "album/a.bin"), 0)
		s := fails(t, from(testpeer.Run(t, testpeer.Options{Torrent: made.Save(t), Dir: dir})), "no peer has that piece (1 connected)")
		fixture.Check(t, s.piece(t.Context(), 1, awaited))
	})
	t.Run("a liar", func(t *testing.T) {
		t.Parallel()
		fails(t, from(testpeer.Run(t, testpeer.Options{Torrent: made.Save(t), Dir: spoiled(t, made), Lies: true})), "did not match its hash")
	})
}

func TestASlowPieceIsNoTimeout(t *testing.T) {
	t.Parallel()
	made := fixture.Single(fixture.V1, "f", mib, fixture.Noise(mib+1, 0))
	options := from(testpeer.Seeder(t, made))
	options.DownloadRate, options.Timeout = mib/3, brief
	s := join(t, made, options)
	fixture.Soon(t, "the peer is connected", func() bool { return s.piece(t.Context(), 1, awaited) == nil })
	start := time.Now()
	fixture.Check(t, s.piece(t.Context(), 0, awaited))
	if took := time.Since(start); took < 2*time.Second {
		t.Errorf("three seconds' worth came in %v", took)
	}
}

func TestALiarDoesNotSpoilAnHonestPeerOnItsHost(t *testing.T) {
	t.Parallel()
	for _, format := range []fixture.Format{fixture.V1, fixture.V2} {
		t.Run(string(format), func(t *testing.T) {
			t.Parallel()
			made := fixture.Single(format, "f", 16*leaf, fixture.Noise(8*mib, 0))
			liar := testpeer.Run(t, testpeer.Options{Torrent: made.Save(t), Dir: spoiled(t, made), Lies: true})
			fixture.Check(t, join(t, made, from(liar, testpeer.Seeder(t, made))).all(t.Context()))
		})
	}
}

func TestAPeerThatComesLateOrBackIsUsed(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	options := testpeer.Options{Torrent: made.Save(t), Dir: made.Download(t), Port: freePort(t)}
	s := join(t, made, swarm.Options{Peers: []string{fmt.Sprint("localhost:", options.Port)}})
	for index := range 2 {
		done := make(chan error)
		go func() { done <- s.piece(t.Context(), index, awaited) }()
		seeder := testpeer.Run(t, options)
		fixture.Check(t, <-done)
		seeder.Stop()
	}
}

func TestATorrentPastTheLimitIsRefusedAtOnce(t *testing.T) {
	t.Parallel()
	const pieces, pieceLength = 1<<15 + 1, 1 << 30
	made := fixture.Single(fixture.V1, "f", leaf, []byte{0})
	made.Info["piece length"], made.Info["length"], made.Info["pieces"] = pieceLength, int64(pieces*pieceLength), make([]byte, 20*pieces)
	fixture.FailsWith(t, join(t, made, swarm.Options{Timeout: time.Hour}).piece(t.Context(), 0, awaited), "at most 1048576 pieces and 32 TiB")
}

func TestCancellingAndClosingEndAWait(t *testing.T) {
	t.Parallel()
	s := join(t, fixture.Album(fixture.V1), swarm.Options{Timeout: time.Hour})
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	fixture.Same(t, "error", s.piece(ctx, 0, awaited), context.DeadlineExceeded)
	time.AfterFunc(50*time.Millisecond, func() { _ = s.Close() })
	fixture.FailsWith(t, s.piece(t.Context(), 0, awaited), "left")
}

func TestATorrentMayBeJoinedTwiceAndAgain(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.Hybrid)
	first := join(t, made, from(testpeer.Seeder(t, made)))
	second := joinTo(t, first.swarm, made)
	fixture.Check(t, errors.Join(first.piece(t.Context(), 0, nil), second.piece(t.Context(), 1, nil), first.Close(), first.Close()))
	fixture.Check(t, errors.Join(second.piece(t.Context(), 2, nil), second.Close()))
	fixture.Check(t, joinTo(t, first.swarm, made).all(t.Context()))
}

// Not parallel, so that the only peer process is this test's.
func TestReadersOutliveThePeerProcess(t *testing.T) {
	made := fixture.Single(fixture.V1, "f", 4*leaf, fixture.Noise(3*mib, 0))
	options := from(testpeer.Seeder(t, made))
	options.DownloadRate = 2 * mib
	s := join(t, made, options)
	fixture.Same(t, "peer processes before the first need", testpeer.PeerProcesses(os.Getpid()), nil)
	held, err := s.Open(t.Context(), verify.Request{Span: meta.Span{File: s.parsed.File(0), Length: 4}})
	fixture.Check(t, err)
	done := make(chan error)
	go func() { done <- s.all(t.Context()) }()
	for kills := int64(1); kills <= 2; kills++ {
		fixture.Soon(t, "bytes arrive", func() bool { return s.Status().Downloaded > kills*mib/2 })
		fixture.Soon(t, "a peer process runs", func() bool { return len(testpeer.PeerProcesses(os.Getpid())) == 1 })
		fixture.Check(t, syscall.Kill(testpeer.PeerProcesses(os.Getpid())[0], syscall.SIGKILL))
	}
	fixture.Check(t, <-done)

	got := make([]byte, 4)
	_, err = held.Read(got)
	fixture.Check(t, errors.Join(err, held.Close(), s.swarm.Close()))
	fixture.Same(t, "bytes that a dead peer process had fetched", got, made.Files[0].Data[:4])
	fixture.Same(t, "peer processes after Close", testpeer.PeerProcesses(os.Getpid()), nil)
}
