package meta

import (
	"net/url"
	"slices"
	"strings"
)

// Magnet returns a magnet link (BEP 9) with the torrent's hashes, name, trackers
// and web seeds.
func (t *Torrent) Magnet() string {
	var parameters []string
	if t.Version != V2 {
		parameters = append(parameters, "xt=urn:btih:"+t.InfoHash)
	}
	if t.Version != V1 {
		// 0x12 0x20 is the multihash prefix of a 32-byte SHA-256.
		parameters = append(parameters, "xt=urn:btmh:1220"+t.InfoHashV2)
	}
	add := func(key, value string) {
		// Not every client reads '+' as a space.
		parameters = append(parameters, key+"="+strings.ReplaceAll(url.QueryEscape(value), "+", "%20"))
	}
	add("dn", t.Name)
	for _, tracker := range slices.Concat(t.tiers()...) {
		add("tr", tracker)
	}
	// BEP 17's httpseeds speak another protocol than "ws" promises.
	for _, seed := range t.WebSeeds[:t.urlListCount] {
		add("ws", seed)
	}
	return "magnet:?" + strings.Join(parameters, "&")
}

// tiers returns the trackers that a client would use. BEP 12 has it ignore "announce"
// where there is an "announce-list".
func (t *Torrent) tiers() [][]string {
	if len(t.AnnounceList) == 0 && t.Announce != "" {
		return [][]string{{t.Announce}}
	}
	return t.AnnounceList
}
