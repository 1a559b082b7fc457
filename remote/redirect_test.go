package remote_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/verify"
)

func redirect(w http.ResponseWriter, location string) bool {
	return answer(w, http.StatusFound, nil, "Location", location)
}

// redirector sends each request to the next of some servers in turn.
func redirector(t *testing.T, urls ...string) *server {
	t.Helper()
	return serve(t, "", func(w http.ResponseWriter, r *http.Request, n int) bool {
		return redirect(w, urls[(n-1)%len(urls)]+r.URL.Path)
	})
}

// readsPart reads the n'th hundred bytes of a torrent's only file.
func readsPart(t *testing.T, m *remote.Mirror, torrent *meta.Torrent, made *fixture.Torrent, n int64) {
	t.Helper()
	got, err := read(t, m, torrent.File(0), n*100, 100)
	fixture.Check(t, err)
	if !bytes.Equal(got, made.Files[0].Data[n*100:][:100]) {
		t.Errorf("part %d has wrong bytes", n)
	}
}

func TestARedirectIsRememberedUntilItFails(t *testing.T) {
	made, torrent := single(t, 1000)
	for _, status := range []int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusGone, http.StatusOK} {
		var ticket atomic.Int64
		store := serve(t, made.Download(t), func(w http.ResponseWriter, r *http.Request, _ int) bool {
			return r.URL.RawQuery != fmt.Sprint(ticket.Load()) && answer(w, status, []byte("<h1>Expired</h1>"), "Content-Type", "text/html")
		})
		front := serve(t, "", func(w http.ResponseWriter, r *http.Request, _ int) bool {
			return redirect(w, fmt.Sprint(store.URL, r.URL.Path, "?", ticket.Load()))
		})
		m := mirror(t, remote.Options{}, torrent, front.URL)
		for n := range int64(9) {
			ticket.Store(n / 3)
			readsPart(t, m, torrent, made, n)
		}
		fixture.Same(t, fmt.Sprint("redirects when a ticket expires with ", status), len(front.seen()), 3)
	}
}

func TestARememberedMirrorMayDie(t *testing.T) {
	made, torrent := single(t, 1000)
	first := serve(t, made.Download(t), nil)
	m := mirror(t, remote.Options{}, torrent, redirector(t, first.URL, serve(t, made.Download(t), nil).URL).URL)
	readsPart(t, m, torrent, made, 0)
	first.Close()
	readsPart(t, m, torrent, made, 1)
}

func TestARedirectorIsAskedForAnotherMirror(t *testing.T) {
	made, torrent := single(t, 1000)
	dir := made.Download(t)
	fixture.Put(t, dir+"/x.torrent", made.Bytes())
	good := serve(t, dir, nil)
	dead := serve(t, "", nil)
	dead.Close()
	outdated := t.TempDir()
	fixture.Put(t, outdated+"/one.bin", fixture.Noise(1200, 1))
	for name, stale := range map[string]*server{"absent": serve(t, t.TempDir(), nil), "dead": dead, "of another size": serve(t, outdated, nil)} {
		t.Run(name, func(t *testing.T) {
			front := func() string { return redirector(t, stale.URL, stale.URL, stale.URL, good.URL).URL }
			readsAll(t, mirror(t, remote.Options{}, torrent, front()+"/one.bin"), torrent, made)
			_, err := remote.NewClient(remote.Options{}).Torrent(t.Context(), front()+"/x.torrent")
			fixture.Check(t, err)
		})
	}
}

func TestBytesThatAreAskedForAgainComeFromAnotherMirror(t *testing.T) {
	made, torrent := single(t, 1000)
	wrong := t.TempDir()
	fixture.Put(t, wrong+"/one.bin", fixture.Noise(1000, 1))
	m := mirror(t, remote.Options{}, torrent, redirector(t, serve(t, wrong, nil).URL, serve(t, made.Download(t), nil).URL).URL)
	_, err := read(t, m, torrent.File(0), 0, 200)
	fixture.Check(t, err)
	readsPart(t, m, torrent, made, 1)
	readsPart(t, m, torrent, made, 0)
}

func TestACheckGetsPastARedirectorsMirrorWithWrongBytes(t *testing.T) {
	const size = 40 * fixture.Leaf
	made := fixture.Single(fixture.V1, "one.bin", fixture.Leaf, fixture.Noise(size, 0))
	torrent := fixture.Parse(t, made)
	wrong := t.TempDir()
	fixture.Put(t, wrong+"/one.bin", fixture.Noise(size, 1))
	stale := serve(t, wrong, nil).URL
	for want, mirrors := range map[bool][]string{true: {stale, serve(t, made.Download(t), nil).URL}, false: {stale}} {
		m := mirror(t, remote.Options{}, torrent, redirector(t, mirrors...).URL)
		data, err := verify.Open(torrent, verify.Options{Mirrors: []verify.Source{m}})
		fixture.Check(t, err)
		report, err := data.Check(t.Context(), verify.CheckOptions{})
		fixture.Check(t, err)
		fixture.Same(t, "ok", report.OK(), want)
		fixture.Check(t, data.Close())
	}
}

func TestAChangedFileBehindARedirectIsStillRead(t *testing.T) {
	made, torrent := single(t, 1000)
	dir := t.TempDir()
	fixture.Put(t, dir+"/one.bin", made.Files[0].Data[:600])
	front := redirector(t, serve(t, dir, nil).URL)
	m := mirror(t, remote.Options{}, torrent, front.URL)
	for n := range int64(6) {
		readsPart(t, m, torrent, made, n)
	}
	fixture.Same(t, "redirects", len(front.seen()), 5)
}

func TestARedirectToNothingFailsWithoutTheTimeout(t *testing.T) {
	_, torrent := single(t, 1000)
	dead := serve(t, "", nil)
	dead.Close()
	for want, url := range map[string]string{"connection refused": dead.URL, "404": serve(t, t.TempDir(), nil).URL} {
		front := redirector(t, url)
		_, err := read(t, mirror(t, remote.Options{Timeout: time.Hour}, torrent, front.URL), torrent.File(0), 0, 10)
		fixture.FailsWith(t, err, want)
		if got := len(front.seen()); got > 10 {
			t.Errorf("%d requests before %s", got, want)
		}
	}
}

// newRedirectingSite leads to the given hosts in turn.
func newRedirectingSite(t *testing.T, isSilent func(host string) bool, hosts ...string) *site {
	t.Helper()
	var turn atomic.Int64
	return newSite(t, func(w http.ResponseWriter, r *http.Request, _ int) bool {
		if strings.HasPrefix(r.Host, "127.") {
			return redirect(w, "http://"+hosts[int(turn.Add(1)-1)%len(hosts)]+r.URL.Path)
		}
		if isSilent(r.Host) {
			<-r.Context().Done()
			return true
		}
		return false
	})
}

func TestASilentMirrorCostsAQuarterOfTheTimeoutOnce(t *testing.T) {
	isSilent := func(host string) bool { return host == "silent.test" }
	synctest.Test(t, func(t *testing.T) {
		took, err := newRedirectingSite(t, isSilent, "silent.test", "silent.test", "good.test").read(t, 0, 10)
		fixture.Check(t, err)
		fixture.Same(t, "the wait", took, 15*time.Second)
	})
	synctest.Test(t, func(t *testing.T) {
		took, err := newRedirectingSite(t, isSilent, "silent.test").read(t, 0, 10)
		fixture.FailsWith(t, err, "sent nothing for 1m0s")
		fixture.Same(t, "the wait for the only mirror", took, time.Minute)
	})
}

// cancelsAfter opens a range, and checks that it ends the moment it is cancelled.
func (s *site) cancelsAfter(t *testing.T, wait time.Duration, offset int64) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	time.AfterFunc(wait, cancel)
	start := time.Now()
	_, err := s.mirror.Open(ctx, verify.Request{Span: meta.Span{File: s.file, Offset: offset, Length: 10}})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want a cancelled request", err)
	}
	fixture.Same(t, "the wait", time.Since(start), wait)
}

func TestCancellingIsPromptAndIsNotHeldAgainstAServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var isSilent atomic.Bool
		s := newRedirectingSite(t, func(host string) bool { return host == "first.test" && isSilent.Load() }, "first.test", "second.test")
		readsFrom := func(host string, offset int64) {
			took, err := s.read(t, offset, 10)
			fixture.Check(t, err)
			fixture.Same(t, "the wait", took, 0)
			fixture.Same(t, "the host", s.seen()[len(s.seen())-1].Host, host)
		}
		readsFrom("first.test", 0)
		isSilent.Store(true)
		for range 20 {
			s.cancelsAfter(t, time.Second, 10)
		}
		isSilent.Store(false)
		readsFrom("first.test", 10)

		// A mirror that is very late loses only its place in our memory.
		isSilent.Store(true)
		s.cancelsAfter(t, 3*time.Second, 20)
		readsFrom("second.test", 20)
	})
}

func TestACancelledSearchDoesNotCallAFileAbsent(t *testing.T) {
	_, torrent := single(t, 1000)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := serve(t, t.TempDir(), func(_ http.ResponseWriter, r *http.Request, n int) bool {
		if n == 2 {
			cancel()
			<-r.Context().Done()
		}
		return false
	})
	_, err := mirror(t, remote.Options{}, torrent, s.URL+"/pub").Open(ctx, verify.Request{Span: meta.Span{File: torrent.File(0), Length: 1}})
	if !errors.Is(err, context.Canceled) || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v, want a cancelled request", err)
	}
}

func TestRawBytesInALocationAreEscaped(t *testing.T) {
	made, torrent := single(t, 1000)
	for location, want := range map[string]string{
		"/my film?name=my film":   "/my%20film?name=my%20film",
		"/100% a%2Fb|c?s=%2B|%#%": "/100%25%20a%2Fb%7Cc?s=%2B|%",
		"/é\xff\tx?é":             "/%C3%A9%FF%09x?%C3%A9",
	} {
		s := serve(t, "", func(w http.ResponseWriter, r *http.Request, _ int) bool {
			if r.RequestURI == want {
				return answer(w, http.StatusOK, made.Files[0].Data)
			}
			return redirect(w, location)
		})
		readsAll(t, mirror(t, remote.Options{}, torrent, s.URL), torrent, made)
	}
}

func TestCookiesAreSentBackAlongTheirOwnRedirects(t *testing.T) {
	made, torrent := single(t, 1000)
	s := serve(t, made.Download(t), func(w http.ResponseWriter, r *http.Request, _ int) bool {
		if r.Header.Get("Cookie") == "visit=1" {
			return false
		}
		w.Header().Set("Set-Cookie", "visit=1")
		return redirect(w, r.URL.Path)
	})
	client := remote.NewClient(remote.Options{})
	m, err := client.Mirror(torrent, s.URL+"/")
	fixture.Check(t, err)
	for n := range int64(3) {
		readsPart(t, m, torrent, made, n)
	}
	fixture.Same(t, "requests", len(s.seen()), 4)

	made.Top["url-list"] = s.URL + "/"
	seeded := fixture.Parse(t, made)
	readsAll(t, client.WebSeeds(seeded)[0], seeded, made)
	fixture.Same(t, "the cookie of a web seed's first request", s.seen()[4].Header.Get("Cookie"), "")
}

func TestNoPasswordFollowsARedirectDownToHTTP(t *testing.T) {
	made, torrent := single(t, 1000)
	var seen []string
	transport := roundTripper(func(r *http.Request) (*http.Response, error) {
		_, password, _ := r.BasicAuth()
		seen = append(seen, r.URL.Scheme+":"+password)
		w := httptest.NewRecorder()
		switch {
		case r.URL.Scheme == "https":
			redirect(w, "http://site.test/file")
		case r.URL.Path == "/file":
			http.ServeContent(w, r, "file", time.Time{}, bytes.NewReader(made.Files[0].Data))
		default:
			redirect(w, "https://site.test/")
		}
		response := w.Result()
		response.Request = r
		return response, nil
	})
	for scheme, want := range map[string][]string{"https": {"https:pw", "http:", "http:"}, "http": {"http:pw", "https:pw", "http:", "http:"}} {
		seen = nil
		m := mirror(t, remote.Options{HTTP: &http.Client{Transport: transport}}, torrent, scheme+"://me:pw@site.test/")
		readsPart(t, m, torrent, made, 0)
		readsPart(t, m, torrent, made, 1)
		fixture.Same(t, "passwords from "+scheme, seen, want)
	}
}
