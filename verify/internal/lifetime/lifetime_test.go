package lifetime

import (
	"context"
	"io/fs"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestWorkEndsWithItsCallerOrTheLifetime(t *testing.T) {
	for _, want := range []error{context.Canceled, fs.ErrClosed} {
		for _, waits := range []bool{true, false} {
			synctest.Test(t, func(t *testing.T) {
				life := New()
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				end := map[error]func(){context.Canceled: cancel, fs.ErrClosed: life.End}[want]
				time.AfterFunc(time.Hour, end)
				var given context.Context
				err := life.Run(ctx, func(ctx context.Context) error {
					given = ctx
					if waits {
						<-ctx.Done()
					} else {
						time.Sleep(2 * time.Hour)
					}
					return ctx.Err()
				})
				fixture.Same(t, "the error", err, want)
				<-given.Done() // as a goroutine that the work left behind would
			})
		}
	}
}

func TestNoWorkStartsAfterTheEnd(t *testing.T) {
	life := New()
	life.End()
	fixture.Same(t, "the error", life.Run(t.Context(), func(context.Context) error { return nil }), fs.ErrClosed)
}
