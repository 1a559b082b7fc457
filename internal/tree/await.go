package tree

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
)

var errPanic = errors.New("panic in a request")

// await runs work that looks at a disk and takes no context. If ctx ends first, the work goes
// on alone. A panic becomes an error here, since no adapter can recover in this goroutine.
func await[T any](ctx context.Context, logger *slog.Logger, work func() (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				logger.Error(errPanic.Error(), "cause", cause, "stack", string(debug.Stack()))
				done <- outcome{err: errPanic}
			}
		}()
		value, err := work()
		done <- outcome{value, err}
	}()
	select {
	case result := <-done:
		return result.value, result.err
	case <-ctx.Done():
		var none T
		return none, ctx.Err()
	}
}
