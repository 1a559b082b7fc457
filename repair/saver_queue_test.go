package repair

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func addWrite(q *saveQueue, size int64, write func()) error {
	return q.add(size, func() func() { return write })
}

func TestASlowDiskSlowsReadersAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const writeTime = stallTimeout - time.Millisecond
		idle := make(chan struct{})
		q := newSaveQueue(func() { close(idle) })
		start := time.Now()
		var written []int
		for i := range 6 {
			fixture.Check(t, addWrite(q, maxQueued/2, func() {
				time.Sleep(writeTime)
				written = append(written, i)
			}))
		}
		fixture.Same(t, "the readers' wait", time.Since(start), 4*writeTime)
		<-idle
		fixture.Same(t, "written", written, []int{0, 1, 2, 3, 4, 5})
	})
}

func TestAStalledDiskHoldsReadersUpOnceAndIsUsedWhenItAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newSaveQueue(func() {})
		answer := make(chan struct{})
		fixture.Check(t, addWrite(q, maxQueued, func() { <-answer }))
		start := time.Now()
		for range 3 {
			fixture.Same(t, "the error", addWrite(q, 1, func() { t.Error("a dropped write was done") }), errStalled)
		}
		fixture.Same(t, "the readers' wait", time.Since(start), stallTimeout)
		close(answer)
		synctest.Wait()
		written := make(chan struct{})
		fixture.Check(t, addWrite(q, 2*maxQueued, func() { close(written) }))
		<-written
	})
}

func TestALongWriteThatAdvancesIsNoStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newSaveQueue(func() {})
		time.Sleep(time.Hour) // nor is a queue that was idle
		fixture.Check(t, addWrite(q, maxQueued, func() {
			for range 10 {
				time.Sleep(stallTimeout / 2)
				q.advanced()
			}
		}))
		fixture.Check(t, addWrite(q, 1, func() {}))
	})
}

func TestTheEndWaitsOnlyWhileTheDiskAdvances(t *testing.T) {
	for _, c := range []struct {
		pauses   []time.Duration
		wantWait time.Duration
		wantErr  error
	}{
		{slices.Repeat([]time.Duration{finishTimeout / 2}, 6), 3 * finishTimeout, nil},
		{[]time.Duration{time.Second, time.Hour}, time.Second + finishTimeout, errStalled},
	} {
		synctest.Test(t, func(t *testing.T) {
			q := newSaveQueue(func() {})
			start := time.Now()
			done := make(chan struct{})
			err := q.await(finishTimeout, func() {
				defer close(done)
				for _, pause := range c.pauses {
					time.Sleep(pause)
					q.advanced()
				}
			})
			fixture.Same(t, "the wait", time.Since(start), c.wantWait)
			fixture.Same(t, "the error", errors.Is(err, c.wantErr), true)
			<-done
		})
	}
}
