package ordered

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestResultsComeInOrderUntilAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		items := make([]int, 4*maxAhead)
		for i := range items {
			items[i] = i
		}
		const failing = 3 * maxAhead
		failure := errors.New("failure")
		work := func(_ context.Context, i int) (int, error) {
			if i%maxAhead == 0 {
				time.Sleep(time.Second) // the others get as far ahead as they may
			}
			if i == failing {
				return i, failure
			}
			return i, nil
		}
		var got []int
		var last error
		for result, err := range Map(t.Context(), items, work) {
			got = append(got, result)
			last = err
		}
		fixture.Same(t, "results", got, items[:failing+1])
		fixture.Same(t, "error", last, failure)
	})
}

func TestLeavingTheLoopEndsTheWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		work := func(ctx context.Context, waits bool) (bool, error) {
			if waits {
				<-ctx.Done()
			}
			return waits, nil
		}
		for waited, err := range Map(t.Context(), []bool{false, true, true}, work) {
			fixture.Check(t, err)
			fixture.Same(t, "the first result", waited, false)
			break
		}
	})
}
