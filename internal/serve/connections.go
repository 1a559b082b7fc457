package serve

import (
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
)

const maxConnections = 1024

// A limitedListener bounds the open connections. Past the limit, a new one takes the place of
// the one that has been silent longest. So clients that stall can't lock others out, and a
// paused player is cut only when its place is needed. TCP's own probes find clients that are gone.
type limitedListener struct {
	*net.TCPListener
	limit int
	// clock counts the reads and writes of all connections, and so puts them in order.
	clock atomic.Uint64

	mu   sync.Mutex
	open map[*connection]bool
}

func limitConnections(listener *net.TCPListener, limit int) *limitedListener {
	return &limitedListener{TCPListener: listener, limit: limit, open: map[*connection]bool{}}
}

func (l *limitedListener) Accept() (net.Conn, error) {
	accepted, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	c := &connection{TCPConn: accepted, listener: l}
	c.markActive()
	if displaced := l.add(c); displaced != nil {
		_ = displaced.Close() // Its client may have closed it first.
	}
	return c, nil
}

// add returns the connection that has to go, or nil.
func (l *limitedListener) add(c *connection) (displaced *connection) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.open) >= l.limit {
		for other := range l.open {
			if displaced == nil || other.lastActive.Load() < displaced.lastActive.Load() {
				displaced = other
			}
		}
	}
	l.open[c] = true
	return displaced
}

func (l *limitedListener) closeConnections() {
	l.mu.Lock()
	open := slices.Collect(maps.Keys(l.open))
	l.mu.Unlock()
	for _, c := range open {
		_ = c.Close() // Its client may have closed it first.
	}
}

type connection struct {
	*net.TCPConn
	listener   *limitedListener
	lastActive atomic.Uint64 // by the listener's clock
}

func (c *connection) markActive() { c.lastActive.Store(c.listener.clock.Add(1)) }

func (c *connection) Read(p []byte) (int, error) {
	defer c.markActive()
	return c.TCPConn.Read(p)
}

func (c *connection) Write(p []byte) (int, error) {
	defer c.markActive()
	return c.TCPConn.Write(p)
}

func (c *connection) Close() error {
	c.listener.mu.Lock()
	delete(c.listener.open, c)
	c.listener.mu.Unlock()
	return c.TCPConn.Close()
}
