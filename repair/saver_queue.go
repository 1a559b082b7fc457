package repair

import (
	"errors"
	"sync"
	"time"
)

const (
	// maxQueued is how many fetched bytes may wait for the disk.
	maxQueued = 16 << 20
	// stallTimeout is how long nothing must have been written for the disk to count as stalled.
	stallTimeout = 2 * time.Second
)

var errStalled = errors.New("the disk does not answer, so what is fetched meanwhile is not kept")

// A saveQueue does a saver's writes in order, on a goroutine of its own. A slow disk slows the
// readers down, so that nothing is lost. One that has stalled does not: the writes are dropped.
type saveQueue struct {
	onIdle func()

	mu       sync.Mutex
	writes   []queuedWrite
	bytes    int64
	running  bool
	busy     int // the pieces of work under way, in the queue or beside it
	lastMove time.Time
	moved    chan struct{} // closed and replaced at each advance
}

type queuedWrite struct {
	size int64
	do   func()
}

func newSaveQueue(onIdle func()) *saveQueue {
	return &saveQueue{onIdle: onIdle, moved: make(chan struct{})}
}

// add calls prepare once there is space for size bytes, and queues the write that it returns.
func (q *saveQueue) add(size int64, prepare func() (write func())) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.bytes > 0 && q.bytes+size > maxQueued {
		if !q.waitForMove(stallTimeout, nil) {
			return errStalled
		}
	}
	q.writes = append(q.writes, queuedWrite{size, prepare()})
	q.bytes += size
	if !q.running {
		q.running = true
		q.begin()
		go q.run()
	}
	return nil
}

// waitForMove needs q.mu, and lets go of it meanwhile. It returns at the next advance or when
// done is closed. It reports false if nothing has advanced for the timeout.
func (q *saveQueue) waitForMove(timeout time.Duration, done <-chan struct{}) bool {
	remaining := timeout - time.Since(q.lastMove)
	if remaining <= 0 {
		return false
	}
	moved := q.moved
	q.mu.Unlock()
	defer q.mu.Lock()
	timer := time.NewTimer(remaining)
	defer timer.Stop()
	select {
	case <-moved:
	case <-done:
	case <-timer.C:
	}
	return true
}

// begin needs q.mu. Work that joins work which is stuck does not make the disk count as alive.
func (q *saveQueue) begin() {
	if q.busy == 0 {
		q.lastMove = time.Now()
	}
	q.busy++
}

func (q *saveQueue) run() {
	q.mu.Lock()
	for len(q.writes) > 0 {
		next := q.writes[0]
		q.writes[0] = queuedWrite{}
		q.writes = q.writes[1:]
		q.mu.Unlock()
		next.do()
		q.mu.Lock()
		q.bytes -= next.size
		q.noteMove()
	}
	q.running = false
	q.busy--
	q.mu.Unlock()
	q.onIdle()
}

// noteMove needs q.mu.
func (q *saveQueue) noteMove() {
	q.lastMove = time.Now()
	close(q.moved)
	q.moved = make(chan struct{})
}

// advanced says that the disk has answered.
func (q *saveQueue) advanced() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.noteMove()
}

// await runs work beside the queue, and returns when it is done, or when nothing has advanced for
// the timeout. The work then goes on alone.
func (q *saveQueue) await(timeout time.Duration, work func()) error {
	done := make(chan struct{})
	q.mu.Lock()
	defer q.mu.Unlock()
	q.begin()
	finished := false
	go func() {
		work()
		q.mu.Lock()
		defer q.mu.Unlock()
		q.busy--
		finished = true
		close(done)
	}()
	for !finished {
		if !q.waitForMove(timeout, done) {
			return errStalled
		}
	}
	return nil
}
