package remote_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
)

// A pipeListener connects a client and a server in memory, so that synctest's clock can run.
type pipeListener struct {
	conns   chan net.Conn
	closed  chan struct{}
	refuses atomic.Bool
}

func (l *pipeListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 80} }

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	select {
	case <-l.closed:
	default:
		close(l.closed)
	}
	return nil
}

func (l *pipeListener) dial(context.Context, string, string) (net.Conn, error) {
	if l.refuses.Load() {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: syscall.ECONNREFUSED}
	}
	ours, theirs := net.Pipe()
	select {
	case l.conns <- theirs:
		return ours, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// A site is a server in memory with one file of 1000 bytes, and a mirror of it with the
// default timeout of a minute.
type site struct {
	*server
	listener *pipeListener
	mirror   *remote.Mirror
	file     meta.File
	data     []byte
}

// newSite must be called in a synctest bubble.
func newSite(t *testing.T, first hook) *site {
	t.Helper()
	t.Cleanup(func() { time.Sleep(time.Hour) }) // withheld slots come back
	made, torrent := single(t, 1000)
	listener := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	s := &server{Server: &httptest.Server{Listener: listener, Config: &http.Server{}}}
	s.start(t, made.Download(t), first)
	client := &http.Client{Transport: &http.Transport{DialContext: listener.dial, DisableKeepAlives: true}}
	return &site{s, listener, mirror(t, remote.Options{HTTP: client}, torrent, s.URL), torrent.File(0), made.Files[0].Data}
}

// read checks the bytes, if it gets them, and returns how long it took.
func (s *site) read(t *testing.T, offset, length int64) (time.Duration, error) {
	t.Helper()
	start := time.Now()
	got, err := read(t, s.mirror, s.file, offset, length)
	if err == nil && !bytes.Equal(got, s.data[offset:][:length]) {
		t.Errorf("wrong bytes at %d", offset)
	}
	return time.Since(start), err
}

func between(t *testing.T, took, least, most time.Duration) {
	t.Helper()
	if took < least || took > most {
		t.Errorf("it took %v, want %v to %v", took, least, most)
	}
}

func TestRetryAfterIsObeyed(t *testing.T) {
	for name, header := range map[string]func() string{
		"seconds": func() string { return "40" },
		"a date":  func() string { return time.Now().Add(40 * time.Second).UTC().Format(http.TimeFormat) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newSite(t, func(w http.ResponseWriter, _ *http.Request, n int) bool {
					return n == 1 && answer(w, http.StatusServiceUnavailable, nil, "Retry-After", header())
				})
				took, err := s.read(t, 1, 999)
				fixture.Check(t, err)
				fixture.Same(t, "the wait", took, 40*time.Second)
				fixture.Same(t, "requests", len(s.seen()), 2)
			})
		})
	}
}

func TestAPauseBeyondTheTimeoutFailsAtOnceAndLastsTenMinutesAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, func(w http.ResponseWriter, _ *http.Request, n int) bool {
			return n == 1 && answer(w, http.StatusTooManyRequests, nil, "Retry-After", "86400")
		})
		start := time.Now()
		took, err := s.read(t, 0, 10)
		fixture.FailsWith(t, err, "a pause of 10m")
		between(t, took, 0, time.Second)
		time.Sleep(9*time.Minute + 30*time.Second)
		_, err = s.read(t, 0, 10)
		fixture.Check(t, err)
		fixture.Same(t, "the pause", time.Since(start), 10*time.Minute)
		fixture.Same(t, "requests", len(s.seen()), 2)
	})
}

func TestABadGatewayIsRetriedWithBackoffUntilTheTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, func(w http.ResponseWriter, _ *http.Request, _ int) bool { return answer(w, http.StatusBadGateway, nil) })
		took, err := s.read(t, 0, 10)
		fixture.FailsWith(t, err, "502")
		fixture.Same(t, "the wait", took, time.Minute)
		// Six delays double from 0.1 s, and the rest are 5 s, each give or take 30%.
		if got := len(s.seen()); got < 15 || got > 23 {
			t.Errorf("%d requests, want 15 to 23", got)
		}
	})
}

func TestAnInternalErrorIsTriedSixTimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, func(w http.ResponseWriter, _ *http.Request, _ int) bool {
			return answer(w, http.StatusInternalServerError, nil)
		})
		took, err := s.read(t, 0, 10)
		fixture.FailsWith(t, err, "500")
		fixture.Same(t, "requests", len(s.seen()), 6)
		between(t, took, 2*time.Second, 5*time.Second)
	})
}

func TestSilenceIsWaitedOutOnceAndTheServerIsTriedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, func(_ http.ResponseWriter, r *http.Request, n int) bool {
			if n == 1 {
				<-r.Context().Done()
			}
			return n == 1
		})
		start := time.Now()
		for range 20 {
			_, err := s.read(t, 0, 10)
			fixture.FailsWith(t, err, "sent nothing for 1m0s")
		}
		fixture.Same(t, "the wait of 20 reads", time.Since(start), time.Minute)
		time.Sleep(5*time.Second - time.Millisecond)
		_, err := s.read(t, 0, 10)
		fixture.FailsWith(t, err, "sent nothing")
		fixture.Same(t, "requests during the outage", len(s.seen()), 1)
		time.Sleep(time.Millisecond)
		_, err = s.read(t, 0, 10)
		fixture.Check(t, err)
	})
}

// trickle answers with one byte of s's file at a time.
func (s *site) trickle(w http.ResponseWriter, r *http.Request, gap time.Duration) bool {
	first, last := rangeOf(r)
	answer(w, http.StatusPartialContent, nil, "Content-Range", fmt.Sprintf("bytes %d-%d/1000", first, last), "Content-Length", fmt.Sprint(last+1-first))
	for i := first; i <= last; i++ {
		w.(http.Flusher).Flush()
		time.Sleep(gap)
		_, _ = w.Write(s.data[i : i+1])
	}
	return true
}

func TestTheTimeoutCountsFromTheLastByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s *site
		s = newSite(t, func(w http.ResponseWriter, r *http.Request, n int) bool {
			if n == 1 {
				return s.trickle(w, r, 59*time.Second)
			}
			return s.trickle(w, r, 61*time.Second)
		})
		took, err := s.read(t, 0, 10)
		fixture.Check(t, err)
		fixture.Same(t, "ten slow bytes", took, 590*time.Second)
		took, err = s.read(t, 0, 10)
		fixture.FailsWith(t, err, "sent nothing for 1m0s")
		fixture.Same(t, "the wait for a byte that is too slow", took, time.Minute)
		time.Sleep(time.Hour) // the server finishes
	})
}

func TestOnlyAServerThatHasAnsweredIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, nil)
		s.listener.refuses.Store(true)
		took, err := s.read(t, 0, 10)
		fixture.FailsWith(t, err, "connection refused")
		between(t, took, 0, 200*time.Millisecond)

		s.listener.refuses.Store(false)
		_, err = s.read(t, 0, 10)
		fixture.FailsWith(t, err, "connection refused") // the outage lasts a second
		time.Sleep(time.Second)
		_, err = s.read(t, 0, 10)
		fixture.Check(t, err)

		s.listener.refuses.Store(true)
		time.AfterFunc(45*time.Second, func() { s.listener.refuses.Store(false) })
		took, err = s.read(t, 0, 10)
		fixture.Check(t, err)
		between(t, took, 45*time.Second, 52*time.Second)
	})
}

func TestAServerThatTakesOneRequestAtATimeOutlastsTheTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var busy sync.Mutex
		var s *site
		s = newSite(t, func(w http.ResponseWriter, r *http.Request, _ int) bool {
			if !busy.TryLock() {
				return answer(w, http.StatusServiceUnavailable, nil)
			}
			defer busy.Unlock()
			return s.trickle(w, r, 2*time.Second)
		})
		var readers sync.WaitGroup
		for i := range int64(3) {
			readers.Go(func() {
				if _, err := s.read(t, i*40, 40); err != nil {
					t.Errorf("range %d: %v", i, err)
				}
			})
		}
		readers.Wait()
	})
}

func TestAStreamWithoutRangesWaitsHalfAMinuteForItsNextReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, func(_ http.ResponseWriter, r *http.Request, _ int) bool {
			r.Header.Del("Range")
			return false
		})
		for i, step := range []struct {
			idle     time.Duration
			requests int
		}{{0, 1}, {29 * time.Second, 1}, {29 * time.Second, 1}, {31 * time.Second, 2}} {
			time.Sleep(step.idle)
			_, err := s.read(t, int64(i)*100, 100)
			fixture.Check(t, err)
			fixture.Same(t, fmt.Sprint("requests after read ", i), len(s.seen()), step.requests)
		}
	})
}
