package hashing

import "context"

// A Turn makes batches that run at the same time queue their reads in order, so a disk
// has the next batch to read while the last is hashed, and never goes back. The nil Turn
// waits for nobody. A Turn is for one goroutine, except for Next.
type Turn struct {
	previous <-chan struct{}
	done     chan struct{}
	passed   bool
}

// Next returns the turn that follows t.
func (t *Turn) Next() *Turn {
	next := &Turn{done: make(chan struct{})}
	if t != nil {
		next.previous = t.done
	}
	return next
}

// Wait returns once the previous turn has been passed on, or ctx has ended.
func (t *Turn) Wait(ctx context.Context) {
	if t == nil || t.passed || t.previous == nil {
		return
	}
	select {
	case <-t.previous:
	case <-ctx.Done():
	}
}

// Pass lets the next turn begin.
func (t *Turn) Pass() {
	if t != nil && !t.passed {
		t.passed = true
		close(t.done)
	}
}
