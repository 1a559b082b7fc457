// Package stall is how the parts say that a copy does not answer. A stall is no verdict:
// whoever meets one lets go of what it holds, tries other copies, and comes back.
package stall

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Timeout is how long one call to a disk may take. A lookup and a read that both stall
// still leave time to serve from another copy within 5 s.
const Timeout = 1500 * time.Millisecond

const retryEvery = 100 * time.Millisecond

// An Error is a call that was given up on, or not made.
type Error struct {
	Path  string
	Since time.Time
	// Waited is false if the call was refused because an earlier one still hangs, so that
	// a longer timeout would not help.
	Waited bool
}

func (e *Error) Error() string { return fmt.Sprintf("%q does not answer", e.Path) }

// Is reports whether err is a stall.
func Is(err error) bool {
	_, ok := errors.AsType[*Error](err)
	return ok
}

// Inconclusive reports whether err says nothing about the data: it is a stall, or ctx ended.
func Inconclusive(ctx context.Context, err error) bool {
	return err != nil && (Is(err) || ctx.Err() != nil)
}

// Retries counts how often some work has timed out and been started again.
type Retries int

// maxDoublings keeps a timeout from overflowing.
const maxDoublings = 16

// Scale returns the timeout for a call of such work. It doubles with each retry, so a copy
// that is only very slow is read in the end.
func (r Retries) Scale(timeout time.Duration) time.Duration { return timeout << min(r, maxDoublings) }

// Retry repeats work for as long as it stalls, or, unless limit is 0, until one stall has
// lasted that long. It tells work how often that has timed out.
func Retry(ctx context.Context, limit time.Duration, work func(Retries) error) error {
	var retries Retries
	for {
		err := work(retries)
		stalled, ok := errors.AsType[*Error](err)
		if !ok {
			return err
		}
		if limit > 0 && time.Since(stalled.Since) > limit {
			return err
		}
		if stalled.Waited {
			retries++
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(retryEvery):
		}
	}
}

// A Lock is a mutex that a waiter can give up on. It makes callers share one piece of
// slow work, each step of which has its own time limit.
type Lock chan struct{}

// NewLock returns an open lock.
func NewLock() Lock { return make(Lock, 1) }

// Lock waits for the lock, or fails when ctx ends.
func (l Lock) Lock(ctx context.Context) error {
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Unlock opens the lock.
func (l Lock) Unlock() { <-l }
