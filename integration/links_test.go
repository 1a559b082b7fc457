package integration

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/testpeer"
)

const deadPeer = "127.0.0.1:9"

func serveHTTP(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestALinkThatTheCommandLineDoesNotShowNeedsConsent(t *testing.T) {
	inOwnNetwork(t)
	made := fixture.Album(fixture.V1)
	hash := fixture.Parse(t, made).InfoHash
	seeder := testpeer.Seeder(t, made)
	tracker := trackerFor(t, seeder.Port)
	link := "magnet:?xt=urn:btih:" + hash + "&tr=" + tracker.URL
	dir := t.TempDir()
	sources := []string{
		hash,
		strings.ToUpper(hash),
		fixture.Put(t, dir+"/plain.magnet", []byte("\ufeff "+link+"\r\n")),
		fixture.Put(t, dir+"/shortcut.url", []byte("[InternetShortcut]\r\nURL="+link+"\r\n")),
		fixture.Put(t, dir+"/meta.torrent", fmt.Appendf(nil, "d10:magnet-uri%d:%se", len(link), link)),
		serveHTTP(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, link, http.StatusFound) }),
	}
	for _, source := range sources {
		_, stderr := run(t, 3, "info", source)
		contains(t, stderr, "--swarm", "--peer")
	}
	same(t, "announces", len(tracker.Heard()), 0)
	pasted := []string{" " + link + "\n", strings.Replace(link, "magnet:?", "magnet:///?", 1)}
	for _, source := range append(sources, pasted...) {
		stdout, _ := run(t, 0, "info", source, "--peer", seeder.Address())
		contains(t, stdout, hash, "album")
	}
}

func TestALinksTorrentMayComeFromAServerIfItHasTheHash(t *testing.T) {
	inOwnNetwork(t)
	made := fixture.Album(fixture.V2)
	bare := fixture.Album(fixture.V2)
	delete(bare.Top, "piece layers")
	var passwords atomic.Int64
	site := serveHTTP(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "" {
			passwords.Add(1)
		}
		torrents := map[string]*fixture.Torrent{"/right": made, "/wrong": fixture.Album(fixture.V1), "/bare": bare}
		_, _ = w.Write(torrents[r.URL.Path].Bytes())
	})
	netrc := fixture.Put(t, t.TempDir()+"/netrc", []byte("machine 127.0.0.1 login me password secret\n"))
	for path, code := range map[string]int{"/right": 0, "/wrong": 3, "/bare": 3} {
		link := fixture.Parse(t, made).Magnet() + "&xs=" + url.QueryEscape(site+path)
		command := exec.Command(binary, "info", link, "--no-dht", "--timeout", "2s")
		command.Env = append(os.Environ(), "NETRC="+netrc)
		finish(t, code, command)
	}
	same(t, "passwords sent", passwords.Load(), 0)
}

func TestASavedLinkOpensWithNoPeerAndTheSameTimes(t *testing.T) {
	inOwnNetwork(t)
	made := fixture.Album(fixture.Hybrid)
	parsed := fixture.Parse(t, made)
	saved := t.TempDir()
	for _, peer := range []string{testpeer.Seeder(t, made).Address(), deadPeer} {
		server := serveSwarm(t, parsed.Magnet(), "--peer", peer, "--save", saved, "--timeout", "10s")
		same(t, "content", holds(server.Point+"/files", made.Files), true)
		info, err := os.Stat(server.Point + "/files/a.bin")
		fixture.Check(t, err)
		same(t, "time", info.ModTime().UTC(), time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))
		fixture.Soon(t, "it is saved", func() bool { return holds(saved+"/album", made.Files) })
		fixture.Check(t, server.Stop())
	}
	kept := saved + "/." + parsed.InfoHash + ".torrent"
	info, err := os.Stat(kept)
	fixture.Check(t, err)
	same(t, "mode", info.Mode(), 0o600)
	fixture.Put(t, kept, fixture.Album(fixture.V1).Bytes())
	run(t, 3, "mount", parsed.Magnet(), newPoint(t), "--peer", deadPeer, "--save", saved, "--timeout", "1s")
}

func TestADirectorysLinksShowOnceTheirTorrentsHaveArrived(t *testing.T) {
	inOwnNetwork(t)
	made := fixture.Album(fixture.V1)
	dir := t.TempDir()
	fixture.Put(t, dir+"/plain.torrent", fixture.Single(fixture.V1, "plain", leaf, fixture.Noise(9, 0)).Bytes())
	fixture.Put(t, dir+"/a lost one.magnet", []byte("magnet:?xt=urn:btih:"+strings.Repeat("ab", 20)))
	file := fixture.Put(t, dir+"/album.magnet", []byte(fixture.Parse(t, made).Magnet()))
	shown := func(point string) string { return fmt.Sprint(slices.Sorted(slices.Values(names(t, point)))) }
	same(t, "without peers", shown(serveSwarm(t, dir).Point), "[plain]")

	point := serveSwarm(t, dir, "--peer", testpeer.Seeder(t, made).Address()).Point
	fixture.Soon(t, "the link's torrent shows", func() bool { return shown(point) == "[album plain]" })
	same(t, "content", holds(point+"/album/files", made.Files), true)
	fixture.Check(t, os.Remove(file))
	fixture.Soon(t, "it goes with its file", func() bool { return shown(point) == "[plain]" })
}

func TestALinkBesideItsTorrentIsNotLookedFor(t *testing.T) {
	inOwnNetwork(t)
	made := fixture.Album(fixture.V1)
	ofLink := trackerFor(t)
	made.Top["announce"] = trackerFor(t, testpeer.Seeder(t, made).Port).URL
	dir := t.TempDir()
	fixture.Put(t, dir+"/album.torrent", made.Bytes())
	fixture.Put(t, dir+"/album.magnet", []byte("magnet:?xt=urn:btih:"+fixture.Parse(t, made).InfoHash+"&tr="+ofLink.URL))
	point := serveSwarm(t, dir, "--swarm", "--no-dht").Point
	same(t, "content", holds(point+"/album/files", made.Files), true)
	same(t, "announces to the link's tracker", len(ofLink.Heard()), 0)
}
