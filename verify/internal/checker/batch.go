package checker

import (
	"context"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A batch is tasks that one goroutine deals with together.
type batch struct {
	*line
	tasks  []task
	pace   source.Pace
	worker hashing.Worker

	reserved cache.Reservation
	blocks   []*cache.Block
}

func (l *line) newBatch(tasks []task, pace source.Pace, turn *hashing.Turn) *batch {
	return &batch{line: l, tasks: tasks, pace: pace, worker: hashing.Worker{Pool: l.Pool, ReadOptions: tasks[0].job.options(l.stream), Turn: turn}}
}

// reserve gets memory for work under ctx. If that has ended, the work fails before it needs any.
func (b *batch) reserve(ctx context.Context, room *cache.Budget) {
	b.worker.Context = ctx
	all := 0
	for _, t := range b.tasks {
		all += hashing.Blocks(t.Piece.Length)
	}
	keeps := b.tasks[0].job.Matched != nil || b.pace == source.Network
	size := min(all, b.room(b.pace))
	if keeps {
		size = min(all, b.Blocks.Spare.Size())
	} else if b.pace == source.Cached {
		size = min(all, 2*hashing.HotBlocks)
	}
	var err error
	if b.reserved, err = room.Reserve(ctx, size); err != nil {
		return
	}
	b.blocks = b.Blocks.Take(size)
	memory := cache.Memory(b.blocks)
	if !keeps || size < all {
		b.worker.Scratch = memory
		return
	}
	for _, t := range b.tasks {
		count := hashing.Blocks(t.Piece.Length)
		t.Keep, memory = memory[:count], memory[count:]
	}
}

func (b *batch) release() {
	for _, t := range b.tasks {
		t.Keep = nil
	}
	b.worker.Turn.Pass()
	b.Blocks.Unpin(b.blocks, 0)
	b.blocks, b.worker.Scratch = nil, nil
	b.reserved.Release()
}

// work sees the tasks to their ends, or hands them to the network.
func (b *batch) work() {
	if !hashing.HasHash(b.tasks[0].Piece) {
		b.rebuild(b.tasks[0])
		return
	}
	failed := b.fromDisk()
	for len(failed) > 0 {
		// A request is a run of one job's pieces.
		count, blocks := 1, hashing.Blocks(failed[0].Piece.Length)
		for ; count < len(failed) && failed[count].job == failed[0].job; count++ {
			if blocks += hashing.Blocks(failed[count].Piece.Length); blocks > min(longRun, b.Blocks.Spare.Size()/2) {
				break
			}
		}
		group := failed[:count]
		if failed = failed[count:]; group[0].job.Chooser.Network == nil {
			b.outwait(group)
			continue
		}
		b.fetches <- struct{}{}
		go func() {
			defer func() { <-b.fetches }()
			b.outwait(b.newBatch(group, source.Network, nil).fromNetwork())
		}()
	}
}

func (b *batch) lookFor(t task) disk.Lookup {
	return t.job.lookup.WithRetries(b.worker.ReadOptions.Retries)
}

// fromDisk returns the tasks that are not over, and releases the memory.
func (b *batch) fromDisk() (failed []task) {
	defer b.release()
	w := &b.worker
	items := make([]*hashing.Item, 0, len(b.tasks))
	for _, t := range b.tasks {
		if t.job.Chooser.Plan(w, b.lookFor(t), t.Attempt) {
			items = append(items, &t.Item)
		}
	}
	if b.pace != source.Cached || w.ReadOptions.FromDisk || !w.RunMapped(int64(b.room(b.pace))*hashing.BlockSize, items...) {
		w.Run(items...)
	}
	var over []task
	for _, t := range b.tasks {
		if t.Err != nil {
			t.job.Chooser.Settle(w, b.lookFor(t), t.Attempt)
		}
		if t.Err != nil && t.job.lookup.Err() == nil && (t.Fault == nil || t.job.Chooser.Network != nil) {
			failed = append(failed, t)
		} else {
			over = append(over, t)
		}
	}
	b.conclude(w, over...)
	return failed
}

// fromNetwork returns the tasks that a copy on disk which hangs may yet serve.
func (b *batch) fromNetwork() (stalled []task) {
	j := b.tasks[0].job
	b.reserve(j.lookup.Context, b.Blocks.Spare)
	defer b.release()
	attempts, hangs := make([]*choose.Attempt, len(b.tasks)), make([]bool, len(b.tasks))
	for i, t := range b.tasks {
		attempts[i] = t.Attempt
	}
	j.Chooser.Fetch(&b.worker, choose.Fetching{Bulk: true, Done: func(w *hashing.Worker, a *choose.Attempt) {
		i := slices.Index(attempts, a)
		if hangs[i] = stall.Is(a.Err); !hangs[i] {
			b.conclude(w, b.tasks[i])
		}
	}}, attempts...)
	for i, t := range b.tasks {
		if hangs[i] {
			stalled = append(stalled, t)
		}
	}
	return stalled
}

// patience returns how long to wait for a copy that hangs. That is done only once.
func (l *line) patience() time.Duration {
	if l.gaveUp.Load() {
		return time.Nanosecond
	}
	return l.StallTimeout
}

// outwait tries stalled tasks again and again, and holds no memory in between.
func (l *line) outwait(tasks []task) {
	for _, t := range tasks {
		err := stall.Retry(t.job.lookup.Context, l.patience(), func(retries stall.Retries) error {
			b := l.newBatch([]task{t}, source.Slow, nil)
			b.worker.ReadOptions.Retries = 1 + retries
			if b.reserve(t.job.lookup.Context, l.Blocks.All); len(b.fromDisk()) == 0 {
				return nil
			}
			return t.Err
		})
		if stall.Is(err) {
			l.gaveUp.Store(true)
			t.GiveUp()
		}
		if err != nil {
			l.conclude(nil, t)
		}
	}
}

// conclude delivers, records and counts tasks that are over.
func (l *line) conclude(w *hashing.Worker, tasks ...task) {
	bytes, count := int64(0), 0
	for i, t := range tasks {
		j := t.job
		if t.Err == nil && j.Matched != nil && j.lookup.Err() == nil {
			if err := t.Deliver(w, j.Matched); err != nil {
				j.fail(err)
			} else if t.Err != nil {
				t.GiveUp()
			}
		}
		if j.lookup.Err() == nil {
			j.Chooser.Record(t.Attempt)
		}
		if bytes, count = bytes+t.Piece.Length, count+1; i == len(tasks)-1 || tasks[i+1].job != j {
			j.advance(bytes)
			j.dealtWith(l.Pool, count)
			bytes, count = 0, 0
		}
	}
}
