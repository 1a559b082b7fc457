package main

import (
	"crypto/sha1"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/integration/internal/simulated"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() { register("seed-many", "seeding a directory of many torrents", (*bench).seedMany) }

// A seededTorrent is what a leecher must know to ask for a torrent's first block, and to check it.
type seededTorrent struct {
	infoHash   [20]byte
	firstBlock []byte
}

// seedMany has two peers call for each torrent, fetch a block and stay connected. The result
// says how many were served, since turning them away would also save memory.
func (b *bench) seedMany() {
	const (
		count = 5000
		cache = 64 * mib
	)
	r := row{"Peak memory of both processes, seeding 5,000 torrents to 2 peers each, less `--cache 64MiB`", "≤ 400 MiB"}
	if !b.wanted(r, ownNetwork) {
		return
	}
	inOwnNetwork(func() {
		network := simulated.NewNetwork()
		defer network.Close()
		torrentDir := b.emptyDirectory()
		dataDir := b.emptyDirectory()
		defer os.RemoveAll(dataDir)
		torrents := writeSeededTorrents(count, must(network.AddTracker()), torrentDir, dataDir)
		calls := slices.Concat(torrents, torrents)
		address := netip.MustParseAddrPort("127.0.0.1:6881")
		b.withMount(torrentDir, func(s *program.Server) {
			start := time.Now()
			served := len(calls) - len(b.leechAll(network, address, calls))
			took := time.Since(start)
			over := (peakOfBothProcesses(s) - cache) / mib
			r.print(fmt.Sprintf("%d MiB, with %d of %d peers served (one run)", over, served, len(calls)), milliseconds([]float64{took.Seconds()}), "")
		}, "-d", dataDir, "--swarm", "--seed", "--no-dht", "--port", fmt.Sprint(address.Port()), "--cache", fmt.Sprint(cache))
	})
}

func writeSeededTorrents(count int, tracker, torrentDir, dataDir string) (torrents []seededTorrent) {
	for i := range count {
		data := fixture.Noise(2*fixture.Leaf, uint64(i))
		t := fixture.Single(fixture.V1, fmt.Sprintf("%04d", i), fixture.Leaf, data)
		t.Top["announce"] = tracker
		check(t.WriteData(dataDir))
		check(os.WriteFile(filepath.Join(torrentDir, t.Name+".torrent"), t.Bytes(), 0o644))
		torrents = append(torrents, seededTorrent{sha1.Sum(must(bencode.Marshal(t.Info))), data[:fixture.Leaf]})
	}
	return torrents
}

// leechAll calls once for each entry, and again for those that were not served, since torrents
// are offered only once they are hashed. It returns those that are left when the time is up.
func (b *bench) leechAll(network *simulated.Network, address netip.AddrPort, calls []seededTorrent) []seededTorrent {
	const atOnce = 50
	deadline := time.Now().Add(time.Minute)
	for len(calls) > 0 && time.Now().Before(deadline) {
		check(b.ctx.Err())
		batch := calls[:min(atOnce, len(calls))]
		failed := leech(network, address, batch)
		if len(failed) == len(batch) {
			time.Sleep(200 * time.Millisecond)
		}
		calls = append(calls[len(batch):], failed...)
	}
	return calls
}

// leech makes these calls at the same time, and returns those that were not served.
func leech(network *simulated.Network, address netip.AddrPort, calls []seededTorrent) (failed []seededTorrent) {
	var group sync.WaitGroup
	errs := make([]error, len(calls))
	for i, t := range calls {
		leecher, err := network.AddLeecher(address)
		if err != nil {
			errs[i] = err
			continue
		}
		group.Go(func() { errs[i] = leecher.Fetch(t.infoHash, t.firstBlock, 2*time.Second) })
	}
	group.Wait()
	for i, err := range errs {
		if errors.Is(err, simulated.ErrWrongBytes) {
			check(err)
		}
		if err != nil {
			failed = append(failed, calls[i])
		}
	}
	return failed
}
