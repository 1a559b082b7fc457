package lanes

import (
	"sync/atomic"
	"time"
)

const (
	// timedSize is the least of a lane that is worth timing.
	timedSize = 8 << 10
	// One run in retryEvery goes to the slower kernel, to see whether it still is.
	retryEvery = 32
)

// A contest picks the faster of two kernels. That is not fixed for a CPU: AVX2 beats the SHA
// instructions on a core of its own, and loses to them when another thread shares the core.
// Races only lose a sample.
type contest struct {
	runs atomic.Uint32
	cost [2]atomic.Int64 // picoseconds a byte, smoothed; 0 until timed
}

// next returns the entrant to run, 0 or 1.
func (c *contest) next() (entrant int) {
	if c.cost[1].Load() < c.cost[0].Load() {
		entrant = 1
	}
	if c.runs.Add(1)%retryEvery == 0 {
		return 1 - entrant
	}
	return entrant
}

func (c *contest) record(entrant, size int, took time.Duration) {
	cost := 1000 * took.Nanoseconds() / int64(size)
	if old := c.cost[entrant].Load(); old > 0 {
		cost = (7*old + min(cost, 2*old)) / 8 // a run that was preempted says little
	}
	c.cost[entrant].Store(cost)
}
