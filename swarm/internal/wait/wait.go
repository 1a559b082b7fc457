// Package wait has the waits that the DHT's and the trackers' loops share.
package wait

import (
	"context"
	"time"
)

// urgencyInterval is how often work that waits for its turn is asked whether it has become urgent.
const urgencyInterval = time.Second

// Sleep reports false if ctx ends before the time has passed.
func Sleep(ctx context.Context, duration time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(duration):
		return true
	}
}

// Turns bounds how much routine work runs at once. A library that seeds would otherwise
// announce thousands of torrents in the same moment.
type Turns struct{ running chan struct{} }

// NewTurns returns a bound of n at once.
func NewTurns(n int) Turns { return Turns{make(chan struct{}, n)} }

// Run calls work when its turn comes, or out of turn as soon as it is urgent. If ctx ends
// while it waits, work is not called.
func (t Turns) Run(ctx context.Context, isUrgent func() bool, work func()) {
	for !isUrgent() {
		select {
		case t.running <- struct{}{}:
			work()
			<-t.running
			return
		case <-ctx.Done():
			return
		case <-time.After(urgencyInterval):
		}
	}
	work()
}
