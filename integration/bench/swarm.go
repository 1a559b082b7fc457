package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/testpeer"
)

func init() {
	register("swarm", "fetching from one libtorrent seeder", (*bench).swarmReads, (*bench).swarmMemory, (*bench).startTime)
}

const swarmSize = 512 * mib

var (
	btfs = onPath("btfs")
	// ownNetwork keeps btfs, whose DHT can't be turned off, from reaching anybody.
	ownNetwork = requirement{"the right to make a network namespace", func() bool {
		entered := make(chan error)
		go func() { entered <- netns.EnterAlone() }()
		return <-entered == nil
	}}

	releasedProgram = flag.String("released", "", "the `PATH` of the last release, to compare the time to start with")
)

// inOwnNetwork runs work in a network that holds only a loopback. The sockets that work opens
// and the programs that it starts are there, but not the goroutines that it starts.
func inOwnNetwork(work func()) {
	ended := make(chan any)
	go func() {
		defer func() { ended <- recover() }()
		check(netns.EnterAlone())
		work()
	}()
	if cause := <-ended; cause != nil {
		panic(cause)
	}
}

// withSeeder runs work in a network that holds only a seeder, and a tracker that names it.
// work gets a copy of the torrent with that tracker.
func (b *bench) withSeeder(torrent string, work func(torrent string, seeder *testpeer.Peer)) {
	inOwnNetwork(func() {
		// btfs keeps one peer for each host, and on 127.0.0.1 that would be itself.
		seeder := must(testpeer.Start(testpeer.Options{Torrent: torrent, Dir: b.dataDir(), Host: netip.MustParseAddr("127.0.0.2")}))
		defer seeder.Stop()
		tracker := testpeer.NewTracker(seeder.Port)
		defer tracker.Close()
		tracker.Host = seeder.Host
		info := must(bencode.Parse(must(os.ReadFile(torrent)))).Get("info")
		tracked := filepath.Join(b.emptyDirectory(), "tracked.torrent")
		check(os.WriteFile(tracked, must(bencode.Marshal(fixture.Dict{"announce": tracker.URL + "/announce", "info": info})), 0o644))
		work(tracked, seeder)
	})
}

// onSwarm times work on a fresh mount, counting from the mount command.
func (b *bench) onSwarm(torrent string, work func(path string)) trial {
	return func() (took time.Duration) {
		start := time.Now()
		b.withMount(torrent, func(s *program.Server) {
			work(filepath.Join(s.Point, "files", noiseName(swarmSize)))
			took = time.Since(start)
		}, "--swarm", "--no-dht")
		return took
	}
}

// onBtfs is onSwarm for btfs.
func (b *bench) onBtfs(torrent string, work func(path string)) trial {
	return func() time.Duration {
		point := b.emptyDirectory()
		store := b.emptyDirectory()
		defer os.RemoveAll(store)
		ctx, cancel := context.WithTimeout(b.ctx, 3*time.Minute) // its reads never time out
		defer cancel()
		command := exec.CommandContext(ctx, "btfs", "-f", "--data-directory="+store, torrent, point)
		command.Env = append(os.Environ(), "RES_OPTIONS=attempts:0") // so that it doesn't even look up the DHT's routers
		start := time.Now()
		check(command.Start())
		defer func() {
			_ = command.Process.Kill() // it would take seconds to leave
			_ = command.Wait()
			_ = syscall.Unmount(point, syscall.MNT_DETACH) // fails if it never mounted
		}()
		path := filepath.Join(point, noiseName(swarmSize))
		for {
			_, err := os.Stat(path)
			if err == nil {
				break
			}
			if time.Since(start) > time.Minute {
				check(fmt.Errorf("btfs never showed the file: %w", err))
			}
			time.Sleep(time.Millisecond)
		}
		work(path)
		return time.Since(start)
	}
}

// downloadWithLibtorrent leaves out the time that Python takes to start.
func (b *bench) downloadWithLibtorrent(seeder *testpeer.Peer) trial {
	return func() time.Duration {
		leecher := must(testpeer.Start(testpeer.Options{Torrent: seeder.Torrent, Dir: b.emptyDirectory(), Host: seeder.Host}))
		defer os.RemoveAll(leecher.Dir)
		defer leecher.Stop()
		return timed(func() {
			status := must(leecher.Call(seeder.Port))
			for !status.Complete {
				check(b.ctx.Err())
				time.Sleep(20 * time.Millisecond)
				status = must(leecher.Call(0)) // without a port, it only reports
			}
		})
	}
}

func (b *bench) swarmReads() {
	compare := func(work func(torrent string, seeder *testpeer.Peer)) {
		b.withSeeder(b.single(fixture.V1, mib, swarmSize), work)
	}
	whole := func(path string) { check(readFile(path, catBuffer, swarmSize)) }
	if r := (row{"Mount and read 512 MiB from a seeder, beside btfs", "≥ 5 × btfs"}); b.wanted(r, libtorrent, btfs, ownNetwork) {
		compare(func(torrent string, _ *testpeer.Peer) {
			b.compareSpeed(r, b.onSwarm(torrent, whole), b.onBtfs(torrent, whole))
		})
	}
	r := row{"Mount and read 512 MiB from a seeder, beside libtorrent", "≥ 0.7 × libtorrent downloading it to a file"}
	if b.wanted(r, libtorrent, ownNetwork) {
		compare(func(torrent string, seeder *testpeer.Peer) {
			b.compareSpeed(r, b.onSwarm(torrent, whole), b.downloadWithLibtorrent(seeder))
		})
	}
	middle := func(path string) {
		if !bytes.Equal(middlePage(path), middlePage(b.noise(swarmSize))) {
			check(fmt.Errorf("%s has wrong bytes", path))
		}
	}
	if r := (row{"From the mount command to a page in the middle, from a seeder", "≤ 0.25 × btfs"}); b.wanted(r, libtorrent, btfs, ownNetwork) {
		compare(func(torrent string, _ *testpeer.Peer) {
			b.compareTime(r, b.onSwarm(torrent, middle), b.onBtfs(torrent, middle))
		})
	}
}

func middlePage(path string) []byte {
	f := must(os.Open(path))
	defer f.Close()
	page := make([]byte, 4*kib)
	must(f.ReadAt(page, swarmSize/2))
	return page
}

func (b *bench) swarmMemory() {
	r := row{"Peak memory of both processes, streaming 4 GiB from a seeder with `--cache 256MiB`", "≤ 456 MiB"}
	if !b.wanted(r, libtorrent, ownNetwork) {
		return
	}
	const files = 4 * gib / swarmSize
	b.withSeeder(b.linkedTorrent(files, swarmSize), func(torrent string, _ *testpeer.Peer) {
		var peak int64
		b.withMount(torrent, func(s *program.Server) {
			for i := range files {
				check(readFile(filepath.Join(s.Point, "files", strconv.Itoa(i)), catBuffer, swarmSize))
			}
			peak = peakOfBothProcesses(s)
		}, "--swarm", "--no-dht", "--cache", "256MiB")
		r.print(fmt.Sprintf("%d MiB (one run)", peak/mib), "", "")
	})
}

// peakOfBothProcesses adds up the most memory that a mount and its peer process have had.
func peakOfBothProcesses(s *program.Server) int64 {
	children := testpeer.PeerProcesses(s.Process.Pid)
	if len(children) != 1 {
		check(fmt.Errorf("the mount has %d peer processes", len(children)))
	}
	return must(s.Memory("VmHWM")) + must(program.MemoryOf(children[0], "VmHWM"))
}

// startTime shows what the linked libraries, above all the swarm's, cost a command that never uses them.
func (b *bench) startTime() {
	r := row{"`torrentfs info` on a small torrent", "≤ 10 ms more than the last release"}
	if !b.wanted(r, requirement{"the option -released", func() bool { return *releasedProgram != "" }}) {
		return
	}
	torrent := b.once("album.torrent", fixture.Album(fixture.V1).Bytes)
	info := func(program string) trial {
		const repeats = 40
		return func() time.Duration {
			return timed(func() {
				for range repeats {
					b.execute(program, "info", torrent)
				}
			}) / repeats
		}
	}
	own, other, _ := b.alternate(info(b.program), info(*releasedProgram))
	more := make([]float64, len(own))
	for i := range more {
		more[i] = 1000 * (own[i] - other[i])
	}
	r.print(spread(more, "%.1f", " ms more"), milliseconds(own), milliseconds(other))
}
