package stall

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestRetryDoublesTheTimeoutOnlyAfterWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var timeouts []time.Duration
		failure := errors.New("failure")
		err := Retry(t.Context(), 0, func(retries Retries) error {
			timeouts = append(timeouts, retries.Scale(1))
			if len(timeouts) == 4 {
				return failure
			}
			return &Error{Waited: len(timeouts) != 2}
		})
		fixture.Same(t, "timeouts and error", []any{timeouts, err}, []any{[]time.Duration{1, 2, 2, 4}, failure})
	})
}

func TestRetryEndsWithItsLimitOrItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		hangs := func(Retries) error { return &Error{Since: began} }
		fixture.Same(t, "past the limit", Is(Retry(t.Context(), time.Minute, hangs)), true)
		fixture.Same(t, "time taken", time.Since(began), time.Minute+retryEvery)

		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		fixture.Same(t, "without a limit", Retry(ctx, 0, hangs), context.DeadlineExceeded)
		lock := NewLock()
		fixture.Check(t, lock.Lock(t.Context()))
		fixture.Same(t, "waiting for a lock", lock.Lock(ctx), context.DeadlineExceeded)
	})
}
