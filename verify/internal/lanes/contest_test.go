package lanes

import (
	"testing"
	"time"
)

func TestTheContestFollowsTheFasterKernel(t *testing.T) {
	var c contest
	for _, faster := range []int{0, 1, 0} {
		var runs [2]int
		for range 100 * retryEvery {
			entrant, took := c.next(), 60*time.Microsecond
			if entrant == faster {
				took = 45 * time.Microsecond
			}
			c.record(entrant, 128<<10, took)
			runs[entrant]++
		}
		if runs[faster] < 5*runs[1-faster] {
			t.Errorf("runs %v, with %d the faster", runs, faster)
		}
	}
}
