package checker

import (
	"context"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/lanes"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// Sizes here are in blocks.
const (
	// firstRun is read alone, to learn how the device is best read.
	firstRun = 2 << 20 / hashing.BlockSize
	longRun  = 8 << 20 / hashing.BlockSize
	// maxPieces bounds a batch of tiny pieces, each of which may be a file to look for.
	maxPieces = 16 * lanes.Width
	// slowBatches are one being hashed, one being read, and one waiting behind that.
	slowBatches = 3
)

// A line works through the jobs of one device in order.
type line struct {
	*Checker
	ctx     context.Context
	stream  uint64
	sample  source.Reader // some file on the device; nil if the jobs have none on disk
	jobs    chan *Job
	fetches chan struct{}
	gaveUp  atomic.Bool // on a copy that hangs

	// These belong to run.
	job  *Job
	next int // piece
}

// A task is one piece of a job or, if that has no hash, the pieces up to end of its file.
type task struct {
	*choose.Attempt
	job *Job
	end int
}

func (l *line) pace() source.Pace {
	if l.sample == nil {
		return source.Slow
	}
	return l.sample.Pace()
}

// width returns how many batches run at once.
func (l *line) width(pace source.Pace) int {
	if pace == source.Cached {
		return l.Pool.Threads()
	}
	return max(slowBatches, l.Pool.Threads()+1)
}

func (l *line) run() {
	var turn *hashing.Turn
	finished, running := make(chan struct{}, l.width(source.Slow)), 0
	for run := firstRun; ; run = longRun {
		for running >= l.width(l.pace()) {
			<-finished
			running--
		}
		pace := l.pace()
		tasks := l.take(pace, run)
		if len(tasks) == 0 {
			return
		}
		turn = turn.Next()
		b := l.newBatch(tasks, pace, turn)
		ctx, cancel := l.contextFor(tasks)
		b.reserve(ctx, l.Blocks.All) // here, so that batches get memory in the order of their turns
		if run == firstRun {
			b.work()
			cancel()
			continue
		}
		running++
		go func() {
			b.work()
			cancel()
			finished <- struct{}{}
		}()
	}
}

// contextFor returns a context that ends once the jobs of all the tasks have.
func (l *line) contextFor(tasks []task) (context.Context, context.CancelFunc) {
	if job := tasks[0].job; job == tasks[len(tasks)-1].job {
		return job.lookup.Context, func() {}
	}
	ctx, cancel := context.WithCancel(l.ctx)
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

// room returns how many blocks one batch may have.
func (l *line) room(pace source.Pace) int {
	return max(2*hashing.HotBlocks, l.Blocks.Spare.Size()/l.width(pace))
}

// take returns the next pieces to check together: about a run of blocks, or as many as fill the lanes.
func (l *line) take(pace source.Pace, run int) (tasks []task) {
	blocks, room := 0, l.room(pace)
	for len(tasks) < maxPieces && l.seek(len(tasks) == 0) {
		j := l.job
		piece := j.Chooser.Piece(l.next)
		size := hashing.Blocks(piece.Length)
		fitsRun := blocks+size <= min(run, room)
		needsLane := pace.FillsLanes() && piece.Leaves == 0 && len(tasks) < l.lanesFor(len(tasks)) && (j.Matched == nil || blocks+size <= room)
		if len(tasks) > 0 && (!fitsRun && !needsLane || !hashing.HasHash(piece) || !tasks[0].job.isLike(j)) {
			break
		}
		t := task{j.Chooser.Attempt(piece), j, l.next + 1}
		if !hashing.HasHash(piece) {
			f, _ := j.Chooser.FirstFile(piece)
			_, t.end = f.Pieces()
			l.next = t.end
			return []task{t}
		}
		tasks, blocks, l.next = append(tasks, t), blocks+size, t.end
	}
	return tasks
}

// lanesFor returns how many pieces a batch that has some should grow to: a multiple of the
// lanes, except that a small last job is shared among the threads.
func (l *line) lanesFor(has int) int {
	if pieces, threads := len(l.job.needed), l.Pool.Threads(); len(l.jobs) == 0 && pieces < lanes.Width*threads {
		return (pieces + threads - 1) / threads
	}
	return (has + lanes.Width - 1) / lanes.Width * lanes.Width
}

func (j *Job) isLike(other *Job) bool {
	return j.FromDisk == other.FromDisk && (j.Matched == nil) == (other.Matched == nil)
}

// seek moves on to the next piece that is needed, and reports whether there is one.
func (l *line) seek(wait bool) bool {
	for {
		for j := l.job; j != nil && l.next < len(j.needed); l.next++ {
			if j.needed[l.next] && j.lookup.Err() == nil {
				return true
			} else if j.needed[l.next] {
				j.dealtWith(l.Pool, 1)
			}
		}
		if !wait && len(l.jobs) == 0 {
			return false
		}
		if l.job, l.next = <-l.jobs, 0; l.job == nil {
			return false
		}
	}
}
