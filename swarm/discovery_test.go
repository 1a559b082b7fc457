package swarm_test

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/swarm"
)

func TestATrackerIsToldTrueFigures(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.Padded)
	tracker, dir := newTracker(t, testpeer.Seeder(t, made).Port), made.Download(t)
	made.Top["announce"] = tracker.URL + "/PASSKEY/announce?key=SECRET"
	fixture.Check(t, os.Remove(filepath.Join(dir, "album/a.bin")))
	s := join(t, made, swarm.Options{Discover: true}, dir)
	for index := range 4 {
		fixture.Check(t, s.piece(t.Context(), index, awaited))
	}
	fixture.Soon(t, "the status has the answer", func() bool { return len(s.Status().Trackers) == 1 && s.Status().Trackers[0].Seeds == 1 })
	fixture.Same(t, "URL", s.Status().Trackers[0].URL, tracker.URL)
	fixture.Check(t, s.swarm.Close())
	hash, port := s.parsed.InfoHash, s.swarm.Port()
	fixture.Same(t, "announces", tracker.Heard(), []testpeer.Announce{
		{InfoHash: hash, Port: port, Event: "started", Left: 50_000},
		{InfoHash: hash, Port: port, Event: "completed", Downloaded: 50_000},
		{InfoHash: hash, Port: port, Event: "stopped", Downloaded: 50_000},
	})
}

func TestOnlyTorrentsThatNeedSomethingAreAnnounced(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	tracker := newTracker(t, testpeer.Seeder(t, made).Port)
	s := newSwarm(t, swarm.Options{Discover: true})
	for i := range 1000 {
		idle := fixture.Single(fixture.V1, fmt.Sprint(i), leaf, []byte("x"))
		idle.Top["announce"] = tracker.URL
		joinTo(t, s, idle)
	}
	made.Top["announce"] = tracker.URL
	needy := joinTo(t, s, made)
	fixture.Check(t, needy.piece(t.Context(), 0, awaited))
	fixture.Check(t, needy.Close())
	fixture.Soon(t, "the tracker is told of the leave", func() bool { return len(tracker.Heard()) >= 2 })
	var heard []string
	for _, announce := range tracker.Heard() {
		heard = append(heard, announce.InfoHash+" "+announce.Event)
	}
	fixture.Same(t, "announces", heard, []string{needy.parsed.InfoHash + " started", needy.parsed.InfoHash + " stopped"})
}

func TestBadTrackersAreReportedWithoutPasskeys(t *testing.T) {
	t.Parallel()
	netns.Require(t)
	answers := map[string]string{
		"/refuses/PASSKEY": "d14:failure reason18:no user of PASSKEYe",
		"/garbles/PASSKEY": "d5:peersli1eee",
		"/html/PASSKEY":    "<html>PASSKEY",
	}
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprintf(w, "%s", answers[r.URL.Path]) })
	plain, impostor := httptest.NewServer(handler), newTracker(t)
	defer plain.Close()
	secure := httptest.NewUnstartedServer(impostor)
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	made := fixture.Album(fixture.V1)
	want := []string{"no user of", "malformed", "malformed", "certificate", "refused", "only http"}
	made.Top["announce-list"] = [][]string{{
		plain.URL + "/refuses/PASSKEY", plain.URL + "/garbles/PASSKEY", plain.URL + "/html/PASSKEY", secure.URL + "/PASSKEY",
		fmt.Sprintf("http://user:PASSKEY@127.0.0.1:%d/?k=PASSKEY", freePort(t)), "wss://127.0.0.1/PASSKEY",
	}}
	s := join(t, made, swarm.Options{Discover: true, Timeout: brief})
	err := timesOutWith(t, "no user of", func() error { return s.piece(t.Context(), 0, awaited) })
	fixture.Soon(t, "all have failed", func() bool {
		return !slices.ContainsFunc(s.Status().Trackers, func(t swarm.TrackerStatus) bool { return t.Error == "" })
	})
	status := s.Status()
	for i, part := range want {
		if !strings.Contains(status.Trackers[i].Error, part) {
			t.Errorf("tracker %d: no %q in %q", i, part, status.Trackers[i].Error)
		}
	}
	if shown, _ := json.Marshal(status); strings.Contains(string(shown)+err.Error(), "PASSKEY") {
		t.Errorf("the passkey shows in %s or in %v", shown, err)
	}
	fixture.Same(t, "announces to a server with a false certificate", impostor.Heard(), nil)
}

func TestPeersMeetInTheDHT(t *testing.T) {
	t.Parallel()
	other := fixture.Single(fixture.V1, "other", leaf, []byte("x"))
	node := testpeer.Run(t, testpeer.Options{Torrent: other.Save(t), Dir: t.TempDir(), DHT: true})
	made := fixture.Album(fixture.V1)
	join(t, made, swarm.Options{Discover: true, Routers: []string{node.Address()}, Seed: true}, made.Download(t))
	fixture.Check(t, join(t, made, swarm.Options{Discover: true, Routers: []string{node.Address()}}).all(t.Context()))
}

// hub starts a slow seeder that is connected to another peer, and returns its address.
func hub(t *testing.T, made *fixture.Torrent) string {
	t.Helper()
	seeder := join(t, made, swarm.Options{Discover: true, Seed: true, UploadRate: 64 << 10}, made.Download(t))
	address := fmt.Sprint("127.0.0.1:", seeder.swarm.Port())
	other := join(t, made, swarm.Options{Discover: true, Peers: []string{address}})
	go func() { _ = other.all(t.Context()) }()
	fixture.Soon(t, "the other peer is connected", func() bool { return other.Status().Downloaded > 0 })
	return address
}

func TestPeersAreLearnedFromPeers(t *testing.T) {
	t.Parallel()
	made := fixture.Single(fixture.V1, "f", leaf, fixture.Noise(8*mib, 0))
	s := join(t, made, swarm.Options{Discover: true, Peers: []string{hub(t, made)}})
	go func() { _ = s.all(t.Context()) }()
	fixture.Soon(t, "the other peer is connected", func() bool { return s.Status().Peers >= 2 })
}

func TestWithoutDiscoveryOnlyTheNamedPeerIsContacted(t *testing.T) {
	t.Parallel()
	made, tracker := fixture.Single(fixture.V1, "f", leaf, fixture.Noise(8*mib, 0)), newTracker(t)
	address := hub(t, made)
	made.Top["announce"] = tracker.URL
	s := join(t, made, swarm.Options{Peers: []string{address}})
	go func() { _ = s.all(t.Context()) }()
	fixture.Soon(t, "bytes arrive", func() bool { return s.Status().Downloaded > 0 })
	time.Sleep(time.Second)
	fixture.Same(t, "known and connected", [2]int{s.Status().Known, s.Status().Peers}, [2]int{1, 1})
	fixture.Same(t, "announces", tracker.Heard(), nil)
}

func TestAPrivateTorrentKeepsToOneTracker(t *testing.T) {
	t.Parallel()
	netns.Require(t)
	router, err := net.ListenPacket("udp4", "127.0.0.1:0")
	fixture.Check(t, err)
	defer router.Close()
	made := fixture.Single(fixture.V1, "f", leaf, fixture.Noise(8*mib, 0))
	made.Info["private"] = 1
	seeder := join(t, made, swarm.Options{Discover: true, Seed: true, UploadRate: 64 << 10}, made.Download(t))
	first, spare := newTracker(t, seeder.swarm.Port()), newTracker(t)
	made.Top["announce-list"] = [][]string{{fmt.Sprint("http://127.0.0.1:", freePort(t))}, {first.URL}, {spare.URL}}
	made.Top["nodes"] = [][]any{{"127.0.0.1", router.LocalAddr().(*net.UDPAddr).Port}}
	var leechers []source
	for range 2 {
		s := join(t, made, swarm.Options{Discover: true, Routers: []string{router.LocalAddr().String()}})
		go func() { _ = s.all(t.Context()) }()
		fixture.Soon(t, "bytes arrive", func() bool { return s.Status().Downloaded > 0 })
		leechers = append(leechers, s)
	}
	fixture.Check(t, router.SetDeadline(time.Now().Add(time.Second)))
	if _, _, err := router.ReadFrom(make([]byte, 1500)); err == nil {
		t.Error("the DHT was contacted")
	}
	fixture.Same(t, "peers known to the second leecher, which PEX would tell of the first", leechers[1].Status().Known, 1)
	fixture.Same(t, "announces to the spare tracker", spare.Heard(), nil)
}

func TestAUDPTrackerIsAsked(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	seeder := testpeer.Seeder(t, made)
	tracker, err := net.ListenPacket("udp4", "127.0.0.1:0")
	fixture.Check(t, err)
	t.Cleanup(func() { _ = tracker.Close() }) // after `stopped`
	go func() {
		for request := make([]byte, 1500); ; {
			_, from, err := tracker.ReadFrom(request)
			if err != nil {
				return
			}
			// BEP 15: the action and transaction, then a connection ID or else the figures and peers.
			answer := slices.Concat(request[8:16], numbers(1800, 0))
			if request[11] == 1 {
				answer = slices.Concat(answer, numbers(1), []byte{127, 0, 0, 1}, numbers(uint32(seeder.Port))[2:])
			}
			_, _ = tracker.WriteTo(answer, from)
		}
	}()
	made.Top["announce"] = fmt.Sprintf("udp://%s/announce", tracker.LocalAddr())
	fixture.Check(t, join(t, made, swarm.Options{Discover: true}).all(t.Context()))
}
