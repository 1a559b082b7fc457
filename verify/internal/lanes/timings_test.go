package lanes

import (
	"testing"
	"time"
)

func TestTheContestFollowsTheFasterKernel(t *testing.T) {
	var c timings
	for _, faster := range []int{0, 1, 0} {
		var runs [2]int
		for range 100 * retryEvery {
			choice := c.next()
			took := 60 * time.Microsecond
			if choice == faster {
				took = 45 * time.Microsecond
			}
			c.record(choice, 128<<10, took)
			runs[choice]++
		}
		if runs[faster] < 5*runs[1-faster] {
			t.Errorf("runs %v, with %d the faster", runs, faster)
		}
	}
}
