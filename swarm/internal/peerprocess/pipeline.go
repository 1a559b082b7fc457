package peerprocess

import "time"

const (
	// queueTime is how long a peer should need for all that it has been asked for. That covers
	// the round trip to any peer, and keeps a slow one from holding pieces that are needed soon.
	queueTime = time.Second
	// firstDepth spares a new peer a slow start, which would take seven round trips for a MiB.
	// Transmission answers only twice a second.
	firstDepth = 128
	minDepth   = 8
	// refillInterval bounds the work of refilling, for which the library sorts all wanted chunks.
	refillInterval = 50 * time.Millisecond
)

// A pipeline works out how many chunks one peer should owe us: as many as it sends in queueTime.
type pipeline struct {
	depth    int
	owed     int
	refilled time.Time

	// These describe the current period of measurement.
	start    time.Time
	arrivals int
	wasIdle  bool // at some time the peer owed nothing, so it may be faster than it seems
}

func newPipeline() pipeline { return pipeline{depth: firstDepth, wasIdle: true} }

func (p *pipeline) requested() {
	if p.owed == 0 {
		p.measure()
	}
	p.owed++
}

// settled notes a request that was answered, rejected or cancelled.
func (p *pipeline) settled() {
	p.measure()
	p.owed--
	p.wasIdle = p.wasIdle || p.owed == 0
}

func (p *pipeline) received() {
	p.arrivals++
	p.depth = max(p.depth, p.arrivals)
}

// measure starts a new period if the last is over, and lowers the depth to what that has shown.
func (p *pipeline) measure() {
	elapsed := time.Since(p.start)
	if elapsed < queueTime {
		return
	}
	if !p.wasIdle {
		p.depth = max(minDepth, int(time.Duration(p.arrivals)*queueTime/elapsed))
	}
	p.start = time.Now()
	p.arrivals = 0
	p.wasIdle = false
}

// startRefill reports whether the peer should be asked for more now.
func (p *pipeline) startRefill() bool {
	if p.owed > p.depth*3/4 || time.Since(p.refilled) < refillInterval {
		return false
	}
	p.refilled = time.Now()
	return true
}
