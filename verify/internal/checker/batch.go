package checker

import (
	"context"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/fetch"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A batch is tasks that one goroutine takes through a step of the pipeline together.
type batch struct {
	*queue
	tasks  []*task
	pace   source.Pace
	worker hashing.Worker

	reserved cache.Reservation
	blocks   []*cache.Block
	keep     [][]byte // memory for all the tasks' pieces, or nil if they pass through scratch
}

func (q *queue) newBatch(ctx context.Context, tasks []*task, pace source.Pace) *batch {
	worker := hashing.Worker{Pool: q.Pool, Context: ctx, ReadOptions: tasks[0].job.readOptions(q.stream)}
	return &batch{queue: q, tasks: tasks, pace: pace, worker: worker}
}

// reserve gets the batch its memory. If its context ends first it gets none, and the
// pipeline aborts its tasks.
func (b *batch) reserve(budget *cache.Budget) {
	all := 0
	for _, t := range b.tasks {
		all += hashing.Blocks(t.request.Piece.Length)
	}
	keeps := b.tasks[0].job.Matched != nil || b.pace == source.Network
	size := min(all, b.scratchBlocks(b.pace))
	if keeps {
		size = min(all, b.Blocks.Spare.Size())
	}
	reserved, err := budget.Reserve(b.worker.Context, size)
	if err != nil {
		return
	}
	b.reserved = reserved
	b.blocks = b.Blocks.Take(size)
	if keeps && size == all {
		b.keep = cache.Memory(b.blocks)
	} else {
		b.worker.Scratch = cache.Memory(b.blocks)
	}
}

// release gives up the batch's memory and its turn.
func (b *batch) release() {
	b.worker.Turn.Pass()
	b.Blocks.Unpin(b.blocks, 0)
	b.blocks = nil
	b.keep = nil
	b.worker.Scratch = nil
	b.reserved.Release()
}

func (b *batch) requests() []*pipeline.Request {
	requests := make([]*pipeline.Request, len(b.tasks))
	keep := b.keep
	for i, t := range b.tasks {
		requests[i] = &t.request
		t.request.Lookup.Retries = b.worker.ReadOptions.Retries
		t.request.Keep = nil // it may be that of an earlier batch
		if keep != nil {
			count := hashing.Blocks(t.request.Piece.Length)
			t.request.Keep = keep[:count]
			keep = keep[count:]
		}
	}
	return requests
}

// work takes the tasks to their ends, except for those that it hands to the network.
func (b *batch) work() {
	if !hashing.HasHash(b.tasks[0].request.Piece) {
		b.rebuild(b.tasks[0])
		return
	}
	var options pipeline.DiskOptions
	if !b.worker.ReadOptions.FromDisk {
		options.MapLimit = b.mapLimit(b.pace)
	}
	left := b.fromDisk(options)
	for len(left) > 0 {
		run := b.firstRunOf(left)
		left = left[len(run):]
		if run[0].job.Pipeline.Network == nil {
			b.retryStalled(run)
			continue
		}
		b.fetches <- struct{}{}
		go func() {
			defer func() { <-b.fetches }()
			b.retryStalled(b.fromNetwork(run))
		}()
	}
}

// firstRunOf returns as many of the first job's tasks as may go in one request to a mirror.
func (q *queue) firstRunOf(tasks []*task) []*task {
	limit := min(longRun, q.Blocks.Spare.Size()/2)
	blocks := 0
	for i, t := range tasks {
		blocks += hashing.Blocks(t.request.Piece.Length)
		fits := t.job == tasks[0].job && blocks <= limit
		if i > 0 && !fits {
			return tasks[:i]
		}
	}
	return tasks
}

// fromDisk returns the tasks that have stalled or need the network, and releases the memory.
func (b *batch) fromDisk(options pipeline.DiskOptions) (left []*task) {
	defer b.release()
	pipeline.FromDisk(&b.worker, options, b.requests(), func(i int, outcome pipeline.Outcome) {
		b.tasks[i].accept(outcome)
	})
	b.countFinished(b.tasks)
	return unfinished(b.tasks)
}

// fromNetwork returns the tasks that the network did not serve, and a stalled copy yet may.
func (q *queue) fromNetwork(tasks []*task) (stalled []*task) {
	b := q.newBatch(tasks[0].job.lookup.Context, tasks, source.Network)
	b.reserve(q.Blocks.Spare)
	defer b.release()
	pipeline.FromNetwork(&b.worker, fetch.ForCheck, b.requests(), func(i int, outcome pipeline.Outcome) {
		tasks[i].accept(outcome)
		q.countFinished(tasks[i : i+1])
	})
	return unfinished(tasks)
}

// stallTimeout returns how long to wait for a copy that hangs. A queue waits that long only once.
func (q *queue) stallTimeout() time.Duration {
	if q.gaveUp.Load() {
		return time.Nanosecond
	}
	return q.StallTimeout
}

// retryStalled tries each task on disk again and again, and holds no memory in between.
func (q *queue) retryStalled(tasks []*task) {
	for i := range tasks {
		one := tasks[i : i+1]
		ctx := one[0].job.lookup.Context
		err := stall.Retry(ctx, q.stallTimeout(), func(retries stall.Retries) error {
			b := q.newBatch(ctx, one, source.Slow)
			b.worker.ReadOptions.Retries = 1 + retries // the first timeout was the whole batch's
			b.reserve(q.Blocks.All)
			b.fromDisk(pipeline.DiskOptions{NoNetwork: true})
			return one[0].err
		})
		if one[0].isFinished() {
			continue
		}
		if stall.Is(err) {
			q.gaveUp.Store(true)
		}
		one[0].accept(pipeline.GiveUp(&one[0].request))
		q.countFinished(one)
	}
}

// countFinished adds the finished ones among some tasks to the progress of their jobs.
func (q *queue) countFinished(tasks []*task) {
	var bytes int64
	pieces := 0
	for i, t := range tasks {
		if t.isFinished() {
			bytes += t.request.Piece.Length
			pieces++
		}
		lastOfJob := i == len(tasks)-1 || tasks[i+1].job != t.job
		if lastOfJob && pieces > 0 {
			t.job.advance(bytes)
			t.job.countPieces(q.Checker, pieces)
			bytes = 0
			pieces = 0
		}
	}
}
