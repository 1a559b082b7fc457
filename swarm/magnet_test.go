package swarm_test

import (
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/testpeer"
	"github.com/torrentfs/torrentfs/swarm"
)

const (
	someHash = "c12fe1c06bba254a9dc9f519b335aa7c1367a88a"
	someLink = "magnet:?xt=urn:btih:" + someHash
)

func magnet(t *testing.T, link string) *swarm.Magnet {
	t.Helper()
	m, err := swarm.ParseMagnet(link)
	fixture.Check(t, err)
	return m
}

func TestMagnetLinksAreParsed(t *testing.T) {
	v2 := strings.Repeat("ab", 32)
	for link, want := range map[string]swarm.Magnet{
		someLink:                  {InfoHash: someHash},
		strings.ToUpper(someLink): {InfoHash: someHash},
		"magnet:?xt=urn:btih:YEX6DQDLXISUVHOJ6UM3GNNKPQJWPKEK":   {InfoHash: someHash},
		"magnet:?xt=urn:btih:yex6dqdlxisuvhoj6um3gnnkpqjwpkek\n": {InfoHash: someHash},
		"magnet:?xt=urn:ed2k:00&xt.1=urn%3Abtmh%3A1220" + v2:     {InfoHashV2: v2},
		someLink + "&xt=urn:btmh:1220" + v2 + "&dn=a+b%2Bc;d&xl": {InfoHash: someHash, InfoHashV2: v2, Name: "a b+c;d"},
		someLink + "&dn=100%&amp;tr=udp://a:1&tr.2=http%3A%2F%2Fb%3Fk%3Dx+y&tr=udp://a:1&ws=http://c/&x.pe=[::1]:2&x.pe=bad": {
			InfoHash: someHash, Name: "100%", Trackers: []string{"udp://a:1", "http://b?k=x+y"}, WebSeeds: []string{"http://c/"}, Peers: []string{"[::1]:2"},
		},
	} {
		fixture.Same(t, link, *magnet(t, link), want)
	}
	for link, why := range map[string]string{
		"http://x":                                       "starts with",
		"magnet:?dn=x":                                   "names no torrent",
		someLink[:len(someLink)-2]:                       "cut off",
		"magnet:?xt=urn:btmh:1114" + v2:                  "1220",
		someLink + "&so=3-1":                             `"3-1"`,
		someLink + "&xt=urn:btih:" + v2[:40]:             "more than one",
		"magnet:?xt=urn:btih:" + strings.Repeat("0", 40): "zeros",
	} {
		_, err := swarm.ParseMagnet(link)
		fixture.FailsWith(t, err, why)
	}
}

func TestSelectOnlyCountsPadding(t *testing.T) {
	fixture.Same(t, "no selection", magnet(t, someLink).Skipped(fixture.Parse(t, fixture.Album(fixture.V1))), nil)
	fixture.Same(t, "v1", magnet(t, someLink+"&so=0,3-9").Skipped(fixture.Parse(t, fixture.Album(fixture.V1))), []int{1, 2})
	fixture.Same(t, "padded", magnet(t, someLink+"&so=2,5").Skipped(fixture.Parse(t, fixture.Album(fixture.Padded))), []int{0, 2, 4})
}

func TestMagnetLinksLeadToTorrentsThatClientsOpen(t *testing.T) {
	t.Parallel()
	files := albumWith(600*leaf + 1)
	for name, c := range map[string]struct {
		format fixture.Format
		urn    string
	}{
		"v1": {fixture.V1, "btih"}, "hybrid by btih": {fixture.Hybrid, "btih"},
		"hybrid by btmh": {fixture.Hybrid, "btmh"}, "v2": {fixture.V2, "btmh"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			made := fixture.New(c.format, "album", leaf, files...)
			seeder, want := testpeer.Seeder(t, made), fixture.Parse(t, made)
			link := "magnet:?xt=urn:btih:" + want.InfoHash
			if c.urn == "btmh" {
				link = "magnet:?xt=urn:btmh:1220" + want.InfoHashV2
			}
			s := newSwarm(t, swarm.Options{Discover: true})
			got, err := s.Load(t.Context(), magnet(t, link+"&ws=http://127.0.0.1:1/&x.pe="+seeder.Address()), nil)
			fixture.Check(t, err)
			fixture.Same(t, "hashes", got.InfoHash+got.InfoHashV2, want.InfoHash+want.InfoHashV2)
			fixture.Same(t, "web seeds", got.WebSeeds, []string{"http://127.0.0.1:1/"})
			fixture.Same(t, "warnings", got.Warnings, nil)
			if c.format == fixture.V2 {
				fixture.Same(t, "the last piece", got.Piece(got.NumPieces()-1), want.Piece(want.NumPieces()-1))
			}
			fixture.Same(t, "content sent", seeder.State(t, 0).Sent, 0)
			fixture.Check(t, joinTo(t, s, made).piece(t.Context(), 0, awaited))

			saved := fixture.Put(t, filepath.Join(t.TempDir(), "t.torrent"), got.Bytes())
			fixture.Same(t, "libtorrent finds the data complete", testpeer.Run(t, testpeer.Options{Torrent: saved, Dir: seeder.Dir}).State(t, 0).Complete, true)
		})
	}
}

func TestAMagnetLinkFindsPeersByItsTracker(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	tracker := newTracker(t, testpeer.Seeder(t, made).Port)
	link := magnet(t, fixture.Parse(t, made).Magnet()+"&tr="+url.QueryEscape(tracker.URL))
	got, err := newSwarm(t, swarm.Options{Discover: true}).Load(t.Context(), link, nil)
	fixture.Check(t, err)
	fixture.Same(t, "tracker", got.Announce, tracker.URL)

	link.InfoHashV2 = strings.Repeat("ab", 32)
	_, err = newSwarm(t, swarm.Options{Discover: true}).Load(t.Context(), link, nil)
	fixture.FailsWith(t, err, "not those of one torrent")
}

func TestAMagnetLinkWithoutPeersTimesOut(t *testing.T) {
	t.Parallel()
	made := fixture.Album(fixture.V1)
	unnamed := testpeer.Seeder(t, made)
	s := newSwarm(t, swarm.Options{Peers: []string{fmt.Sprint("127.0.0.1:", freePort(t))}, Timeout: brief})
	known := 0
	link := magnet(t, fixture.Parse(t, made).Magnet()+"&x.pe="+unnamed.Address())
	_ = timesOutWith(t, "no peer could be reached", func() error {
		_, err := s.Load(t.Context(), link, func(status swarm.Status) { known = status.Known })
		return err
	})
	fixture.Same(t, "known, since x.pe needs Discover", known, 1)
}
