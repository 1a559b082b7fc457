package fetch_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	kib         = 1 << 10
	mib         = 1 << 20
	filmPiece   = 256 * kib
	linkTimeout = time.Minute
)

var (
	film       = fixture.Single(fixture.V1, "film", filmPiece, fixture.Noise(48*mib, 1))
	errTimeout = errors.New("timed out")
)

// A link is a remote copy of film behind a connection whose rate all its requests share.
type link struct {
	rate    int // bytes a second
	latency time.Duration
	lies    bool
	err     error         // its answer to everything
	deadFor time.Duration // requests before then time out
	// has, unless nil, says which pieces it has. Requests for the others time out.
	has func(piece int) bool
	// whole makes it answer only once all the bytes have come, as a swarm does.
	whole bool
	// via, unless nil, is a link whose rate it shares.
	via *link

	began                time.Time
	requests, open, sent atomic.Int64
	mu                   sync.Mutex
	busyUntil            time.Time
}

func dead() *link { return &link{deadFor: 24 * time.Hour} }

func (*link) Name(meta.File) string { return "link" }

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (l *link) Open(ctx context.Context, span meta.Span, _ <-chan struct{}) (io.ReadCloser, error) {
	l.requests.Add(1)
	l.open.Add(1)
	context.AfterFunc(ctx, func() { l.open.Add(-1) })
	lacks := l.has != nil && !l.has(int(span.Offset/filmPiece))
	if lacks || time.Since(l.began) < l.deadFor {
		return nil, errors.Join(sleep(ctx, linkTimeout), errTimeout)
	}
	if err := errors.Join(sleep(ctx, l.latency), l.err); err != nil {
		return nil, err
	}
	var body io.Reader = &linkReader{l, ctx, film.Files[0].Data[span.Offset:][:span.Length]}
	if !l.whole {
		return io.NopCloser(body), nil
	}
	all, err := io.ReadAll(body)
	return io.NopCloser(bytes.NewReader(all)), err
}

type linkReader struct {
	*link
	ctx  context.Context
	left []byte
}

func (r *linkReader) Read(p []byte) (int, error) {
	if len(r.left) == 0 {
		return 0, io.EOF
	}
	n := copy(p, r.left[:min(len(r.left), r.rate/16)])
	r.left = r.left[n:]
	if r.lies {
		p[0]++
	}
	wire := cmp.Or(r.via, r.link)
	wire.mu.Lock()
	wait := max(0, time.Until(wire.busyUntil)) + time.Duration(n)*time.Second/time.Duration(wire.rate)
	wire.busyUntil = time.Now().Add(wait)
	wire.mu.Unlock()
	r.sent.Add(int64(n))
	return n, sleep(r.ctx, wait)
}

// A scene is film on a network.
type scene struct {
	*testing.T
	torrent *meta.Torrent
	network *fetch.Network
}

func newScene(t *testing.T, swarm *link, mirrors ...*link) scene {
	t.Helper()
	var origins []source.Origin
	for _, l := range mirrors {
		l.began = time.Now()
		origins = append(origins, l)
	}
	var peers source.Origin
	if swarm != nil {
		swarm.whole = true
		swarm.began = time.Now()
		peers = swarm
	}
	s := scene{t, fixture.Parse(t, film), fetch.NewNetwork(origins, peers)}
	t.Cleanup(s.network.Close)
	return s
}

// fetch fetches pieces in one call, and returns when each matched, or -1 for one that did not.
func (s scene) fetch(purpose fetch.Purpose, first, count int) []time.Duration {
	requests := make([]fetch.Request, count)
	for i := range requests {
		requests[i] = requestFor(s.torrent, first+i, nil)
		requests[i].Item.Keep = slices.Collect(slices.Chunk(make([]byte, filmPiece), hashing.BlockSize))
	}
	began := time.Now()
	took := slices.Repeat([]time.Duration{-1}, count)
	w := &hashing.Worker{Pool: hashing.NewPool(1), Context: s.Context()}
	s.network.Fetch(w, purpose, requests, func(_ *hashing.Worker, i int, result fetch.Result) {
		if result.Matched {
			took[i] = time.Since(began)
		}
	})
	for i, request := range requests {
		want := film.Files[0].Data[(first+i)*filmPiece:][:filmPiece]
		if took[i] >= 0 && !bytes.Equal(bytes.Join(request.Item.Keep, nil), want) {
			s.Errorf("piece %d has wrong bytes", first+i)
		}
	}
	return took
}

// within fetches pieces, all of which must match in time.
func (s scene) within(limit time.Duration, purpose fetch.Purpose, first, count int) {
	s.Helper()
	if took := s.fetch(purpose, first, count); slices.Min(took) < 0 || slices.Max(took) > limit {
		s.Errorf("pieces from %d took %v to %v, and may take %v", first, slices.Min(took), slices.Max(took), limit)
	}
}

func badLink(rng *rand.Rand) *link {
	latency := time.Duration(rng.IntN(300)) * time.Millisecond
	return []*link{
		dead(),
		{rate: (1 + rng.IntN(8)) * kib, latency: latency},
		{rate: (10 + rng.IntN(90)) * kib, latency: latency},
		{rate: (1 + rng.IntN(2000)) * kib, latency: latency, lies: true},
		{err: errForbidden, latency: latency},
		{err: fs.ErrNotExist, latency: latency},
		{rate: mib, latency: latency, has: func(piece int) bool { return piece%2 == 0 }},
	}[rng.IntN(7)]
}

func TestModelOfGoodSlowDeadAndLyingRemotes(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				rng := rand.New(rand.NewPCG(seed, 0))
				links := []*link{{rate: (2 + rng.IntN(8)) * mib, latency: time.Duration(rng.IntN(300)) * time.Millisecond}}
				for range 1 + rng.IntN(12) {
					links = append(links, badLink(rng))
				}
				rng.Shuffle(len(links), func(i, j int) { links[i], links[j] = links[j], links[i] })
				s := newScene(t, links[0], links[1:]...)
				var callers sync.WaitGroup
				for caller := range uint64(3) {
					callers.Go(func() {
						rng := rand.New(rand.NewPCG(seed, 1+caller))
						for range 4 {
							purpose := fetch.Purpose(rng.IntN(3))
							limit := 12 * time.Second
							if purpose == fetch.ForReader {
								limit = 6 * time.Second
							}
							s.within(limit, purpose, rng.IntN(100), 1+rng.IntN(3))
							time.Sleep(time.Duration(rng.IntN(4)*rng.IntN(10)) * time.Second)
						}
					})
				}
				callers.Wait()
				s.network.Close()
				synctest.Wait()
				for _, l := range links {
					fixture.Same(t, "requests left open", l.open.Load(), 0)
				}
			})
		})
	}
}

// A mix is some links, and the rate that they should give together.
type mix struct {
	swarm   *link
	mirrors []*link
	want    float64 // MiB a second
}

func mixes() map[string]mix {
	at := func(rate int) *link { return &link{rate: rate, latency: 100 * time.Millisecond} }
	return map[string]mix{
		"three mirrors":           {nil, []*link{at(mib / 4), at(mib / 2), at(mib)}, 0.85 * 1.75},
		"three fast mirrors":      {nil, []*link{at(mib), at(2 * mib), at(4 * mib)}, 0.7 * 7}, // the first second counts for much
		"a swarm among web seeds": {at(3 * mib), []*link{dead(), dead(), at(mib / 2), dead()}, 0.75 * 3.5},
		"a trickle and a liar":    {nil, []*link{at(4 * kib), {rate: 9 * mib, lies: true}, at(2 * mib)}, 0.85 * 2},
	}
}

// judge is for after all of film has been fetched.
func (m mix) judge(t *testing.T, took time.Duration) {
	t.Helper()
	size := float64(len(film.Files[0].Data))
	var sent int64
	for _, l := range append(m.mirrors, m.swarm) {
		if l != nil {
			sent += l.sent.Load()
		}
	}
	rate := size / mib / took.Seconds()
	extra := float64(sent)/size - 1
	t.Logf("%.2f MiB a second, and %.1f%% fetched twice", rate, 100*extra)
	if rate < m.want || extra > 0.1 {
		t.Errorf("want %.2f MiB a second, and at most 10%%", m.want)
	}
}

func TestRatesAddUpForACheck(t *testing.T) {
	for name, c := range mixes() {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newScene(t, c.swarm, c.mirrors...)
				began := time.Now()
				s.within(time.Hour, fetch.ForCheck, 0, s.torrent.NumPieces())
				c.judge(t, time.Since(began))
			})
		})
	}
}

func TestThirtyDeadMirrorsDelayOnlyTheFirstPieceAndLittle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mirrors []*link
		for range 30 {
			mirrors = append(mirrors, dead())
		}
		s := newScene(t, &link{rate: 4 * mib}, mirrors...)
		s.within(1500*time.Millisecond, fetch.ForReader, 0, 1)
		for piece := range 20 {
			s.within(100*time.Millisecond, fetch.ForReader, 1+piece, 1)
		}
		for _, l := range mirrors {
			fixture.Same(t, "requests to a dead mirror", l.requests.Load(), 1)
		}
	})
}

func TestASlowConnectionOfOurOwnDoesNotCarryAPieceFromEveryMirror(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours := &link{rate: filmPiece / 5}
		var mirrors []*link
		for range 6 {
			mirrors = append(mirrors, &link{rate: 64 * kib, via: ours})
		}
		// The probes take 3 s, and a second copy as long as the first.
		newScene(t, nil, mirrors...).within(16*time.Second, fetch.ForReader, 0, 1)
	})
}

func TestTheTimeoutsOfDeadRemotesDoNotAddUp(t *testing.T) {
	for purpose, limit := range map[fetch.Purpose]time.Duration{fetch.ForReader: linkTimeout, fetch.ForCheck: 3 * linkTimeout} {
		synctest.Test(t, func(t *testing.T) {
			s := newScene(t, dead(), dead(), dead(), dead(), dead(), dead(), dead(), dead())
			began := time.Now()
			fixture.Same(t, "matched", slices.Max(s.fetch(purpose, 0, 4)), -1)
			if took := time.Since(began); took < linkTimeout || took > limit+10*time.Second {
				t.Errorf("gave up after %v", took)
			}
		})
	}
}

func TestAMirrorThatWasDeadIsUsedOnceItIsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScene(t, nil, &link{rate: 8 * mib, deadFor: 20 * time.Second}, &link{rate: 128 * kib})
		s.within(time.Minute, fetch.ForCheck, 0, 100)
	})
}

func TestPiecesThatASwarmLacksHideNoOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScene(t, &link{rate: 4 * mib, has: func(piece int) bool { return piece >= 20 }}, dead(), dead())
		for piece, took := range s.fetch(fetch.ForCheck, 0, 40) {
			fixture.Same(t, fmt.Sprint("piece ", piece, " matched"), took >= 0, piece >= 20)
		}
	})
}

func TestThePiecesOfOneRequestAreHandedOnAsTheyArrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		only := &link{rate: filmPiece}
		took := newScene(t, nil, only).fetch(fetch.ForCheck, 0, 3)
		fixture.Same(t, "arrivals", took, []time.Duration{time.Second, 2 * time.Second, 3 * time.Second})
		fixture.Same(t, "requests", only.requests.Load(), 1)
	})
}

func TestTricklesOfUnknownSpeedDoNotKeepAReaderFromAFastMirror(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// Its latency makes the fast one measure a little slower than an unknown one is guessed to be.
		mirrors := []*link{{rate: 9 * mib, latency: 300 * time.Millisecond}}
		for range 4 {
			mirrors = append(mirrors, &link{rate: 16 * kib})
		}
		s := newScene(t, nil, mirrors...)
		for piece := range 4 {
			s.within(3*time.Second, fetch.ForReader, piece, 1)
			time.Sleep(5 * time.Second)
		}
	})
}
