package remote_test

import (
	"crypto/md5"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/remote"
)

func TestTheDefaultPasswordGoesOnlyToANamedServerThatAsks(t *testing.T) {
	made, torrent := single(t, 1000)
	options := remote.Options{Netrc: fixture.Put(t, t.TempDir()+"/netrc", []byte("default login me password pw"))}
	public := serve(t, made.Download(t), func(w http.ResponseWriter, r *http.Request, _ int) bool {
		return r.Header.Get("Authorization") != "" && answer(w, http.StatusBadRequest, nil)
	})
	readsAll(t, mirror(t, options, torrent, public.URL), torrent, made)

	private := serve(t, made.Download(t), func(w http.ResponseWriter, r *http.Request, _ int) bool {
		_, password, _ := r.BasicAuth()
		return password != "pw" && answer(w, http.StatusUnauthorized, nil, "WWW-Authenticate", `Basic realm="x"`)
	})
	m := mirror(t, options, torrent, private.URL)
	for n := range int64(3) {
		readsPart(t, m, torrent, made, n)
	}
	fixture.Same(t, "requests", len(private.seen()), 4)

	_, err := read(t, mirror(t, options, torrent, redirector(t, private.URL).URL), torrent.File(0), 0, 1)
	fixture.FailsWith(t, err, "401")
}

func TestDigestOutlastsItsNonce(t *testing.T) {
	made, torrent := single(t, 1000)
	dir := made.Download(t)
	fixture.Put(t, dir+"/x.torrent", made.Bytes())
	sum := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	var nonce atomic.Int64
	s := serve(t, dir, func(w http.ResponseWriter, r *http.Request, _ int) bool {
		got := map[string]string{}
		for _, field := range regexp.MustCompile(`(\w+)="?([^",]*)`).FindAllStringSubmatch(r.Header.Get("Authorization"), -1) {
			got[field[1]] = field[2]
		}
		want := sum(sum("me", "box", "pw"), fmt.Sprint(nonce.Load()), got["nc"], got["cnonce"], "auth", sum(r.Method, r.RequestURI))
		challenge := fmt.Sprintf(`Digest realm="box", nonce="%d", qop="auth"`, nonce.Load())
		return got["response"] != want && answer(w, http.StatusUnauthorized, nil, "WWW-Authenticate", challenge)
	})
	withPassword := func(password string) string { return strings.Replace(s.URL, "//", "//me:"+password+"@", 1) }
	m := mirror(t, remote.Options{}, torrent, withPassword("pw")+"/?key=1")
	for n := range int64(6) {
		nonce.Store(n / 3)
		readsPart(t, m, torrent, made, n)
	}
	fixture.Same(t, "requests", len(s.seen()), 8)

	_, err := remote.NewClient(remote.Options{}).Torrent(t.Context(), withPassword("pw")+"/x.torrent")
	fixture.Check(t, err)
	_, err = remote.NewClient(remote.Options{}).Torrent(t.Context(), withPassword("wrong")+"/x.torrent")
	fixture.FailsWith(t, err, "give the right user and password")
}

func TestAnUnsupportedSchemeIsNamed(t *testing.T) {
	_, torrent := single(t, 1000)
	for offered, want := range map[string]string{
		"Negotiate, NTLM":                 "by Negotiate or NTLM, which is not supported",
		`Bearer realm="x", error="Basic"`: "by Bearer,",
		`Digest nonce=1, algorithm=SHA-3`: `Digest (algorithm "SHA-3"`,
	} {
		s := serve(t, "", func(w http.ResponseWriter, _ *http.Request, _ int) bool {
			return answer(w, http.StatusUnauthorized, nil, "WWW-Authenticate", offered)
		})
		_, err := read(t, mirror(t, remote.Options{}, torrent, s.URL), torrent.File(0), 0, 1)
		fixture.FailsWith(t, err, want)
		fixture.FailsWith(t, remote.NewClient(remote.Options{}).Probe(t.Context(), s.URL, nil), want)
	}
}
