package swarm

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
	"github.com/torrentfs/torrentfs/verify"
)

// A fakeProcess stands in for the peer process, so that synctest's clock can run.
type fakeProcess struct {
	onOrder func(wire.Order)
	ended   chan struct{}
	end     sync.Once
}

func newFakeProcess(onOrder func(wire.Order)) *fakeProcess {
	return &fakeProcess{onOrder: onOrder, ended: make(chan struct{})}
}

func (p *fakeProcess) Send(order wire.Order)   { p.onOrder(order) }
func (p *fakeProcess) Ended() <-chan struct{}  { return p.ended }
func (p *fakeProcess) HoldPieces() io.ReaderAt { return strings.NewReader("") }
func (p *fakeProcess) ReleasePieces()          {}
func (p *fakeProcess) Stop()                   { p.end.Do(func() { close(p.ended) }) }

func (p *fakeProcess) Cause() error {
	<-p.ended
	return errors.New("it exited")
}

func ignore(wire.Order) {}

// fakeSwarm has the default timeout of a minute, and no socket.
func fakeSwarm(t *testing.T, start func(*Swarm) *fakeProcess) *Swarm {
	t.Helper()
	s, err := New(Options{})
	fixture.Check(t, err)
	s.startProcess = func() (peerProcess, error) { return start(s), nil }
	t.Cleanup(func() { fixture.Check(t, s.Close()) })
	return s
}

func joinAlbum(t *testing.T, s *Swarm) *Torrent {
	t.Helper()
	return s.Join(fixture.Parse(t, fixture.Album(fixture.V1)), verify.Options{})
}

func openFirstByte(t *testing.T, torrent *Torrent) (io.ReadCloser, error) {
	t.Helper()
	return torrent.Open(t.Context(), verify.Request{Span: meta.Span{File: torrent.shared.torrent.File(0), Length: 1}})
}

func TestThePeerProcessIsRestartedWithBackoff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const ms = time.Millisecond
		// The tenth process lives long enough for the back-off to start over.
		want := []time.Duration{0, 100 * ms, 200 * ms, 400 * ms, 800 * ms, 1600 * ms, 3200 * ms, 6400 * ms, 10_000 * ms, 0, 100 * ms}
		var delays []time.Duration
		var lastExit time.Time
		s := fakeSwarm(t, func(*Swarm) *fakeProcess {
			if !lastExit.IsZero() {
				delays = append(delays, time.Since(lastExit))
			}
			life := ms
			if len(delays) == 9 {
				life = 11 * time.Second
			}
			p := newFakeProcess(ignore)
			lastExit = time.Now().Add(life)
			time.AfterFunc(life, p.Stop)
			return p
		})
		_, err := openFirstByte(t, joinAlbum(t, s))
		fixture.FailsWith(t, err, "gave up after 1m0s: the swarm engine keeps ending")
		for i, least := range want {
			if delays[i] < least || delays[i] > least+retryInterval {
				t.Errorf("restart %d came after %v, want %v", i+1, delays[i], least)
			}
		}
	})
}

func TestTheTimeoutCountsFromTheLastProgressOfThePiece(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := fakeSwarm(t, func(s *Swarm) *fakeProcess {
			return newFakeProcess(func(order wire.Order) {
				if order.Want == nil {
					return
				}
				for after, piece := range map[time.Duration]int{50 * time.Second: 0, 100 * time.Second: 0, 150 * time.Second: 1} {
					report := wire.Report{Peers: 1, Advancing: []int{piece}}
					time.AfterFunc(after, func() { s.dispatch(wire.Event{Job: order.Job, Report: &report}) })
				}
			})
		})
		start := time.Now()
		_, err := openFirstByte(t, joinAlbum(t, s))
		fixture.FailsWith(t, err, "no peer sent that piece (1 connected)")
		fixture.Same(t, "the wait", time.Since(start), 160*time.Second)
	})
}

func TestMetadataIsWaitedForUntilTheTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := fakeSwarm(t, func(*Swarm) *fakeProcess { return newFakeProcess(ignore) })
		start := time.Now()
		_, err := s.Load(t.Context(), &Magnet{InfoHash: strings.Repeat("ab", 20)}, nil)
		fixture.FailsWith(t, err, "no peer was found")
		fixture.Same(t, "the wait", time.Since(start), time.Minute)
	})
}

func TestATorrentLeavesFiveMinutesAfterItsLastNeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		torrent := joinAlbum(t, fakeSwarm(t, func(s *Swarm) *fakeProcess {
			return newFakeProcess(func(order wire.Order) {
				if order.Want != nil {
					go s.dispatch(wire.Event{Job: order.Job, Ready: &wire.Ready{Ticket: order.Want.Ticket}})
				}
			})
		}))
		hold := func(duration time.Duration) {
			body, err := openFirstByte(t, torrent)
			fixture.Check(t, err)
			time.Sleep(duration)
			fixture.Same(t, "active while a piece is held", torrent.Status().Active, true)
			fixture.Check(t, body.Close())
		}
		activeAfter := func(duration time.Duration) bool {
			time.Sleep(duration)
			synctest.Wait()
			return torrent.Status().Active
		}
		hold(0)
		fixture.Same(t, "active after four minutes", activeAfter(4*time.Minute), true)
		hold(0)
		fixture.Same(t, "active four minutes after the second need", activeAfter(4*time.Minute), true)
		hold(time.Hour)
		fixture.Same(t, "active just before the time", activeAfter(5*time.Minute-time.Second), true)
		fixture.Same(t, "active at the time", activeAfter(time.Second), false)
		hold(0)
	})
}

// The scans are called by hand, as if the library were so large that the next is an hour away.
func TestAMoveDoesNotWaitForTheNextScan(t *testing.T) {
	made := fixture.Album(fixture.V1)
	parsed := fixture.Parse(t, made)
	dir := made.Download(t)
	data, err := verify.Open(parsed, verify.Options{UseSavePaths: true, Hints: verify.Hints{SavePaths: []string{dir}}})
	fixture.Check(t, err)
	defer data.Close()
	s := fakeSwarm(t, func(*Swarm) *fakeProcess { return newFakeProcess(ignore) })
	seeder := &seeder{sharedTorrent: s.Join(parsed, verify.Options{SameFiles: data}).shared}
	unofferedAfterATick := func() int {
		seeder.nextScan = time.Now().Add(time.Hour)
		seeder.scanIfDue()
		return seeder.pieces.unoffered
	}
	fixture.Same(t, "not offered at first", unofferedAfterATick(), 0)

	moved := t.TempDir()
	fixture.Check(t, os.Rename(filepath.Join(dir, "album"), filepath.Join(moved, "album")))
	j, _ := seeder.keepSeeding()
	for _, piece := range []int64{1, 9} {
		seeder.answer(j, wire.Read{Offset: piece * parsed.PieceLength, Length: 1})
	}
	for range 2 {
		fixture.Same(t, "not offered before the new hints", unofferedAfterATick(), 2)
	}
	data.SetHints(verify.Hints{SavePaths: []string{moved}})
	fixture.Same(t, "not offered after the new hints", unofferedAfterATick(), 0)
}
