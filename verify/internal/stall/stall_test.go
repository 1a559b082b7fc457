package stall

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestRetryGrowsMorePatientOnlyAfterWaiting(t *testing.T) {
	var factors []time.Duration
	failure := errors.New("failure")
	err := Retry(t.Context(), 0, func(ctx context.Context) error {
		if factors = append(factors, Factor(ctx)); len(factors) == 4 {
			return failure
		}
		return &Error{Waited: len(factors) != 2}
	})
	fixture.Same(t, "factors and error", []any{factors, err}, []any{[]time.Duration{1, 2, 2, 4}, failure})
}

func TestRetryEndsWithItsLimitOrItsContext(t *testing.T) {
	old := func(context.Context) error { return &Error{Since: time.Now().Add(-time.Hour)} }
	fixture.Same(t, "past the limit", Is(Retry(t.Context(), time.Minute, old)), true)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	fixture.Same(t, "cancelled", Retry(ctx, 0, old), context.Canceled)
	lock := NewLock()
	fixture.Check(t, lock.Lock(t.Context()))
	fixture.Same(t, "waiting for a lock", lock.Lock(ctx), context.Canceled)
}
