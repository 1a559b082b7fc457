package remote

import (
	"bytes"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// maxWebSeeds bounds how many servers one torrent can have us contact.
const maxWebSeeds = 64

// A Mirror is a copy of one torrent's content on a web server. It is safe for concurrent use.
type Mirror struct {
	client  *Client
	torrent *meta.Torrent
	url     *url.URL
	shown   string // url without its secrets
	trusted bool   // the user gave the URL, not a torrent

	// firstAnswered is closed once the first request has shown how the server behaves.
	firstAnswered chan struct{}
	firstSent     atomic.Bool
	ignoresRanges atomic.Bool
	queue         queue
	deliveries    deliveries

	mu         sync.Mutex
	layout     layout
	exceptions map[meta.File]string // the paths of files that are not where the layout has them, or have another size
}

var _ verify.Source = (*Mirror)(nil)

// Mirror returns the copy at a URL that holds the content's root, is that root, or is the
// single file. The first read finds out which.
func (c *Client) Mirror(t *meta.Torrent, address string) (*Mirror, error) {
	u, err := parseURL(address)
	if err != nil {
		return nil, err
	}
	m := c.newMirror(t, u, likelyLayout(t, u))
	m.trusted = true
	return m, nil
}

// WebSeeds returns the first 64 HTTP and HTTPS servers of a torrent's url-list (BEP 19).
func (c *Client) WebSeeds(t *meta.Torrent) (seeds []*Mirror) {
	listedIn := func(key, address string) bool { return bytes.Contains(t.Document().Get(key).Raw(), []byte(address)) }
	for _, address := range t.WebSeeds {
		u, err := parseURL(address)
		if err != nil {
			continue
		}
		// httpseeds come last, and speak another protocol.
		isHTTPSeed := listedIn("httpseeds", address) && !listedIn("url-list", address)
		if isHTTPSeed || len(seeds) == maxWebSeeds {
			break
		}
		m := c.newMirror(t, u, holdsRoot)
		if t.SingleFile && namesFile(u) {
			m.layout = isRoot
		}
		if t.Private || c.options.HideSeedPaths {
			m.shown = Origin(address)
		}
		seeds = append(seeds, m)
	}
	return seeds
}

func (c *Client) newMirror(t *meta.Torrent, u *url.URL, l layout) *Mirror {
	return &Mirror{
		client: c, torrent: t, url: u, shown: Redact(u.String()), layout: l,
		firstAnswered: make(chan struct{}), exceptions: map[meta.File]string{},
	}
}

// Name implements [verify.Source]. It is the file's URL.
func (m *Mirror) Name(file meta.File) string {
	if path := m.pathOf(file); path != "" {
		return strings.TrimSuffix(m.shown, "/") + "/" + path
	}
	return m.shown
}

// Varies reports whether the server has redirected, and so may lead to other bytes if it is
// asked again. See [verify.Source].
func (m *Mirror) Varies() bool { return m.client.hostOf(m.url).hasRedirected() }

func (m *Mirror) address(file meta.File) *url.URL { return below(m.url, m.pathOf(file)) }
