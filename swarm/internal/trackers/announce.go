package trackers

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/torrentfs/torrentfs/internal/route"
)

const (
	answerTimeout = 15 * time.Second
	// never is the delay of a tracker that wants no further announce.
	never = 100 * 365 * 24 * time.Hour
)

var errMalformed = errors.New("its answer is malformed")

// An Event is the occasion of an announce. The numbers are those of BEP 15.
type Event uint32

// A routine announce has the zero Event.
const (
	Completed Event = 1 + iota
	Started
	Stopped
)

// String returns the event's name in an HTTP announce.
func (e Event) String() string { return [...]string{"", "completed", "started", "stopped"}[e] }

// A Request is what a tracker is told.
type Request struct {
	Hash, PeerID               [20]byte
	Key                        uint32
	Port                       uint16
	Event                      Event
	PeersWanted                int
	Downloaded, Uploaded, Left int64
}

// A Response is what a tracker has said. A delay that it did not name is 0.
type Response struct {
	// Peers are each a host:port. The host may be a name.
	Peers                 []string
	Seeds, Leechers       int
	Interval, MinInterval time.Duration
	// RetryIn is how long to stay away with this torrent (BEP 31), and RetryAfter with any.
	RetryIn, RetryAfter time.Duration
	Warning             string
}

// A refusal is a tracker's own reason for a failure.
type refusal string

func (r refusal) Error() string { return "it refused: " + string(r) }

// A Client makes announces along a route. It is safe for concurrent use.
type Client struct {
	route route.Route
	web   *http.Client
}

// NewClient contacts nobody.
func NewClient(way route.Route) *Client { return &Client{route: way, web: newWebClient(way)} }

// Ask makes one announce. The response's delays count even if it fails. Its error and the
// response's warning may hold a passkey.
func (c *Client) Ask(ctx context.Context, address string, request Request) (Response, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	u, err := url.Parse(address)
	if err != nil {
		return Response{}, errors.New("its URL is malformed")
	}
	switch u.Scheme {
	case "http", "https":
		return c.askByHTTP(ctx, u, request)
	case "udp", "udp4", "udp6":
		return c.askByUDP(ctx, u, request)
	}
	return Response{}, errors.New("only http, https and udp trackers are supported")
}

// delay converts a stranger's number, which may be negative or overflow.
func delay(count int64, unit time.Duration) time.Duration {
	return time.Duration(min(max(count, 0), int64(never/unit))) * unit
}
