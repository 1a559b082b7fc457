package testpeer

import (
	"encoding/binary"
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strconv"
	"sync"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

// An Announce is what a tracker was told.
type Announce struct {
	InfoHash, Event            string
	Left, Downloaded, Uploaded int64
	Port                       int
}

// A Tracker names the same ports on the loopback to all who ask.
type Tracker struct {
	*httptest.Server
	// Host is where the ports are: 127.0.0.1, unless it is changed before the first announce.
	Host  netip.Addr
	ports []int

	mu    sync.Mutex
	heard []Announce
}

// NewTracker starts a tracker that answers on any path. It must be closed.
func NewTracker(ports ...int) *Tracker {
	t := &Tracker{Host: localhost, ports: ports}
	t.Server = httptest.NewServer(t)
	return t
}

func (t *Tracker) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	number := func(key string) int64 {
		n, err := strconv.ParseInt(query.Get(key), 10, 64)
		if err != nil {
			return -1
		}
		return n
	}
	t.mu.Lock()
	t.heard = append(t.heard, Announce{
		InfoHash: hex.EncodeToString([]byte(query.Get("info_hash"))), Event: query.Get("event"),
		Left: number("left"), Downloaded: number("downloaded"), Uploaded: number("uploaded"), Port: int(number("port")),
	})
	t.mu.Unlock()
	peers := []byte{}
	for _, port := range t.ports {
		peers = binary.BigEndian.AppendUint16(append(peers, t.Host.AsSlice()...), uint16(port))
	}
	body, _ := bencode.Marshal(fixture.Dict{"interval": 1800, "complete": len(t.ports), "incomplete": 0, "peers": peers})
	_, _ = w.Write(body) // the caller may have gone
}

// Heard returns the announces so far.
func (t *Tracker) Heard() []Announce {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.heard)
}
