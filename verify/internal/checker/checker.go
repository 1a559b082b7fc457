// Package sweep checks whole torrents. Each device has one line of work, which reads in the
// way that suits it and fills the hash lanes across torrents; the lines run side by side.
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

// A Checker is what checks share with readers.
type Checker struct {
	Pool   *hashing.Pool
	Blocks *cache.Blocks
	// StallTimeout is how long a copy may hang before its pieces count as missing.
	StallTimeout time.Duration

	lastLine atomic.Uint64
}

// Start sets jobs going. Each must be waited for, even after ctx has ended.
func (s *Checker) Start(ctx context.Context, jobs []*Job) {
	began, progressing := time.Now(), new(sync.Mutex)
	for _, j := range jobs {
		j.prepare(ctx, began, progressing)
	}
	go s.distribute(ctx, jobs)
}

type device struct {
	number uint64
	known  bool
}

func (s *Checker) distribute(ctx context.Context, jobs []*Job) {
	lines, fetches := map[device]*line{}, make(chan struct{}, maxFetches)
	for _, j := range jobs {
		if j.left.Load() == 0 {
			j.dealtWith(s.Pool, 0)
			continue
		}
		file, known := j.someFile()
		key := device{file.Device, known}
		if lines[key] == nil {
			// Readers' streams count up from 1.
			lines[key] = &line{Checker: s, ctx: ctx, stream: -s.lastLine.Add(1), jobs: make(chan *Job, len(jobs)), fetches: fetches}
			if known {
				lines[key].sample = file
			}
			go lines[key].run()
		}
		lines[key].jobs <- j
	}
	for _, l := range lines {
		close(l.jobs)
	}
}
