package main

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/integration/internal/simulated"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func init() {
	register("wild", "a swarm that is mostly dead addresses and peers that choke", (*bench).wildSwarm)
	register("mirrors", "three mirrors with limited rates", (*bench).threeMirrors)
}

const (
	filmName  = "film"
	filmSize  = 64 * mib
	filmPiece = mib
	// fetchTimeout ends a trial, whose speed is then that of the part that has arrived.
	fetchTimeout = 45 * time.Second
)

var trace = flag.Bool("trace", false, "in the groups wild and mirrors, print each second what each source has sent")

// A scene is a simulated network that offers one file. Each trial has a new one.
type scene struct {
	*simulated.Network
	data    []byte
	content *simulated.Content
	torrent *fixture.Torrent
	sources []*simulated.Source
}

// inScene runs work in a network of its own, which has no hosts yet.
func inScene(work func(*scene)) {
	data := fixture.Noise(filmSize, 0)
	s := &scene{
		Network: simulated.NewNetwork(), data: data, content: simulated.NewContent(data, filmPiece),
		torrent: fixture.Single(fixture.V1, filmName, filmPiece, data),
	}
	defer s.Close()
	inOwnNetwork(func() { work(s) })
}

func (s *scene) newSource(rate int, roundTrip time.Duration) *simulated.Source {
	source := &simulated.Source{Content: s.content, Rate: rate, RoundTrip: roundTrip}
	s.sources = append(s.sources, source)
	return source
}

// addWildSwarm fills the scene. The order in which the tracker names the peers depends on the round alone.
func (s *scene) addWildSwarm(round int) {
	const roundTrip = 100 * time.Millisecond
	var peers []netip.AddrPort
	for range 200 {
		peers = append(peers, must(s.AddDead()))
	}
	for range 40 {
		peers = append(peers, must(s.AddChoker(s.content, roundTrip)))
	}
	for _, rate := range []int{2 * mib, mib, mib / 2, mib / 2} {
		peers = append(peers, must(s.AddSeed(s.newSource(rate, roundTrip))))
	}
	rand.New(rand.NewPCG(uint64(round), 0)).Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	s.torrent.Top["announce"] = must(s.AddTracker(peers...))

	var webSeeds []string
	for range 3 {
		webSeeds = append(webSeeds, fmt.Sprintf("http://%s/", must(s.AddDead())))
	}
	s.torrent.Top["url-list"] = append(webSeeds, must(s.AddMirror(s.newSource(100*kib, roundTrip), filmName)))
}

// startTrace prints the sources' progress, if that is asked for, until stop is called.
func (s *scene) startTrace(client string) (stop func()) {
	if !*trace {
		return func() {}
	}
	stopped := make(chan struct{})
	go func() {
		ticks := time.Tick(time.Second)
		before := make([]int64, len(s.sources))
		for second := 1; ; second++ {
			select {
			case <-stopped:
				return
			case <-ticks:
			}
			line := fmt.Sprintf("%s, second %2d, KiB:", client, second)
			for i, source := range s.sources {
				sent := source.Sent()
				line += fmt.Sprintf(" %4d/%d", (sent-before[i])/kib, source.Rate/kib)
				before[i] = sent
			}
			_, repeated := s.content.Sent()
			fmt.Fprintf(os.Stderr, "%s; twice so far %d\n", line, repeated/kib)
		}
	}()
	return func() { close(stopped) }
}

func (b *bench) saveTorrent(t *fixture.Torrent) string {
	path := filepath.Join(b.emptyDirectory(), t.Name+".torrent")
	check(os.WriteFile(path, t.Bytes(), 0o644))
	return path
}

// fetches holds the figures of whole reads, one for each round.
type fetches struct {
	speeds, offered []float64 // bytes a second
	firstPages      []float64 // seconds
	twice           []float64 // percent of the distinct bytes that the sources sent
}

// fetchFilm reads the scene's file through a fresh mount, counting from the mount command.
func (b *bench) fetchFilm(s *scene, results *fetches, options ...string) {
	torrent := b.saveTorrent(s.torrent)
	defer s.startTrace("torrentfs")()
	start := time.Now()
	b.withMount(torrent, func(server *program.Server) {
		size, firstPage := b.readInTime(filepath.Join(server.Point, "files", filmName), s.data, start.Add(fetchTimeout))
		took := time.Since(start)
		if size < filmSize {
			took = fetchTimeout // so that an early error can't pass for speed
			fmt.Fprintf(os.Stderr, "bench: only %d of %d MiB were read within %v\n", size/mib, filmSize/mib, fetchTimeout)
		}
		results.speeds = append(results.speeds, float64(size)/took.Seconds())
		results.firstPages = append(results.firstPages, firstPage.Sub(start).Seconds())
	}, options...)
	offered := 0
	for _, source := range s.sources {
		offered += source.Rate
	}
	results.offered = append(results.offered, float64(offered))
	distinct, repeated := s.content.Sent()
	results.twice = append(results.twice, 100*float64(repeated)/float64(max(distinct, 1)))
}

// readInTime returns how much of a file could be read by the deadline, and when its first page
// came. If that never did, it is the deadline. cat does the reading, because it can be ended.
func (b *bench) readInTime(path string, expected []byte, deadline time.Time) (size int, firstPage time.Time) {
	cat := exec.CommandContext(b.ctx, "cat", path)
	cat.Stderr = os.Stderr
	output := must(cat.StdoutPipe())
	check(cat.Start())
	timer := time.AfterFunc(time.Until(deadline), func() { _ = output.Close() })
	defer func() {
		timer.Stop()
		_ = cat.Process.Kill() // fails if it has ended
		_ = cat.Wait()         // the size tells how it ended
	}()
	firstPage = deadline
	page := make([]byte, 4*kib)
	for size < len(expected) {
		if _, err := io.ReadFull(output, page); err != nil {
			break
		}
		if !bytes.HasPrefix(expected[size:], page) {
			check(fmt.Errorf("%s has wrong bytes", path))
		}
		if size == 0 {
			firstPage = time.Now()
		}
		size += len(page)
	}
	check(b.ctx.Err())
	return size, firstPage
}

// fetchFilmWithLibtorrent returns the bytes a second at which libtorrent downloads the scene's file, in any order.
func (b *bench) fetchFilmWithLibtorrent(s *scene) float64 {
	store := b.emptyDirectory()
	defer os.RemoveAll(store)
	defer s.startTrace("libtorrent")()
	output := b.execute(python(), "-c", libtorrentScript, "download", b.saveTorrent(s.torrent), store, fmt.Sprint(fetchTimeout.Seconds()))
	return must(strconv.ParseFloat(strings.TrimSpace(output), 64))
}

func (b *bench) wildSwarm() {
	const name = "Read 64 MiB in a swarm of 200 dead addresses, 40 chokers, 4 slow seeds, 3 dead web seeds and a slow one"
	besideLibtorrent := row{name + ": beside libtorrent", "≥ 1.3 × libtorrent"}
	besideSources := row{name + ": beside its sources", "≥ 0.75 × the live sources' rates together"}
	firstPage := row{name + ": first page", "≤ 10 s"}
	twice := row{name + ": fetched twice", "≤ 10%"}
	wanted := map[row]bool{besideLibtorrent: b.wanted(besideLibtorrent, libtorrent, ownNetwork)}
	anyWanted := wanted[besideLibtorrent]
	for _, r := range []row{besideSources, firstPage, twice} {
		wanted[r] = b.wanted(r, ownNetwork)
		anyWanted = anyWanted || wanted[r]
	}
	if !anyWanted {
		return
	}
	var own fetches
	var libtorrents []float64
	for round := range b.runs {
		inScene(func(s *scene) {
			s.addWildSwarm(round)
			b.fetchFilm(s, &own, "--swarm", "--no-dht")
		})
		if wanted[besideLibtorrent] {
			inScene(func(s *scene) {
				s.addWildSwarm(round)
				libtorrents = append(libtorrents, b.fetchFilmWithLibtorrent(s))
			})
		}
	}
	if wanted[besideLibtorrent] {
		besideLibtorrent.printSpeeds(own.speeds, libtorrents)
	}
	if wanted[besideSources] {
		besideSources.printSpeeds(own.speeds, own.offered)
	}
	if wanted[firstPage] {
		firstPage.print(spread(own.firstPages, "%.1f", " s"), "", "")
	}
	if wanted[twice] {
		twice.print(spread(own.twice, "%.1f", "%%"), "", "")
	}
}

func (b *bench) threeMirrors() {
	const name = "Read 64 MiB from mirrors of 2, 4 and 1 MiB/s at 50 ms"
	speed := row{name + ": speed", "≥ 0.85 × their rates together"}
	twice := row{name + ": fetched twice", "≤ 10%"}
	speedWanted := b.wanted(speed, ownNetwork)
	twiceWanted := b.wanted(twice, ownNetwork)
	if !speedWanted && !twiceWanted {
		return
	}
	var own fetches
	for range b.runs {
		inScene(func(s *scene) {
			var options []string
			for _, rate := range []int{2 * mib, 4 * mib, mib} {
				options = append(options, "-d", must(s.AddMirror(s.newSource(rate, 50*time.Millisecond), filmName)))
			}
			b.fetchFilm(s, &own, options...)
		})
	}
	if speedWanted {
		speed.printSpeeds(own.speeds, own.offered)
	}
	if twiceWanted {
		twice.print(spread(own.twice, "%.1f", "%%"), "", "")
	}
}
