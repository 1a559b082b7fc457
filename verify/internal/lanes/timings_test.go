package lanes

import (
	"testing"
	"time"
)

func TestTimingsFollowTheFasterKernel(t *testing.T) {
	var times timings
	for _, faster := range []int{0, 1, 0} {
		var runs [2]int
		for range 100 * retryEvery {
			choice := times.next()
			took := 60 * time.Microsecond
			if choice == faster {
				took = 45 * time.Microsecond
			}
			times.record(choice, 128<<10, took)
			runs[choice]++
		}
		if runs[faster] < 5*runs[1-faster] {
			t.Errorf("runs %v, with %d the faster", runs, faster)
		}
	}
}
