package trackers

import (
	"compress/gzip"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/netns"
	"github.com/torrentfs/torrentfs/internal/route"
)

func TestMain(m *testing.M) {
	netns.Enter()
	os.Exit(m.Run())
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func ask(t *testing.T, address string, request Request) (Response, error) {
	t.Helper()
	return NewClient(route.Route{}).Ask(t.Context(), address, request)
}

func TestAnHTTPAnnounceSaysAll(t *testing.T) {
	asked := make(chan string, 1)
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		asked <- r.RequestURI
		fmt.Fprintf(w, "de")
	})
	_, err := ask(t, address+"/a?z=1&k=%2f", Request{
		Hash: [20]byte([]byte("a b+c&\xff.............")), PeerID: [20]byte([]byte("-XX0000-abcdefghijkl")),
		Key: 0xabc, Port: 7, Event: Started, PeersWanted: 100, Downloaded: 1, Uploaded: 2, Left: 3,
	})
	fixture.Check(t, err)
	fixture.Same(t, "request", <-asked, "/a?z=1&k=%2f&info_hash=a%20b%2Bc%26%FF.............&peer_id=-XX0000-abcdefghijkl"+
		"&port=7&uploaded=2&downloaded=1&left=3&key=00000ABC&numwant=100&compact=1&supportcrypto=1&event=started")
}

func TestAnswersAreRead(t *testing.T) {
	const compact, compact6 = "\x7f\x00\x00\x01\x01\x00", "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01\x00\x02"
	for body, want := range map[string]Response{
		"d5:peers6:" + compact + "6:peers618:" + compact6 + "e":              {Peers: []string{"127.0.0.1:256", "[::1]:2"}},
		"d5:peers14:\x00\x00\x00\x00\x00\x01" + compact + "xxe\n":            {Peers: []string{"127.0.0.1:256"}},
		"d5:peersld4:porti1e2:ip9:localhosted2:ip3:::14:port1:2eee":          {Peers: []string{"localhost:1", "[::1]:2"}},
		"d5:peersld2:ip3:a\nb4:porti1eed2:ip1:a4:porti65536eed4:porti1eeee":  {},
		"d12:min intervali5e8:intervali60e8:completei2e10:incompletei3ee":    {Interval: time.Minute, MinInterval: 5 * time.Second, Seeds: 2, Leechers: 3},
		"d8:intervali-1e12:min intervali9223372036854775807e8:completei-1ee": {MinInterval: never},
		"d15:warning message2:hi5:peersdee":                                  {Warning: "hi"},
	} {
		got, err := readAnswer(strings.NewReader(body))
		fixture.Check(t, err)
		fixture.Same(t, fmt.Sprintf("%q", body), got, want)
	}
	many, err := readAnswer(strings.NewReader("d5:peers60000:" + strings.Repeat(compact, 10_000) + "e"))
	fixture.Check(t, err)
	fixture.Same(t, "peers of a huge list", len(many.Peers), maxPeers)
}

func TestAFailureKeepsItsDelay(t *testing.T) {
	for _, c := range []struct {
		status                int
		retryAfter, body, why string
		want                  Response
	}{
		{200, "", "d14:failure reason4:gone8:retry in5:nevere", "gone", Response{RetryIn: never}},
		{403, "", "d14:failure reason4:busy8:retry ini5ee", "busy", Response{RetryIn: 5 * time.Minute}},
		{200, "", "d14:failure reason4:busy8:retry in1:5e", "busy", Response{RetryIn: 5 * time.Minute}},
		{429, "90", "<html>", "429 Too Many", Response{RetryAfter: 90 * time.Second}},
		{503, "Sat, 01 Jan 2000 01:00:00 GMT", "", "503", Response{RetryAfter: time.Hour}},
		{503, "soon", "d5:peers6:abcdefe", "503", Response{}},
	} {
		got, err := ask(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Date", "Sat, 01 Jan 2000 00:00:00 GMT")
			w.Header().Set("Retry-After", c.retryAfter)
			w.WriteHeader(c.status)
			fmt.Fprintf(w, "%s", c.body)
		}), Request{})
		fixture.FailsWith(t, err, c.why)
		fixture.Same(t, c.body, got, c.want)
	}
}

func TestAnAnswerIsBoundedAfterUnpacking(t *testing.T) {
	_, err := ask(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		packer := gzip.NewWriter(w)
		fmt.Fprintf(packer, "d1:x%d:%se", maxAnswerSize, make([]byte, maxAnswerSize))
		_ = packer.Close()
	}), Request{})
	fixture.FailsWith(t, err, "too long")
}

func TestARedirectLeadsOnlyToAValidCertificate(t *testing.T) {
	netns.Require(t)
	var announces atomic.Int32
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if to := r.URL.Query().Get("to"); to != "" {
			http.Redirect(w, r, to, http.StatusFound)
			return
		}
		announces.Add(1)
		fixture.Same(t, "Referer", r.Referer(), "")
		fmt.Fprintf(w, "de")
	})
	secure := httptest.NewUnstartedServer(handler)
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	client := NewClient(route.Route{})
	trusted := x509.NewCertPool()
	trusted.AddCert(secure.Certificate())
	client.web.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: trusted}
	follow := func(to string) error {
		_, err := client.Ask(t.Context(), secure.URL+"/PASSKEY?to="+to, Request{})
		return err
	}
	nameNotInCertificate := strings.Replace(secure.URL, "127.0.0.1", "localhost", 1)
	fixture.FailsWith(t, follow(nameNotInCertificate), "x509")
	fixture.FailsWith(t, follow(serve(t, handler)), "without a certificate")
	fixture.Same(t, "announces to impostors", announces.Load(), 0)
	fixture.Check(t, follow(secure.URL))
	fixture.Same(t, "announces", announces.Load(), 1)
}

func TestAProxyGetsTheTrackersName(t *testing.T) {
	netns.Require(t)
	proxy := serve(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "d15:warning message%d:%se", len(r.URL.Host), r.URL.Host)
	})
	response, err := NewClient(route.Route{Proxy: proxy}).Ask(t.Context(), "http://tracker.invalid/announce", Request{})
	fixture.Check(t, err)
	fixture.Same(t, "the host that the proxy was asked for", response.Warning, "tracker.invalid")
}
