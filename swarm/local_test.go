package swarm_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/swarm"
	"github.com/torrentfs/torrentfs/verify"
)

// joinShared joins as a library does: with the view of a Data that follows a client's hints.
func joinShared(t *testing.T, s *swarm.Swarm, made *fixture.Torrent, hints verify.Hints) (source, *verify.Data) {
	t.Helper()
	parsed := fixture.Parse(t, made)
	data, err := verify.Open(parsed, verify.Options{UseSavePaths: true, Hints: hints})
	fixture.Check(t, err)
	t.Cleanup(func() { data.Close() })
	return source{s.Join(parsed, verify.Options{SameFiles: data}), s, made, parsed}, data
}

func savedIn(dir string) verify.Hints { return verify.Hints{SavePaths: []string{dir}} }

// moveAlbum moves the album out of dir, and returns the directory that now holds it.
func moveAlbum(t *testing.T, dir string) string {
	t.Helper()
	moved := t.TempDir()
	fixture.Check(t, os.Rename(filepath.Join(dir, "album"), filepath.Join(moved, "album")))
	return moved
}

// call connects to a seeder, and returns which pieces it offers.
func call(t *testing.T, s source) (*mockPeer, []bool) {
	t.Helper()
	peer := dial(t, s)
	offered := make([]bool, s.parsed.NumPieces())
	peer.send(pp.Interested)
	for {
		var message pp.Message
		fixture.Check(t, peer.decoder.Decode(&message))
		if message.Keepalive {
			continue
		}
		switch message.Type {
		case pp.Bitfield:
			copy(offered, message.Bitfield)
		case pp.Have:
			offered[message.Index] = true
		case pp.Unchoke:
			return peer, offered
		}
	}
}

// offersAllBut waits until a new caller is offered every piece except the given ones.
func offersAllBut(t *testing.T, s source, withdrawn ...int) {
	t.Helper()
	want := slices.Repeat([]bool{true}, s.parsed.NumPieces())
	for _, piece := range withdrawn {
		want[piece] = false
	}
	fixture.Soon(t, fmt.Sprint("all pieces are offered but ", withdrawn), func() bool {
		peer, offered := call(t, s)
		fixture.Check(t, peer.Close())
		return slices.Equal(offered, want)
	})
}

func seedsAll(t *testing.T, s source) {
	t.Helper()
	peer := leecher(t, s.made)
	fixture.Soon(t, "the leecher has it all", func() bool { return peer.State(t, s.swarm.Port()).Complete })
	fixture.Same(t, "wrong bytes sent", peer.State(t, 0).Rejected, 0)
}

func TestSeedingFollowsAMove(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	s, data := joinShared(t, newSwarm(t, swarm.Options{Seed: true}), made, savedIn(dir))
	offersAllBut(t, s)
	data.SetHints(savedIn(moveAlbum(t, dir)))
	seedsAll(t, s)
}

func TestPiecesAskedForDuringAMoveAreOfferedAgain(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	s, data := joinShared(t, newSwarm(t, swarm.Options{Seed: true}), made, savedIn(dir))
	offersAllBut(t, s)

	moved := moveAlbum(t, dir)
	for _, piece := range []uint32{1, 9} {
		peer, _ := call(t, s)
		peer.send(pp.Request, numbers(piece, 0, leaf))
		_, err := peer.receive(pp.Choke) // which is how a request is refused
		fixture.Check(t, errors.Join(err, peer.Close()))
	}
	offersAllBut(t, s, 1, 9)

	data.SetHints(savedIn(moved))
	offersAllBut(t, s)
	seedsAll(t, s)
}

func TestTheSurvivorOfTwoJoinsGoesOnSeedingFromItsOwnView(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	dir := made.Download(t)
	first, firstData := joinShared(t, newSwarm(t, swarm.Options{Seed: true}), made, savedIn(dir))
	second, secondData := joinShared(t, first.swarm, made, savedIn(dir))
	offersAllBut(t, first)
	fixture.Check(t, errors.Join(first.Close(), firstData.Close()))
	secondData.SetHints(savedIn(moveAlbum(t, dir)))
	seedsAll(t, second)
}

func TestWhatOnlyTheSurvivorHasIsOffered(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	first, firstData := joinShared(t, newSwarm(t, swarm.Options{Seed: true}), made, savedIn(t.TempDir()))
	second, _ := joinShared(t, first.swarm, made, savedIn(made.Download(t)))
	fixture.Check(t, errors.Join(first.Close(), firstData.Close()))
	seedsAll(t, second)
}

func TestWithoutSameFilesTheFirstJoinsCopiesStay(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	first := join(t, made, swarm.Options{Seed: true}, made.Download(t))
	second := joinTo(t, first.swarm, made)
	fixture.Check(t, first.Close())
	seedsAll(t, second)
}

func TestLeftCountsEveryFileThatIsNotAllThere(t *testing.T) {
	t.Parallel()
	const size = 4 * leaf
	for name, spoil := range map[string]func(path string) error{
		"absent":     os.Remove,
		"short":      func(path string) error { return os.Truncate(path, 1) },
		"unfinished": func(path string) error { return os.Rename(path, path+".part") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			made := fixture.New(fixture.V1, "album", leaf, fixture.NoiseFiles(size, "a", "b", "c", "d")...)
			tracker := newTracker(t, testpeer.Seeder(t, made).Port)
			made.Top["announce"] = tracker.URL
			dir := made.Download(t)
			fixture.Check(t, os.Remove(filepath.Join(dir, "album/a")))
			fixture.Check(t, spoil(filepath.Join(dir, "album/c")))
			hints := verify.Hints{SavePaths: []string{dir}, Skipped: []int{2, 3}}
			s, _ := joinShared(t, newSwarm(t, swarm.Options{Discover: true}), made, hints)
			fixture.Check(t, s.piece(t.Context(), 0, awaited))
			fixture.Same(t, "left of a and the deselected c, but not of the deselected d", tracker.Heard()[0].Left, 2*size)
		})
	}
}
