package swarm

import (
	"cmp"
	"encoding/base32"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/hostport"
	"github.com/torrentfs/torrentfs/meta"
)

// A Magnet is a parsed magnet link (BEP 9, BEP 53).
type Magnet struct {
	// InfoHash has 40 hex digits, from btih, and InfoHashV2 64, from btmh. One may be "".
	InfoHash, InfoHashV2 string
	Name                 string   // dn, which is only for show
	Trackers             []string // tr
	WebSeeds             []string // ws
	Peers                []string // x.pe
	ExactSources         []string // xs: where the torrent's file may be

	selected [][2]int // so: ranges of files, with both ends
}

// ParseMagnet reads a magnet link. Its errors never quote the link, which may hold a passkey.
func ParseMagnet(link string) (*Magnet, error) {
	start, parameters, _ := strings.Cut(strings.TrimSpace(link), "?")
	// Browsers and desktops put slashes after the scheme.
	if !strings.EqualFold(strings.TrimRight(start, "/"), "magnet:") {
		return nil, errors.New(`a magnet link starts with "magnet:?"`)
	}
	m := &Magnet{}
	for parameter := range strings.SplitSeq(parameters, "&") {
		key, value, _ := strings.Cut(strings.TrimPrefix(parameter, "amp;"), "=") // as when copied from a page's source
		unescape := url.PathUnescape
		if key == "dn" {
			unescape = url.QueryUnescape
		}
		if decoded, err := unescape(value); err == nil {
			value = decoded
		}
		// A repeated key may be numbered, as in tr.1.
		if stem, number, _ := strings.Cut(key, "."); strings.Trim(number, "0123456789") == "" {
			key = stem
		}
		if err := m.set(strings.ToLower(key), value); err != nil {
			return nil, err
		}
	}
	if m.InfoHash == "" && m.InfoHashV2 == "" {
		return nil, errors.New("the magnet link has no xt=urn:btih: or xt=urn:btmh:, so it names no torrent")
	}
	return m, nil
}

func hasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}

func (m *Magnet) set(key, value string) error {
	add := func(list *[]string) {
		if value != "" && !slices.Contains(*list, value) {
			*list = append(*list, value)
		}
	}
	switch {
	case key == "xt":
		return m.setHash(value)
	case key == "so" && value != "":
		return m.setSelection(value)
	case key == "dn":
		m.Name = cmp.Or(m.Name, value)
	case key == "tr":
		add(&m.Trackers)
	case key == "xs" && (hasPrefixFold(value, "http://") || hasPrefixFold(value, "https://")):
		add(&m.ExactSources)
	case key == "ws":
		add(&m.WebSeeds)
	case key == "x.pe" && hostport.Valid(value):
		add(&m.Peers)
	}
	return nil
}

func (m *Magnet) setHash(urn string) error {
	const (
		v1           = "urn:btih:"
		v2           = "urn:btmh:"
		sha256Prefix = "1220" // of a multihash
	)
	var field *string
	var hash []byte
	var err error
	switch {
	case hasPrefixFold(urn, v1):
		field = &m.InfoHash
		if text := urn[len(v1):]; len(text) == 32 {
			hash, err = base32.StdEncoding.DecodeString(strings.ToUpper(text))
		} else {
			hash, err = hex.DecodeString(text)
		}
		if err != nil || len(hash) != 20 {
			return errors.New("the magnet link's btih is neither 40 hex digits nor 32 of base32; was it cut off?")
		}
	case hasPrefixFold(urn, v2):
		field = &m.InfoHashV2
		digits, isSHA256 := strings.CutPrefix(urn[len(v2):], sha256Prefix)
		hash, err = hex.DecodeString(digits)
		if err != nil || len(hash) != 32 || !isSHA256 {
			return errors.New("the magnet link's btmh is not 1220 and 64 hex digits; was it cut off?")
		}
	default:
		return nil // a hash of another network
	}
	if [20]byte(hash) == [20]byte{} {
		return errors.New("the magnet link's hash is all zeros")
	}
	digits := hex.EncodeToString(hash)
	if *field != "" && *field != digits {
		return errors.New("the magnet link names more than one torrent")
	}
	*field = digits
	return nil
}

func (m *Magnet) setSelection(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		if strings.Trim(item, "0123456789-") != "" { // not quoted, since it may be a tracker's URL
			return errors.New("the magnet link's so has something that is neither a number nor a range such as 4-6")
		}
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, err1 := strconv.ParseUint(from, 10, 31)
		last, err2 := strconv.ParseUint(to, 10, 31)
		if err1 != nil || err2 != nil || first > last {
			return fmt.Errorf("the magnet link's so has %.20q, which is neither a number nor a range such as 4-6", item)
		}
		m.selected = append(m.selected, [2]int{int(first), int(last)})
	}
	return nil
}

// names reports whether each of the link's hashes is t's.
func (m *Magnet) names(t *meta.Torrent) bool {
	// Some links give the start of a v2 hash as their btih.
	isShortV2 := t.InfoHashV2 != "" && m.InfoHash == t.InfoHashV2[:40]
	matchesV1 := m.InfoHash == "" || m.InfoHash == t.InfoHash || isShortV2
	matchesV2 := m.InfoHashV2 == "" || m.InfoHashV2 == t.InfoHashV2
	return matchesV1 && matchesV2
}

// Skipped returns the files that the link's "so" leaves out, for [verify.Hints.Skipped].
func (m *Magnet) Skipped(t *meta.Torrent) (skipped []int) {
	if m.selected == nil {
		return nil
	}
	for number, file := range t.Positions() {
		if !slices.ContainsFunc(m.selected, func(r [2]int) bool { return r[0] <= number && number <= r[1] }) {
			skipped = append(skipped, file.Index())
		}
	}
	return skipped
}

// metainfo returns a torrent file with the link's trackers and web seeds.
func (m *Magnet) metainfo(info []byte, layers map[string]string) ([]byte, error) {
	file := struct {
		Announce string             `bencode:"announce,omitempty"`
		Tiers    [][]string         `bencode:"announce-list,omitempty"`
		Info     bencode.RawMessage `bencode:"info"`
		Layers   map[string]string  `bencode:"piece layers,omitempty"`
		WebSeeds []string           `bencode:"url-list,omitempty"`
	}{Tiers: slices.Collect(slices.Chunk(m.Trackers, 1)), Info: info, Layers: layers, WebSeeds: m.WebSeeds}
	if len(m.Trackers) > 0 {
		file.Announce = m.Trackers[0]
	}
	return bencode.Marshal(file)
}
