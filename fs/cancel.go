package fs

import (
	"context"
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
