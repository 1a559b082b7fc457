package library

import (
	"context"
	"io/fs"
	"sync"
)

// A life lasts until its library is closed. Ending it ends the work in flight, and waits for
// whatever is writing.
type life struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex // orders the start of a writer and the end
	writers sync.WaitGroup
}

func newLife() *life {
	ctx, cancel := context.WithCancel(context.Background())
	return &life{ctx: ctx, cancel: cancel}
}

func (l *life) hasEnded() bool { return l.ctx.Err() != nil }

func (l *life) end() {
	l.mu.Lock()
	l.cancel()
	l.mu.Unlock()
	l.writers.Wait()
}

// beginWriting reports false once the life has ended. Otherwise endWriting must follow.
func (l *life) beginWriting() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.hasEnded() {
		return false
	}
	l.writers.Add(1)
	return true
}

func (l *life) endWriting() { l.writers.Done() }

// run calls work with a context that also ends with the life, and then fails with [fs.ErrClosed].
func (l *life) run(ctx context.Context, work func(context.Context) error) error {
	if l.hasEnded() {
		return fs.ErrClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.ctx, cancel)()
	err := work(ctx)
	if err != nil && l.hasEnded() {
		return fs.ErrClosed
	}
	return err
}
