// Package lifetime ends the work on a torrent when its Data is closed.
package lifetime

import (
	"cmp"
	"context"
	"io/fs"
	"sync"
	"sync/atomic"
)

// A Lifetime lasts until End is called. It is safe for concurrent use.
type Lifetime struct {
	ctx    context.Context
	cancel context.CancelFunc
}

// New returns a lifetime that has begun.
func New() *Lifetime {
	ctx, cancel := context.WithCancel(context.Background())
	return &Lifetime{ctx, cancel}
}

// End ends the lifetime, and all work under it.
func (l *Lifetime) End() { l.cancel() }

// Ended reports whether End has been called.
func (l *Lifetime) Ended() bool { return l.ctx.Err() != nil }

// Context returns a context for work that no caller waits for.
func (l *Lifetime) Context() context.Context { return l.ctx }

// Run calls work with a context that ends with ctx or with the lifetime. If work fails
// once the lifetime has ended, the error is [fs.ErrClosed].
func (l *Lifetime) Run(ctx context.Context, work func(context.Context) error) error {
	if l.Ended() {
		return fs.ErrClosed
	}
	both := &joined{Context: ctx, lifetime: l.ctx}
	defer both.release()
	err := work(both)
	if err != nil && l.Ended() {
		return fs.ErrClosed
	}
	return err
}

// A joined context ends with either of two, or when it is released. It links them only when
// Done is first called. That takes a goroutine for the context of a FUSE request, while a
// read from the kernel's cache never waits, and so calls only Err.
type joined struct {
	context.Context
	lifetime context.Context
	released atomic.Bool

	once   sync.Once
	done   <-chan struct{}
	unlink func() // nil unless they were linked
}

var closedChannel = func() <-chan struct{} {
	closed := make(chan struct{})
	close(closed)
	return closed
}()

func (j *joined) Err() error {
	if j.released.Load() {
		return context.Canceled
	}
	return cmp.Or(j.Context.Err(), j.lifetime.Err())
}

func (j *joined) Done() <-chan struct{} {
	j.once.Do(j.link)
	return j.done
}

func (j *joined) link() {
	ctx, cancel := context.WithCancel(j.Context)
	stop := context.AfterFunc(j.lifetime, cancel)
	j.done = ctx.Done()
	j.unlink = func() {
		stop()
		cancel()
	}
}

// release ends the context, and so any request to a source that the work has left behind.
func (j *joined) release() {
	j.released.Store(true)
	j.once.Do(func() { j.done = closedChannel })
	if j.unlink != nil {
		j.unlink()
	}
}
