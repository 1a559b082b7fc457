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

// timings pick the faster of two kernels. That is not fixed for a CPU: AVX2 beats the SHA
// instructions on a core of its own, and loses to them when another thread shares the core.
// Races only lose a sample.
type timings struct {
	runs atomic.Uint32
	cost [2]atomic.Int64 // picoseconds a byte, smoothed; 0 until timed
}

// next returns the kernel to run, 0 or 1.
func (times *timings) next() (choice int) {
	if times.cost[1].Load() < times.cost[0].Load() {
		choice = 1
	}
	if times.runs.Add(1)%retryEvery == 0 {
		return 1 - choice
	}
	return choice
}

func (times *timings) record(choice, size int, took time.Duration) {
	cost := 1000 * took.Nanoseconds() / int64(size)
	if old := times.cost[choice].Load(); old > 0 {
		cost = (7*old + min(cost, 2*old)) / 8 // a run that was preempted says little
	}
	times.cost[choice].Store(cost)
}
