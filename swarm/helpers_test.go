package swarm_test

import (
	"bytes"
	"context"
	"flag"
	"io"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	leaf = fixture.Leaf
	mib  = 1 << 20
	// brief is a timeout that is meant to run out.
	brief = 1500 * time.Millisecond
)

func TestMain(m *testing.M) {
	netns.Enter()
	_ = os.Setenv("GORACE", "atexit_sleep_ms=0") // for the peer processes
	_ = flag.Set("test.parallel", "5")           // they mostly wait; the command line still overrides it
	os.Exit(m.Run())
}

// timesOutWith tries again while the cause is another, as on a machine so busy that the
// time ran out before the peer process had connected.
func timesOutWith(t *testing.T, why string, try func() error) (err error) {
	t.Helper()
	for range 8 {
		err = try()
		if err == nil || strings.Contains(err.Error(), why) {
			break
		}
	}
	fixture.FailsWith(t, err, why)
	return err
}

// newSwarm uses the DHT only if the test names routers of its own.
func newSwarm(t *testing.T, options swarm.Options) *swarm.Swarm {
	t.Helper()
	netns.Require(t)
	options.NoDHT = len(options.Routers) == 0
	if options.Timeout == 0 {
		options.Timeout = 20 * time.Second
	}
	options.Logger = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	s, err := swarm.New(options)
	fixture.Check(t, err)
	t.Cleanup(func() { fixture.Check(t, s.Close()) })
	return s
}

func from(peers ...*testpeer.Peer) (options swarm.Options) {
	for _, p := range peers {
		options.Peers = append(options.Peers, p.Address())
	}
	return options
}

// A source is a torrent in a swarm, with the right bytes beside it.
type source struct {
	*swarm.Torrent
	swarm  *swarm.Swarm
	made   *fixture.Torrent
	parsed *meta.Torrent
}

func join(t *testing.T, made *fixture.Torrent, options swarm.Options, dirs ...string) source {
	t.Helper()
	return joinTo(t, newSwarm(t, options), made, dirs...)
}

func joinTo(t *testing.T, s *swarm.Swarm, made *fixture.Torrent, dirs ...string) source {
	t.Helper()
	parsed := fixture.Parse(t, made)
	return source{s.Join(parsed, verify.Options{Dirs: dirs}), s, made, parsed}
}

var awaited = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

type wrongBytes struct{ meta.Span }

func (w wrongBytes) Error() string { return "wrong bytes in " + w.File.Path() }

func (s source) read(ctx context.Context, request verify.Request) error {
	body, err := s.Open(ctx, request)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	got, err := io.ReadAll(body)
	if err == nil && !bytes.Equal(got, s.made.Data(request.File.Path())[request.Offset:][:request.Length]) {
		return wrongBytes{request.Span}
	}
	return err
}

// piece asks for one span after the other, as verify does.
func (s source) piece(ctx context.Context, index int, awaited <-chan struct{}) error {
	for span := range s.parsed.Spans(s.parsed.Piece(index)) {
		if err := s.read(ctx, verify.Request{Span: span, Awaited: awaited}); err != nil {
			return err
		}
	}
	return nil
}

// all reads every piece, with a window of 32 MiB.
func (s source) all(ctx context.Context) error {
	var window errgroup.Group
	window.SetLimit(int(min(128, max(1, 32*mib/s.parsed.PieceLength))))
	for index := range s.parsed.NumPieces() {
		window.Go(func() error { return s.piece(ctx, index, nil) })
	}
	return window.Wait()
}

// albumWith returns the album's files, and a last one of the given size.
func albumWith(size int) []fixture.File {
	return append(fixture.Album(fixture.V1).Files, fixture.File{Path: "zz", Data: fixture.Noise(size, 0)})
}

// spoiled stores the content with every byte wrong.
func spoiled(t *testing.T, made *fixture.Torrent) string {
	t.Helper()
	wrong := *made
	wrong.Files = nil
	for _, f := range made.Files {
		wrong.Files = append(wrong.Files, fixture.File{Path: f.Path, Data: fixture.Noise(len(f.Data), 99)})
	}
	return wrong.Download(t)
}

func newTracker(t *testing.T, ports ...int) *testpeer.Tracker {
	t.Helper()
	netns.Require(t)
	tracker := testpeer.NewTracker(ports...)
	t.Cleanup(tracker.Close)
	return tracker
}

func freePort(t *testing.T) int {
	t.Helper()
	port, err := testpeer.FreePort()
	fixture.Check(t, err)
	return port
}
