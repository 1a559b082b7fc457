package kernel

import "time"

const (
	// stalled is when a request begins to be suspected of waiting for nobody.
	stalled = time.Second
	// crowd is how many stalled requests there may be before read-ahead is dropped.
	crowd = 128
	// hurriedLimit is how long a request may wait once the server wants to stop.
	hurriedLimit = 3 * time.Second
	// blindFaultLimit is how long an interrupted request that may be a page fault goes on
	// waiting, if its caller can't be seen. Failing it can be a SIGBUS.
	blindFaultLimit = 10 * time.Second
)

// facts are what decides whether a request should wait on.
type facts struct {
	pid                   uint32
	fillsCache, readAhead bool
	interrupted           bool
	waited                time.Duration
}

// A situation is the state of the whole connection.
type situation struct {
	mood    mood
	stalled int // requests
}

// shouldEnd reports whether to answer a request with EINTR. Programs don't expect that
// of a regular file, and under mmap it is a SIGBUS, so it is only for a caller that is
// dying or has been told to stop, and for read-ahead, whose failure nobody sees.
func (f facts) shouldEnd(now situation, inspect func(pid uint32) caller) bool {
	switch {
	case now.mood == ended, now.mood == hurried && f.waited >= hurriedLimit:
		return true
	case f.readAhead && now.stalled > crowd && f.waited >= stalled:
		return true
	case !f.interrupted && (!f.fillsCache || f.waited < stalled):
		// A signal for one who waits on read-ahead brings no interrupt, so those are looked at unasked.
		return false
	}
	switch inspect(f.pid) {
	case dying, gone, stoppingInRead:
		return true
	case stopping:
		return !f.fillsCache
	case unseen:
		return f.interrupted && (f.waited >= blindFaultLimit || f.waited >= stalled && (!f.fillsCache || f.readAhead))
	}
	return false
}
