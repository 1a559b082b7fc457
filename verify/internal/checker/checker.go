// Package checker checks whole torrents. It puts their pieces in order, in batches, through
// the pipeline, and counts the progress. Each device has one queue, which reads in the way
// that suits it and fills the hash lanes across torrents. The queues run side by side.
//
// The content of a new torrent is hashed in the same batches, but has nothing to match.
package checker

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// maxFetches bounds the batches that wait for the network.
const maxFetches = 16

// A Checker runs the checks of one engine, with the threads and the memory that readers use too.
type Checker struct {
	Pool   *hashing.Pool
	Blocks *cache.Blocks
	// StallTimeout is how long a copy may hang before its pieces count as missing.
	StallTimeout time.Duration
	// Limit holds for all checks together.
	Limit Limit

	lastStream atomic.Uint64
}

// Start starts jobs. Each must be waited for, even after ctx has ended.
func (c *Checker) Start(ctx context.Context, jobs []*Job) {
	began := time.Now()
	progressLock := new(sync.Mutex)
	for _, j := range jobs {
		j.prepare(ctx, began, progressLock)
	}
	go c.distribute(ctx, jobs)
}

// newStream counts down from the top, since the streams of readers count up from 1.
func (c *Checker) newStream() uint64 { return -c.lastStream.Add(1) }

type device struct {
	number uint64
	known  bool
}

// distribute hands each job to the queue of the device that its data is on.
func (c *Checker) distribute(ctx context.Context, jobs []*Job) {
	queues := map[device]*queue{}
	fetches := make(chan struct{}, maxFetches)
	for _, j := range jobs {
		if j.left.Load() == 0 {
			j.countPieces(c, 0)
			continue
		}
		file, known := j.someFile()
		key := device{file.Device, known}
		q := queues[key]
		if q == nil {
			q = &queue{Checker: c, ctx: ctx, stream: c.newStream(), jobs: make(chan *Job, len(jobs)), fetches: fetches}
			if known {
				q.sample = file
			}
			queues[key] = q
			go c.runInOrder(q)
		}
		q.jobs <- j
	}
	for _, q := range queues {
		close(q.jobs)
	}
}
