package swarm_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/swarm"
)

func trackerThatSays(t *testing.T, answer func() string) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, "%s", answer()) }))
	t.Cleanup(server.Close)
	return server.URL
}

func TestATrackersWarningIsShownAndLoggedOnce(t *testing.T) {
	t.Parallel()
	netns.Require(t)
	made := fixture.Album(fixture.V1)
	answer := fmt.Sprintf("d15:warning message15:PASSKEY is\nlate5:peersld4:porti%de2:ip9:localhosteee", testpeer.Seeder(t, made).Port)
	made.Top["announce"] = trackerThatSays(t, func() string { return answer }) + "/PASSKEY"
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	fixture.Check(t, err)
	defer log.Close()
	all, err := swarm.New(swarm.Options{Discover: true, NoDHT: true, Logger: slog.New(slog.NewTextHandler(log, nil))})
	fixture.Check(t, err)
	defer func() { fixture.Check(t, all.Close()) }()
	s := joinTo(t, all, made)
	fixture.Check(t, s.all(t.Context()))
	fixture.Soon(t, "a report follows the download", func() bool { return s.Status().DownloadRate > 0 })
	fixture.Same(t, "warning", s.Status().Trackers[0].Warning, "… is late")
	logged, err := os.ReadFile(log.Name())
	fixture.Check(t, err)
	fixture.Same(t, "times logged", strings.Count(string(logged), "… is late"), 1)
}

func TestAPrivateTorrentLeavesThePeersOfAFailedTracker(t *testing.T) {
	t.Parallel()
	made := fixture.Single(fixture.V1, "f", leaf, fixture.Noise(8*mib, 0))
	made.Info["private"] = 1
	seeder := join(t, made, swarm.Options{Seed: true, UploadRate: 64 << 10}, made.Download(t))
	var hasFailed atomic.Bool
	first := trackerThatSays(t, func() string {
		if hasFailed.Load() {
			return "d14:failure reason4:gonee"
		}
		return fmt.Sprintf("d8:intervali1e5:peersld2:ip9:127.0.0.14:porti%deeee", seeder.swarm.Port())
	})
	made.Top["announce-list"] = [][]string{{first}, {newTracker(t).URL}}
	s := join(t, made, swarm.Options{Discover: true})
	go func() { _ = s.all(t.Context()) }()
	fixture.Soon(t, "bytes arrive", func() bool { return s.Status().Downloaded > 0 })
	hasFailed.Store(true)
	fixture.Soon(t, "the peer is dropped and forgotten", func() bool { return s.Status().Peers+s.Status().Known == 0 })
}
