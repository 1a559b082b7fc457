package wait_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/swarm/internal/wait"
)

func never() bool { return false }

func TestRoutineWorkTakesTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turns := wait.NewTurns(2)
		start := time.Now()
		var all sync.WaitGroup
		for range 6 {
			all.Go(func() { turns.Run(t.Context(), never, func() { time.Sleep(time.Minute) }) })
		}
		all.Wait()
		fixture.Same(t, "six minutes of work, two at a time", time.Since(start), 3*time.Minute)
	})
}

func TestWaitingForATurnEndsWithUrgencyOrTheContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turns := wait.NewTurns(1)
		go turns.Run(t.Context(), never, func() { <-t.Context().Done() })
		synctest.Wait()

		start := time.Now()
		var waited time.Duration
		isUrgent := func() bool { return time.Since(start) >= 5*time.Second }
		turns.Run(t.Context(), isUrgent, func() { waited = time.Since(start) })
		fixture.Same(t, "the wait of work that became urgent", waited, 5*time.Second)

		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		turns.Run(ctx, never, func() { t.Error("it ran out of turn") })
	})
}
