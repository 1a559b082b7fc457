// Package remote reads torrents and their content from HTTP and HTTPS servers.
//
// A [Mirror] is a [verify.Source]: it checks nothing itself, and is meant to be put in
// [verify.Options], where every byte that it returns is hashed. It takes servers as they
// come. Cut connections are resumed, busy servers are waited for, and a server that
// ignores ranges is read in one stream. No name or error shows a URL's user, password
// or query.
package remote

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/internal/route"
)

// maxHosts is how many servers are known before the idle ones are forgotten. Redirects can name any number.
const maxHosts = 4096

// Options are how a [Client] talks to servers. Zero means the default.
type Options struct {
	// HTTP sends the requests. By default it speaks HTTP/2 and obeys the proxy variables.
	// Its CheckRedirect is not used, nor its Jar for web seeds.
	HTTP *http.Client
	// Timeout is how long a request may go without progress, retries included: a minute
	// by default.
	Timeout time.Duration
	// UserAgent is "torrentfs" by default.
	UserAgent string
	// Netrc is the path of a file of passwords, for URLs that hold none. It need not
	// exist. Web seeds never get them.
	Netrc string
	// HideSeedPaths keeps the paths of web seeds, which may hold a passkey, out of names
	// and errors. For a private torrent that is always so.
	HideSeedPaths bool
	// Interface, unless empty, is the only network interface to send on, by name or address.
	// Proxy, unless empty, is a socks5:// or http:// URL that replaces the proxy variables. Neither
	// applies to an HTTP of the caller's.
	Interface, Proxy string
}

// A Client has at most eight requests open to each host, however many torrents share it.
// It is safe for concurrent use, and contacts nobody until it is asked for something.
type Client struct {
	options      Options
	logins       func() []login
	destinations destinations

	mu    sync.Mutex
	hosts map[string]*host
}

// NewClient returns a client with the given options.
func NewClient(options Options) *Client {
	options.Timeout = cmp.Or(options.Timeout, time.Minute)
	options.UserAgent = cmp.Or(options.UserAgent, "torrentfs")
	if options.HTTP == nil {
		options.HTTP = &http.Client{Transport: newTransport(route.Route{Interface: options.Interface, Proxy: options.Proxy})}
	}
	return &Client{
		options:      options,
		logins:       sync.OnceValue(func() []login { return readNetrc(options.Netrc) }),
		destinations: destinations{known: map[destinationKey]destination{}},
		hosts:        map[string]*host{},
	}
}

// CloseIdleConnections lets go of the connections that are kept for later requests.
func (c *Client) CloseIdleConnections() { c.options.HTTP.CloseIdleConnections() }

func newTransport(way route.Route) *http.Transport {
	transport := &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		TLSHandshakeTimeout:    time.Minute,
		ForceAttemptHTTP2:      true,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: 15 * time.Second},
		MaxConnsPerHost:        maxRequests,
		MaxIdleConnsPerHost:    maxRequests,
		IdleConnTimeout:        30 * time.Second,
		MaxResponseHeaderBytes: 256 << 10,
	}
	way.Apply(transport)
	return transport
}

func (c *Client) hostOf(u *url.URL) *host {
	key := hostKey(u)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hosts[key] == nil {
		if len(c.hosts) >= maxHosts {
			maps.DeleteFunc(c.hosts, func(_ string, h *host) bool { return h.isIdle() })
		}
		c.hosts[key] = newHost()
	}
	return c.hosts[key]
}
