package swarm_test

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/hostport"
	"github.com/torrentfs/torrentfs/swarm"
)

var (
	v1Hash = regexp.MustCompile(`^([0-9a-f]{40})?$`)
	v2Hash = regexp.MustCompile(`^([0-9a-f]{64})?$`)
)

// formatMagnet writes all of a link but its choice of files.
func formatMagnet(m *swarm.Magnet) string {
	var parameters []string
	add := func(key string, values ...string) {
		for _, value := range values {
			parameters = append(parameters, key+"="+strings.ReplaceAll(url.QueryEscape(value), "+", "%20"))
		}
	}
	if m.InfoHash != "" {
		add("xt", "urn:btih:"+m.InfoHash)
	}
	if m.InfoHashV2 != "" {
		add("xt", "urn:btmh:1220"+m.InfoHashV2)
	}
	add("dn", m.Name)
	add("tr", m.Trackers...)
	add("ws", m.WebSeeds...)
	add("x.pe", m.Peers...)
	return "magnet:?" + strings.Join(parameters, "&")
}

func FuzzParseMagnet(f *testing.F) {
	const passkey = "PASSKEY"
	f.Add(someLink + "&dn=a+b&amp;tr.1=http%3A%2F%2Ft%2FPASSKEY&ws=http://w/&x.pe=[::1]:2&so=0,2-4")
	f.Add("MAGNET:?xt=urn:btih:yex6dqdlxisuvhoj6um3gnnkpqjwpkek&xt=urn:btmh:1220" + strings.Repeat("aB", 32))
	f.Add("magnet:?xt=urn:btih:c12f&tr=http://t/PASSKEY")
	f.Add(someLink + "&so=1&tr=http://t/PASSKEY&so=3-1")
	f.Add(someLink + "&so=1;tr=//t/PASSKEY") // a wrong separator puts the tracker in the list
	album := fixture.Parse(f, fixture.Album(fixture.Padded))
	f.Fuzz(func(t *testing.T, link string) {
		m, err := swarm.ParseMagnet(link)
		if err != nil {
			if strings.Contains(err.Error(), passkey) || strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Fatalf("the error quotes the link: %q", err)
			}
			return
		}
		isZero := func(hash string) bool { return strings.Trim(hash, "0") == "" }
		wellFormed := v1Hash.MatchString(m.InfoHash) && v2Hash.MatchString(m.InfoHashV2)
		if !wellFormed || isZero(m.InfoHash+m.InfoHashV2) {
			t.Errorf("the hashes are %q and %q", m.InfoHash, m.InfoHashV2)
		}
		for _, list := range [][]string{m.Trackers, m.WebSeeds, m.Peers} {
			distinct := slices.Compact(slices.Sorted(slices.Values(list)))
			if len(distinct) != len(list) || slices.Contains(list, "") {
				t.Errorf("%q has a repeated or empty entry", list)
			}
		}
		for _, peer := range m.Peers {
			fixture.Same(t, peer+" is an address", hostport.Valid(peer), true)
		}
		for _, index := range m.Skipped(album) {
			fixture.Same(t, "a skipped file exists", 0 <= index && index < album.NumFiles(), true)
		}
		want := swarm.Magnet{InfoHash: m.InfoHash, InfoHashV2: m.InfoHashV2, Name: m.Name, Trackers: m.Trackers, WebSeeds: m.WebSeeds, Peers: m.Peers}
		fixture.Same(t, "written out and read again", *magnet(t, formatMagnet(m)), want)
	})
}
