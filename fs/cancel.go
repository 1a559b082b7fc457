package fs

import (
	"context"
	"errors"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// A requestContext is a request's cancel channel as a context, which costs no allocation.
// It is good only until the request is answered, since the channel is used again.
type requestContext <-chan struct{}

var _ context.Context = requestContext(nil)

func (c requestContext) Done() <-chan struct{}     { return c }
func (requestContext) Deadline() (time.Time, bool) { return time.Time{}, false }
func (requestContext) Value(any) any               { return nil }

func (c requestContext) Err() error {
	select {
	case <-c:
		return context.Canceled
	default:
		return nil
	}
}

// failure returns the answer to a request whose work has failed.
func failure(ctx context.Context) fuse.Status {
	if ctx.Err() != nil {
		return fuse.EINTR
	}
	return fuse.EIO
}

// await runs work that looks at a disk and takes no context. If the request ends first,
// the work goes on alone.
func await[T any](ctx context.Context, s *fileSystem, work func() (T, error)) (T, error) {
	var value, none T
	done := make(chan error, 1)
	go func() {
		err := errors.New("panic in a request")
		defer func() {
			if cause := recover(); cause != nil {
				s.recovered(cause)
			}
			done <- err
		}()
		value, err = work()
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
