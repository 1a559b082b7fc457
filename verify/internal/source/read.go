package source

import (
	"context"
	"sync"

	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// ReadOptions are what a source should know about a reader.
type ReadOptions struct {
	// Stream is shared by reads that follow each other. It is 0 for those that stand alone.
	Stream uint64
	// Awaited, unless nil, is closed once somebody waits for the bytes.
	Awaited <-chan struct{}
	// FromDisk asks to pass the kernel's cache by.
	FromDisk bool
	// Retries lengthens the timeout of a read from a disk.
	Retries stall.Retries
}

// Urgent is the Awaited of a read that somebody waits for from the start.
var Urgent = func() <-chan struct{} {
	closed := make(chan struct{})
	close(closed)
	return closed
}()

// A Read asks a source for consecutive bytes. A worker reads into memory of its own, and
// delivers a copy for as long as the read is not finished. So one that hangs holds none
// of the reader's memory, and one that wakes up late can't change bytes that were hashed.
type Read struct {
	ReadOptions
	Context        context.Context
	Offset, Length int64

	done chan struct{}

	mu      sync.Mutex
	buffers [][]byte // what is still to be filled
	filled  int64
	over    bool
	err     error
	// reached, unless nil, is closed once wanted bytes are filled.
	reached chan struct{}
	wanted  int64
}

// NewRead returns a read that fills the buffers in turn. It keeps the outer slice.
func NewRead(ctx context.Context, options ReadOptions, buffers [][]byte, offset int64) *Read {
	r := &Read{ReadOptions: options, Context: ctx, Offset: offset, buffers: buffers, done: make(chan struct{})}
	for _, buffer := range buffers {
		r.Length += int64(len(buffer))
	}
	return r
}

// Deliver copies the next bytes to the reader. It reports false if they are not wanted any more.
func (r *Read) Deliver(data []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.over {
		return false
	}
	for len(data) > 0 && len(r.buffers) > 0 {
		n := copy(r.buffers[0], data)
		data = data[n:]
		r.filled += int64(n)
		r.buffers[0] = r.buffers[0][n:]
		if len(r.buffers[0]) == 0 {
			r.buffers = r.buffers[1:]
		}
	}
	if r.reached != nil && r.filled >= r.wanted {
		close(r.reached)
		r.reached = nil
	}
	return true
}

// Finish ends the read. Only the first call counts.
func (r *Read) Finish(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.over {
		r.over = true
		r.err = err
		r.buffers = nil
		close(r.done)
	}
}

// Finished reports whether the read is over, perhaps because its reader gave up.
func (r *Read) Finished() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.over
}

// Wait returns how many bytes arrived, and why the rest did not. After that the buffers
// are the reader's alone.
func (r *Read) Wait() (filled int64, err error) {
	select {
	case <-r.done:
	case <-r.Context.Done():
		r.Finish(r.Context.Err())
	}
	return r.filled, r.err
}

// Has reports whether [Read.WaitFor] would return at once.
func (r *Read) Has(length int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.over || r.filled >= length
}

// WaitFor is [Read.Wait] for just the first bytes. It reports whether they have arrived, and
// the read may go on with the rest.
func (r *Read) WaitFor(length int64) (arrived bool, err error) {
	r.mu.Lock()
	if r.filled >= length {
		r.mu.Unlock()
		return true, nil
	}
	reached := make(chan struct{})
	r.reached = reached
	r.wanted = length
	r.mu.Unlock()
	select {
	case <-reached:
		return true, nil
	case <-r.done:
	case <-r.Context.Done():
	}
	filled, err := r.Wait()
	if filled >= length {
		return true, nil
	}
	return false, err
}
