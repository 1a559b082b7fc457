// Package ordered works on the items of a list side by side, and gives the results in order.
package ordered

import (
	"context"
	"iter"
	"runtime"
	"sync"
	"sync/atomic"
)

// maxAhead bounds the results that wait for an earlier one, and so their memory.
const maxAhead = 256

type outcome[R any] struct {
	result R
	err    error
}

// Map yields what work returns for each item, until the first error. No work is running once
// the loop has ended.
func Map[T, R any](ctx context.Context, items []T, work func(context.Context, T) (R, error)) iter.Seq2[R, error] {
	return func(yield func(R, error) bool) {
		var workers sync.WaitGroup
		defer workers.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		outcomes := make([]chan outcome[R], min(len(items), maxAhead))
		for i := range outcomes {
			outcomes[i] = make(chan outcome[R], 1)
		}
		started := make(chan struct{}, maxAhead) // has one value for each item that is not yet yielded
		var taken atomic.Int64
		for range min(len(items), runtime.GOMAXPROCS(0)) {
			workers.Go(func() {
				for ctx.Err() == nil {
					select {
					case started <- struct{}{}:
					case <-ctx.Done():
						return
					}
					i := int(taken.Add(1)) - 1
					if i >= len(items) {
						return
					}
					result, err := work(ctx, items[i])
					outcomes[i%maxAhead] <- outcome[R]{result, err}
				}
			})
		}
		for i := range items {
			var next outcome[R]
			select {
			case next = <-outcomes[i%maxAhead]:
				<-started
			case <-ctx.Done():
				next.err = ctx.Err()
			}
			if !yield(next.result, next.err) || next.err != nil {
				return
			}
		}
	}
}
