package checker

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// limitedBatchTime is how much of the rate one batch may use. Short batches keep the reading
// even, and lose little when a check is stopped.
const limitedBatchTime = 100 * time.Millisecond

// A Limit bounds the bytes that are read in a second. The zero value sets no bound.
type Limit struct {
	rate atomic.Int64

	mu   sync.Mutex
	next time.Time // when the bytes that have been allowed so far are paid for
}

// Set changes the bound. 0 lifts it.
func (l *Limit) Set(bytesPerSecond int64) { l.rate.Store(max(0, bytesPerSecond)) }

// allowsBatch reports whether so many blocks may be read at once.
func (l *Limit) allowsBatch(blocks int) bool {
	rate := l.rate.Load()
	return rate == 0 || float64(blocks)*hashing.BlockSize <= float64(rate)*limitedBatchTime.Seconds()
}

// wait returns when a batch may be read. Padding is not read, and so does not count.
func (l *Limit) wait(ctx context.Context, tasks []*task) {
	if l.rate.Load() == 0 {
		return
	}
	var bytes int64
	for _, t := range tasks {
		for span := range t.job.Pipeline.Torrent.Spans(t.request.Piece) {
			bytes += span.Length
		}
	}
	l.waitFor(ctx, bytes)
}

// waitFor returns when some bytes may be read, or ctx has ended.
func (l *Limit) waitFor(ctx context.Context, bytes int64) {
	rate := l.rate.Load()
	if rate == 0 {
		return
	}
	cost := time.Duration(float64(bytes) / float64(rate) * float64(time.Second))
	l.mu.Lock()
	// A little lateness is made up for, but a pause earns no burst.
	if earliest := time.Now().Add(-limitedBatchTime); l.next.Before(earliest) {
		l.next = earliest
	}
	start := l.next
	l.next = start.Add(cost)
	l.mu.Unlock()
	select {
	case <-time.After(time.Until(start)):
	case <-ctx.Done():
		l.mu.Lock()
		l.next = l.next.Add(-cost)
		l.mu.Unlock()
	}
}
