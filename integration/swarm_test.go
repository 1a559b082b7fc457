package integration

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/torrentfs/torrentfs/integration/internal/program"
	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/swarm"
)

// inOwnNetwork makes a test parallel, and moves what its own goroutine starts to a
// network that holds nothing else.
func inOwnNetwork(t *testing.T) {
	t.Helper()
	t.Parallel()
	if err := netns.EnterAlone(); err != nil {
		fixture.Unavailable(t, "no network namespace: "+err.Error())
	}
}

// serveSwarm is serve for a server that keeps descriptors for its engine.
func serveSwarm(t *testing.T, torrent string, options ...string) *program.Server {
	t.Helper()
	point := newPoint(t)
	server, err := program.Serve(exec.Command(binary, append([]string{"mount", "-f", torrent, point}, options...)...), point)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, server.Stop()) })
	return server
}

func trackerFor(t *testing.T, ports ...int) *testpeer.Tracker {
	t.Helper()
	tracker := testpeer.NewTracker(ports...)
	t.Cleanup(tracker.Close)
	return tracker
}

func eventsHeard(tracker *testpeer.Tracker) (events []string) {
	for _, announce := range tracker.Heard() {
		events = append(events, announce.Event)
	}
	return events
}

func swarmStatus(t *testing.T, dir string) swarm.Status {
	t.Helper()
	var status struct{ Swarm swarm.Status }
	fixture.Check(t, json.Unmarshal([]byte(text(t, dir+"/status.json")), &status))
	return status.Swarm
}

func engineOf(t *testing.T, server int) int {
	t.Helper()
	fixture.Soon(t, "one engine runs", func() bool { return len(testpeer.PeerProcesses(server)) == 1 })
	return testpeer.PeerProcesses(server)[0]
}

func TestAMagnetLinkIsMountedInTheBackground(t *testing.T) {
	inOwnNetwork(t)
	made, point := fixture.Album(fixture.Hybrid), newPoint(t)
	tracker := trackerFor(t, testpeer.Seeder(t, made).Port)
	link := fixture.Parse(t, made).Magnet() + "&so=0&tr=" + tracker.URL + "/PASSKEY"
	_, stderr := run(t, 0, link, point, "-o", "no_dht,download_rate=10MiB,timeout=20s")
	// One file first: a seed may hang up on a peer that has every piece.
	same(t, "one file", holds(point+"/files", made.Files[:1]), true)
	fixture.Soon(t, "the status shows the seed", func() bool { return swarmStatus(t, point).Seeds == 1 })
	same(t, "content", holds(point+"/files", made.Files), true)
	status := text(t, point+"/status.json")
	contains(t, status, tracker.URL, `"skipped":["d/b.bin"`)
	same(t, "the passkey shows", strings.Contains(stderr+status+mountAt(t, point).Source, "PASSKEY"), false)
	contains(t, text(t, point+"/source.torrent"), "PASSKEY", "4:info")
	run(t, 0, "unmount", point)
	fixture.Soon(t, "both stays have stopped", func() bool { return strings.Count(fmt.Sprint(eventsHeard(tracker)), "stopped") == 2 })
}

func TestATerminalShowsTheWaitForMetadata(t *testing.T) {
	inOwnNetwork(t)
	needTool(t, "script")
	command := exec.Command("script", "-qec", `"$PROGRAM" info "$LINK" --peer 127.0.0.1:9 --timeout 3s`, "/dev/null")
	command.Env = append(os.Environ(), "TERM=xterm", "PROGRAM="+binary, "LINK=magnet:?dn=a%1Bb&xt=urn:btih:"+strings.Repeat("ab", 20))
	shown, _ := finish(t, 3, command)
	contains(t, shown, `1 peer known, 0 connected; waiting for the metadata of a\x1bb`, "no peer could be reached")
}

func TestReadersOutliveAnEngineThatDiesOrHangs(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP} {
		t.Run(signal.String(), func(t *testing.T) {
			inOwnNetwork(t)
			made := fixture.Single(fixture.V1, "f", 4*leaf, fixture.Noise(2*mib, 0))
			server := serveSwarm(t, made.Save(t), "--peer", testpeer.Seeder(t, made).Address(), "--download-rate", "1MiB")
			same(t, "engines before the first need", testpeer.PeerProcesses(server.Process.Pid), nil)
			read := make(chan bool)
			go func() { read <- holds(server.Point+"/files", made.Files) }()
			fixture.Soon(t, "bytes arrive", func() bool { return swarmStatus(t, server.Point).Downloaded > 0 })
			fixture.Check(t, syscall.Kill(engineOf(t, server.Process.Pid), signal))
			same(t, "content", <-read, true)
			fixture.Check(t, server.Stop())
			contains(t, server.Log(), "the swarm engine ended")
		})
	}
}

func TestTheEngineSaysGoodbyeAndGoesWithAKilledMount(t *testing.T) {
	inOwnNetwork(t)
	made, point := fixture.Album(fixture.V1), newPoint(t)
	tracker := trackerFor(t, testpeer.Seeder(t, made).Port)
	made.Top["announce"] = tracker.URL
	run(t, 0, "mount", made.Save(t), point, "--swarm", "--no-dht")
	same(t, "content", holds(point+"/files", made.Files[:1]), true)
	server := statusOf(t, point).PID
	engine := engineOf(t, server)
	fixture.Check(t, syscall.Kill(server, syscall.SIGKILL))
	fixture.Soon(t, "the engine is gone", func() bool {
		_, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", engine)) // which a zombie lacks too
		return err != nil
	})
	events := eventsHeard(tracker)
	same(t, "the last announce", events[len(events)-1], "stopped")
	run(t, 0, "unmount", point)
}

func TestADirectoryAnnouncesWhatItNeedsOrSeeds(t *testing.T) {
	inOwnNetwork(t)
	damaged, torrents := fixture.Album(fixture.V1), t.TempDir()
	tracker, data := trackerFor(t, testpeer.Seeder(t, damaged).Port), damaged.Download(t)
	fixture.Flip(t, filepath.Join(data, "album/a.bin"), 0)
	all := []*fixture.Torrent{damaged}
	for i := range 30 {
		all = append(all, fixture.Single(fixture.V1, fmt.Sprint("good", i), leaf, fixture.Noise(100, uint64(i))))
		fixture.Check(t, all[i+1].WriteData(data))
	}
	for _, made := range all {
		made.Top["announce"] = tracker.URL
		fixture.Put(t, filepath.Join(torrents, made.Name+".torrent"), made.Bytes())
	}
	announced := func(event string) map[string]int64 {
		left := map[string]int64{}
		for _, announce := range tracker.Heard() {
			if announce.Event == event {
				left[announce.InfoHash] = announce.Left
			}
		}
		return left
	}

	server := serveSwarm(t, torrents, "-d", data, "--swarm", "--no-dht")
	for _, made := range all {
		same(t, made.Name, holds(filepath.Join(server.Point, made.Name, "files"), made.Files), true)
	}
	fixture.Check(t, server.Stop())
	same(t, "left, by torrent", announced("started"), map[string]int64{fixture.Parse(t, damaged).InfoHash: leaf})

	server = serveSwarm(t, torrents, "-d", data, "--swarm", "--no-dht", "--seed")
	fixture.Soon(t, "all are announced", func() bool { return len(announced("started")) == len(all) })
	fixture.Check(t, server.Stop())
	same(t, "stopped", len(announced("stopped")), len(all))
}

func TestSeedAloneContactsNobodyAndFetchesNothing(t *testing.T) {
	inOwnNetwork(t)
	made, tracker := fixture.Album(fixture.Padded), trackerFor(t)
	made.Top["announce"] = tracker.URL
	data := made.Download(t)
	fixture.Check(t, os.Remove(filepath.Join(data, "album/a.bin")))
	server := serveSwarm(t, made.Save(t), "-d", data, "--seed")
	_, err := os.ReadFile(server.Point + "/files/a.bin")
	fails(t, "an absent file", err, syscall.ENODATA)
	leecher, port := testpeer.Run(t, testpeer.Options{Torrent: made.Save(t), Dir: t.TempDir()}), swarmStatus(t, server.Point).Port
	fixture.Soon(t, "the leecher has the rest", func() bool { return len(leecher.State(t, port).Pieces) == 9 })
	same(t, "announces", tracker.Heard(), nil)
}

func TestBadSwarmOptionsAreExplained(t *testing.T) {
	inOwnNetwork(t)
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	fixture.Check(t, err)
	defer func() { _ = busy.Close() }()
	torrent, point := fixture.Album(fixture.V1).Save(t), newPoint(t)
	for _, c := range []struct {
		code            int
		arguments, says string
	}{
		{2, torrent + " --peer localhost", "HOST:PORT"},
		{2, torrent + " --seed --port 70000", "--port"},
		{2, torrent + " --seed --upload-rate fast", "--upload-rate"},
		{3, "magnet:?xt=urn:btih:abc --no-dht", "40 hex digits"},
		{4, fmt.Sprint(torrent, " --seed --port ", busy.Addr().(*net.TCPAddr).Port), "choose another --port"},
	} {
		_, stderr := run(t, c.code, append(append([]string{"mount"}, strings.Fields(c.arguments)...), point)...)
		contains(t, stderr, c.says)
	}
}
