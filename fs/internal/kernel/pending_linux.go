package kernel

import (
	"slices"
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

const (
	tick = 50 * time.Millisecond
	// ticksPerFullCheck is how seldom stalled requests that have no interrupt are checked. A
	// disk that hangs can hold thousands of them.
	ticksPerFullCheck = 5
)

// A pendingRequest has yet to be answered. A worker uses the same one for each of its requests.
type pendingRequest struct {
	requestState
	unique    uint64 // the kernel's number for the request
	isRead    bool
	cancel    chan struct{} // Only a read uses it. go-fuse has the channels of other requests.
	cancelled bool
	index     int // in pendingRequests.all
}

func (r *pendingRequest) reset(in *fuse.InHeader) {
	if r.cancel == nil || r.cancelled {
		r.cancel = make(chan struct{})
	}
	*r = pendingRequest{requestState: requestState{pid: in.Pid}, unique: in.Unique, cancel: r.cancel}
}

func (r *pendingRequest) resetForRead(in *fuse.ReadIn) {
	r.reset(&in.InHeader)
	r.isRead = true
	r.fillsCache = FillsCache(in)
	r.readAhead = isReadAhead(in)
}

// pendingRequests checks the unanswered requests at every tick, while there are any, and
// cancels those that should end. It has to poll: the kernel tells of a caller's first signal
// only, and not which it was.
type pendingRequests struct {
	// cancelDispatched cancels a request that go-fuse has dispatched, which is any but a read.
	cancelDispatched func(unique uint64) (found bool)

	mu       sync.Mutex
	all      []*pendingRequest
	phase    phase
	watching bool
}

func (p *pendingRequests) add(r *pendingRequest) {
	p.mu.Lock()
	defer p.mu.Unlock()
	r.index = len(p.all)
	p.all = append(p.all, r)
	if !p.watching {
		p.watching = true
		go p.watch()
	}
}

// remove moves the last request into the place of r.
func (p *pendingRequests) remove(r *pendingRequest) {
	p.mu.Lock()
	defer p.mu.Unlock()
	end := len(p.all) - 1
	last := p.all[end]
	last.index = r.index
	p.all[r.index] = last
	p.all[end] = nil
	p.all = p.all[:end]
}

// interrupt notes that a request's caller got a signal.
func (p *pendingRequests) interrupt(unique uint64) (found bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, r := range p.all {
		if r.unique == unique {
			r.interrupted = true
			return true
		}
	}
	return false
}

func (p *pendingRequests) advanceTo(next phase) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.phase = max(p.phase, next)
}

func (p *pendingRequests) currentPhase() phase {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.phase
}

// A candidate is a request that may have to end, as it was at a tick. It is a copy, so that
// its caller can be inspected without the lock.
type candidate struct {
	requestState
	unique  uint64
	request *pendingRequest
}

func (p *pendingRequests) watch() {
	for ticks := 0; ; ticks++ {
		time.Sleep(tick)
		candidates, conn, anyPending := p.countTick(ticks%ticksPerFullCheck == 0)
		if !anyPending {
			return
		}
		callers := map[uint32]callerState{}
		inspectOnce := func(pid uint32) callerState {
			if _, known := callers[pid]; !known {
				callers[pid] = inspect(pid)
			}
			return callers[pid]
		}
		for _, c := range candidates {
			if c.shouldEnd(conn, inspectOnce) {
				p.cancel(c.request, c.unique)
			}
		}
	}
}

// countTick adds a tick to the time that each request has waited, and returns those to check.
func (p *pendingRequests) countTick(fullCheck bool) (candidates []candidate, conn connState, anyPending bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	conn.phase = p.phase
	for _, r := range p.all {
		r.waited += tick
		if r.isStalled() {
			conn.stalled++
		}
		if r.cancelled {
			continue
		}
		urgent := r.interrupted || p.phase != running
		due := fullCheck && r.isStalled()
		if urgent || due {
			candidates = append(candidates, candidate{r.requestState, r.unique, r})
		}
	}
	p.watching = len(p.all) > 0
	return candidates, conn, p.watching
}

// cancel closes a request's cancel channel, unless it has been answered meanwhile.
func (p *pendingRequests) cancel(r *pendingRequest, unique uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	// A request that is not in the list must not even be read: its worker may be resetting it.
	if !slices.Contains(p.all, r) || r.unique != unique {
		return
	}
	if r.isRead {
		close(r.cancel)
		r.cancelled = true
	} else {
		r.cancelled = p.cancelDispatched(unique)
	}
}
