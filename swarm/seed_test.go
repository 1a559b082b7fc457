package swarm_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/swarm"
)

func leecher(t *testing.T, made *fixture.Torrent) *testpeer.Peer {
	t.Helper()
	return testpeer.Run(t, testpeer.Options{Torrent: made.Save(t), Dir: t.TempDir()})
}

func TestEveryFormatIsSeeded(t *testing.T) {
	t.Parallel()
	torrents := map[string]*fixture.Torrent{
		"v2, one file":                fixture.Single(fixture.V2, "f", 4*leaf, fixture.Noise(100_001, 0)),
		"v2, one file in a directory": fixture.New(fixture.V2, "d", 4*leaf, fixture.File{Path: "e/f", Data: fixture.Noise(100_001, 0)}),
	}
	for _, format := range fixture.Formats {
		torrents[string(format)] = fixture.New(format, "album", 4*leaf, albumWith(5*mib+1)...)
	}
	for name, made := range torrents {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, peer := join(t, made, swarm.Options{Seed: true}, made.Download(t)), leecher(t, made)
			fixture.Soon(t, "the leecher has it all", func() bool { return peer.State(t, s.swarm.Port()).Complete })
			fixture.Soon(t, "the status counts it", func() bool { return s.Status().Uploaded >= s.parsed.TotalSize })
		})
	}
}

func TestMetadataIsSeeded(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	s := join(t, made, swarm.Options{Seed: true}, made.Download(t))
	peer := testpeer.Run(t, testpeer.Options{Torrent: s.parsed.Magnet(), Dir: t.TempDir()})
	fixture.Soon(t, "the leecher has it all", func() bool { return peer.State(t, s.swarm.Port()).Complete })
}

func TestRotIsNeverSentAndARepairIs(t *testing.T) {
	t.Parallel()
	made, tracker := fixture.Single(fixture.V1, "f", 4*leaf, fixture.Noise(2*mib, 0)), newTracker(t)
	made.Top["announce"] = tracker.URL
	dir := made.Download(t)
	path := filepath.Join(dir, "f")
	fixture.Flip(t, path, 3*4*leaf)
	s := join(t, made, swarm.Options{Discover: true, Seed: true}, dir)
	fixture.Soon(t, "it is announced", func() bool { return len(tracker.Heard()) > 0 })
	fixture.Same(t, "left", tracker.Heard()[0].Left, 4*leaf)

	fixture.Flip(t, path, 20*4*leaf)
	peer := leecher(t, made)
	fixture.Soon(t, "the leecher has the good pieces", func() bool { return len(peer.State(t, s.swarm.Port()).Pieces) >= 30 })
	fixture.Same(t, "has the piece that was bad from the start", slices.Contains(peer.State(t, 0).Pieces, 3), false)

	fixture.Check(t, os.WriteFile(path, made.Files[0].Data, 0o644))
	fixture.Soon(t, "the leecher has it all", func() bool { return peer.State(t, s.swarm.Port()).Complete })
	fixture.Same(t, "wrong bytes sent", peer.State(t, 0).Rejected, 0)
	fixture.Check(t, s.swarm.Close())
	heard := tracker.Heard()
	if last := heard[len(heard)-1]; last.Event != "stopped" || last.Left != 0 || last.Uploaded < 2*mib || last.Downloaded != 0 {
		t.Errorf("the last announce is %+v", last)
	}
}

func TestAPeerCannotMakeASeederFetch(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.Padded)
	dir, full := made.Download(t), testpeer.Seeder(t, made)
	fixture.Check(t, os.Remove(filepath.Join(dir, "album/a.bin")))
	options := from(full)
	options.Seed = true
	s, peer := join(t, made, options, dir), leecher(t, made)
	fixture.Soon(t, "the leecher has what we have", func() bool { return len(peer.State(t, s.swarm.Port()).Pieces) == s.parsed.NumPieces()-4 })
	fixture.Same(t, "fetched", s.Status().Downloaded, 0)

	fixture.Check(t, s.piece(t.Context(), 0, awaited))
	fixture.Soon(t, "what we fetch is passed on", func() bool { return slices.Contains(peer.State(t, s.swarm.Port()).Pieces, 0) })
}

func TestNothingIsSentWithoutSeed(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	peer := leecher(t, made)
	s := join(t, made, from(testpeer.Seeder(t, made), peer), made.Download(t))
	fixture.Check(t, s.all(t.Context()))
	fixture.Soon(t, "the leecher is connected", func() bool { return peer.State(t, 0).Peers == 1 })
	time.Sleep(time.Second)
	fixture.Same(t, "sent", peer.State(t, 0).Received, 0)
}

func TestTheUploadRateIsKept(t *testing.T) {
	t.Parallel()
	made := fixture.Single(fixture.V1, "f", 4*leaf, fixture.Noise(mib, 0))
	s, peer := join(t, made, swarm.Options{Seed: true, UploadRate: mib / 2}, made.Download(t)), leecher(t, made)
	start := time.Now()
	fixture.Soon(t, "the leecher has it all", func() bool { return peer.State(t, s.swarm.Port()).Complete })
	if took := time.Since(start); took < 1500*time.Millisecond {
		t.Errorf("two seconds' worth went in %v", took)
	}
}
