package kernel

import "time"

const (
	// stallTime is how long a request waits before we ask whether its caller still wants it.
	stallTime = time.Second
	// maxStalled is how many stalled requests there may be before read-ahead is dropped.
	maxStalled = 128
	// shutdownTimeout is how long a request may wait once the server wants to stop.
	shutdownTimeout = 3 * time.Second
	// unseenFaultTimeout is how long an interrupted request that may be a page fault goes on
	// waiting, if its caller can't be seen. It is long, since failing the request can be a SIGBUS.
	unseenFaultTimeout = 10 * time.Second
)

// A phase is how far a connection is on its way to the end. It only ever grows.
type phase int

const (
	running phase = iota
	shuttingDown
	ended
)

// A connState is what the whole connection adds to the decision on a request.
type connState struct {
	phase   phase
	stalled int // the number of requests that have waited for stallTime
}

// A requestState is what decides whether a request should go on waiting.
type requestState struct {
	pid         uint32
	fillsCache  bool
	readAhead   bool
	interrupted bool
	waited      time.Duration
}

func (r requestState) isStalled() bool { return r.waited >= stallTime }

// shouldEnd reports whether to answer a request with EINTR. Programs don't expect that
// of a regular file, and under mmap it is a SIGBUS, so it is only for a caller that is
// dying or has been told to stop, and for read-ahead, whose failure nobody sees.
func (r requestState) shouldEnd(conn connState, inspect func(pid uint32) callerState) bool {
	if conn.phase == ended {
		return true
	}
	if conn.phase == shuttingDown && r.waited >= shutdownTimeout {
		return true
	}
	stalledReadAhead := r.readAhead && r.isStalled()
	if stalledReadAhead && conn.stalled > maxStalled {
		return true
	}
	// The kernel sends no interrupt when a caller that waits for read-ahead gets a signal. So
	// the caller of a stalled read into the cache is inspected even without one.
	stalledFill := r.fillsCache && r.isStalled()
	if !r.interrupted && !stalledFill {
		return false
	}
	switch inspect(r.pid) {
	case dying, gone, stoppingInRead:
		return true
	case stopping:
		return !r.fillsCache
	case unseen:
		return r.interrupted && r.waited >= r.unseenTimeout()
	default:
		return false
	}
}

// unseenTimeout is how long an interrupted request waits if we can't see which signal its caller got.
func (r requestState) unseenTimeout() time.Duration {
	mayBePageFault := r.fillsCache && !r.readAhead
	if mayBePageFault {
		return unseenFaultTimeout
	}
	return stallTime
}
