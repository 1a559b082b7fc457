package remote_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/verify"
)

func rangeOf(r *http.Request) (first, last int) {
	_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last)
	return first, last
}

func TestOddServersAreRead(t *testing.T) {
	made, torrent := single(t, 10_000)
	data, dir := made.Files[0].Data, made.Download(t)
	partial := func(w http.ResponseWriter, first, last, sent int) bool {
		return answer(w, http.StatusPartialContent, data[first:first+sent],
			"Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, last, len(data)), "Content-Length", strconv.Itoa(last+1-first))
	}
	for name, odd := range map[string]hook{
		"cuts every answer": func(w http.ResponseWriter, r *http.Request, _ int) bool {
			first, last := rangeOf(r)
			return partial(w, first, last, min(3000, last+1-first))
		},
		"caps ranges": func(w http.ResponseWriter, r *http.Request, _ int) bool {
			first, last := rangeOf(r)
			last = min(last, first+999)
			return partial(w, first, last, last+1-first)
		},
		"widens ranges": func(w http.ResponseWriter, _ *http.Request, _ int) bool { return partial(w, 0, len(data)-1, len(data)) },
		"is a script without ranges": func(w http.ResponseWriter, _ *http.Request, _ int) bool {
			return answer(w, http.StatusOK, data, "Content-Type", "text/html")
		},
		"labels a .gz file as encoded": func(w http.ResponseWriter, r *http.Request, _ int) bool {
			w.Header().Set("Content-Encoding", "gzip")
			first, last := rangeOf(r)
			return partial(w, first, last, last+1-first)
		},
		"fails at first": func(w http.ResponseWriter, _ *http.Request, n int) bool {
			if n == 1 {
				panic(http.ErrAbortHandler)
			}
			return n <= 3 && answer(w, []int{http.StatusBadGateway, http.StatusTooManyRequests}[n-2], nil)
		},
		"has redirects that work once": func(w http.ResponseWriter, r *http.Request, n int) bool {
			if r.URL.RawQuery == "" {
				return answer(w, http.StatusFound, nil, "Location", "?"+strconv.Itoa(n+1))
			}
			first, last := rangeOf(r)
			last = min(last, first+4999)
			if r.URL.RawQuery != strconv.Itoa(n) {
				return answer(w, http.StatusForbidden, nil)
			}
			return partial(w, first, last, last+1-first)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			readsAll(t, mirror(t, remote.Options{}, torrent, serve(t, dir, odd).URL), torrent, made)
		})
	}
}

func TestUselessAnswersAreNamed(t *testing.T) {
	_, torrent := single(t, 10_000)
	for want, c := range map[string]struct {
		status  int
		headers []string
	}{
		"a web page":           {http.StatusOK, []string{"Content-Type", "text/html"}},
		`range "bytes 50-59`:   {http.StatusPartialContent, []string{"Content-Range", "bytes 50-59/10000"}},
		`range ""`:             {http.StatusPartialContent, nil},
		`encodes the file as `: {http.StatusOK, []string{"Content-Encoding", "br"}},
		"403 Forbidden":        {http.StatusForbidden, nil},
		"more than 10 times":   {http.StatusFound, []string{"Location", "/again"}},
		"to a file: URL":       {http.StatusFound, []string{"Location", "file:///etc/passwd"}},
		"a pause of 10m":       {http.StatusServiceUnavailable, []string{"Retry-After", time.Now().Add(time.Hour).UTC().Format(http.TimeFormat)}},
	} {
		s := serve(t, "", func(w http.ResponseWriter, _ *http.Request, _ int) bool {
			return answer(w, c.status, []byte("<h1>Sign in</h1>"), c.headers...)
		})
		_, err := read(t, mirror(t, remote.Options{}, torrent, s.URL), torrent.File(0), 5, 10)
		fixture.FailsWith(t, err, want)
	}
}

func TestAnUnreachableServerFailsWithoutTheTimeout(t *testing.T) {
	_, torrent := single(t, 1000)
	s := serve(t, "", nil)
	s.Close()
	_, err := read(t, mirror(t, remote.Options{Timeout: time.Hour}, torrent, s.URL), torrent.File(0), 0, 10)
	fixture.FailsWith(t, err, "connection refused")
}

func TestRequestsToAHostAreBoundedAndAWaitingReaderGoesFirst(t *testing.T) {
	made, torrent := single(t, 1000)
	var open, peak atomic.Int64
	s := serve(t, made.Download(t), func(_ http.ResponseWriter, r *http.Request, _ int) bool {
		raise(&peak, open.Add(1))
		defer open.Add(-1)
		if first, _ := rangeOf(r); first >= 100 {
			<-r.Context().Done()
		}
		return false
	})
	m := mirror(t, remote.Options{}, torrent, s.URL)
	readsAll(t, m, torrent, made)
	ctx, cancel := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	for i := range int64(30) {
		readers.Go(func() {
			_, err := m.Open(ctx, verify.Request{Span: meta.Span{File: torrent.File(0), Offset: 100 + i, Length: 1}})
			if !errors.Is(err, context.Canceled) {
				t.Errorf("got %v, want a cancelled request", err)
			}
		})
	}
	fixture.Soon(t, "reading ahead has taken its share", func() bool { return open.Load() >= 6 })
	awaited := make(chan struct{})
	close(awaited)
	body, err := m.Open(ctx, verify.Request{Span: meta.Span{File: torrent.File(0), Length: 1}, Awaited: awaited})
	fixture.Check(t, err)
	fixture.Check(t, body.Close())
	cancel()
	readers.Wait()
	if peak.Load() > 8 {
		t.Errorf("%d requests were open at once", peak.Load())
	}
}

func TestAServerWithoutRangesSendsAFileOnce(t *testing.T) {
	const step, steps = 50_000, 40
	made, torrent := single(t, step*steps)
	s := serve(t, made.Download(t), func(_ http.ResponseWriter, r *http.Request, _ int) bool {
		r.Header.Del("Range")
		return false
	})
	m := mirror(t, remote.Options{}, torrent, s.URL)
	var next atomic.Int64
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			for i := next.Add(1) - 1; i < steps; i = next.Add(1) - 1 {
				if got, err := read(t, m, torrent.File(0), i*step, step); err != nil || !bytes.Equal(got, made.Files[0].Data[i*step:][:step]) {
					t.Errorf("range %d: wrong bytes; error %v", i, err)
				}
			}
		})
	}
	readers.Wait()
	if len(s.seen()) > 4 {
		t.Errorf("%d requests for %d ranges", len(s.seen()), steps)
	}
}

func TestAnEndlessAnswerIsReadOnlyAsFarAsAsked(t *testing.T) {
	_, torrent := single(t, 1000)
	s := serve(t, "", func(w http.ResponseWriter, _ *http.Request, _ int) bool {
		for {
			if _, err := io.WriteString(w, strings.Repeat("x", 4096)); err != nil {
				return true
			}
		}
	})
	if got, err := read(t, mirror(t, remote.Options{}, torrent, s.URL), torrent.File(0), 10, 990); len(got) != 990 || err != nil {
		t.Errorf("got %d bytes and %v", len(got), err)
	}
}
