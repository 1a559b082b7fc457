package checker

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A queue works through the jobs of one device in order.
type queue struct {
	*Checker
	ctx     context.Context
	stream  uint64
	sample  source.Reader // some file on the device; nil if the jobs have none on disk
	jobs    chan *Job
	fetches chan struct{} // holds a token for each batch that waits for the network
	gaveUp  atomic.Bool   // on a copy that hangs

	// These belong to the goroutine that cuts the batches.
	job  *Job
	next int // piece
}

func (q *queue) pace() source.Pace {
	if q.sample == nil {
		return source.Slow
	}
	return q.sample.Pace()
}

func (q *queue) nextBatch(pace source.Pace, run int, turn *hashing.Turn) (work func()) {
	tasks := q.take(pace, run)
	if len(tasks) == 0 {
		return nil
	}
	ctx, cancel := q.contextFor(tasks)
	q.Limit.wait(ctx, tasks)
	b := q.newBatch(ctx, tasks, pace)
	b.worker.Turn = turn
	b.reserve(q.Blocks.All)
	return func() {
		b.work()
		cancel()
	}
}

// contextFor returns a context that ends once the jobs of all the tasks have.
func (q *queue) contextFor(tasks []*task) (context.Context, context.CancelFunc) {
	if job := tasks[0].job; job == tasks[len(tasks)-1].job {
		return job.lookup.Context, func() {}
	}
	ctx, cancel := context.WithCancel(q.ctx)
	go func() {
		defer cancel()
		for i := range tasks {
			select {
			case <-tasks[i].job.lookup.Context.Done():
			case <-ctx.Done():
			}
		}
	}()
	return ctx, cancel
}

// take returns the next pieces to check together: about a run of blocks, or as many as fill the lanes.
func (q *queue) take(pace source.Pace, run int) (tasks []*task) {
	maxBlocks := q.maxBlocks(pace)
	blocks := 0
	for len(tasks) < maxPieces && q.seek(len(tasks) == 0) {
		t := q.job.newTask(q.next)
		if !hashing.HasHash(t.request.Piece) {
			if len(tasks) > 0 {
				break
			}
			f, _ := t.job.Pipeline.FirstFile(t.request.Piece)
			_, t.end = f.Pieces()
			q.next = t.end
			return []*task{t}
		}
		blocks += hashing.Blocks(t.request.Piece.Length)
		if len(tasks) > 0 {
			fitsRun := blocks <= min(run, maxBlocks)
			// One v2 piece fills the lanes with its leaves, but SHA-1 needs a piece for each.
			hasFreeLane := pace.FillsLanes() && t.request.Piece.Leaves == 0 && len(tasks) < q.lanesFor(len(tasks), q.piecesInAll())
			fitsMemory := t.job.Matched == nil || blocks <= maxBlocks
			fits := fitsRun || hasFreeLane && fitsMemory
			if !fits || !q.Limit.allowsBatch(blocks) || !t.job.mayShareBatch(tasks[0].job) {
				break
			}
		}
		tasks = append(tasks, t)
		q.next = t.end
	}
	return tasks
}

// piecesInAll returns how many pieces the present job has, if it is the last.
func (q *queue) piecesInAll() int {
	if len(q.jobs) > 0 {
		return math.MaxInt
	}
	return len(q.job.needed)
}

// seek moves on to the next piece that is needed, and reports whether there is one. It waits
// for another job only if told to.
func (q *queue) seek(wait bool) bool {
	for q.job == nil || !q.seekInJob() {
		if !wait && len(q.jobs) == 0 {
			return false
		}
		q.job = <-q.jobs
		q.next = 0
		if q.job == nil {
			return false
		}
	}
	return true
}

// seekInJob is seek within the present job. It counts off the pieces of one that has been aborted.
func (q *queue) seekInJob() bool {
	for ; q.next < len(q.job.needed); q.next++ {
		if !q.job.needed[q.next] {
			continue
		}
		if q.job.lookup.Err() == nil {
			return true
		}
		q.job.countPieces(q.Checker, 1)
	}
	return false
}
