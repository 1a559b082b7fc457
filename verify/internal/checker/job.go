package checker

import (
	"context"
	"io/fs"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/lifetime"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A Job is the check of one torrent.
type Job struct {
	Pipeline *pipeline.Pipeline
	// Life ends the job with fs.ErrClosed.
	Life *lifetime.Lifetime
	// Chosen is by file. Just the pieces that they touch are read, or all if it is nil.
	Chosen []bool
	// The others are as in the exported CheckOptions.
	Pieces   func(int) bool
	FromDisk bool
	Exact    bool
	Matched  func(pipeline.Extent) error
	Progress func(done, total int64)

	// Surplus is set by the time that Wait returns, if the job is Exact.
	Surplus copies.Surplus

	lookup       disk.Lookup
	fail         context.CancelCauseFunc
	needed       []bool // by piece
	left         atomic.Int64
	finished     chan struct{}
	err          error
	progressLock *sync.Mutex // shared with the other jobs
	done, total  int64
}

// Wait returns once the job is over. Bad data is no error.
func (j *Job) Wait() error {
	<-j.finished
	return j.err
}

func (j *Job) prepare(ctx context.Context, began time.Time, progressLock *sync.Mutex) {
	// Each file is looked for once, so a download that is still running gets verdicts
	// rather than having them withdrawn at each write.
	j.lookup = disk.Lookup{Since: began, Exact: true}
	j.lookup.Context, j.fail = context.WithCancelCause(ctx)
	stop := context.AfterFunc(j.Life.Context(), func() { j.fail(fs.ErrClosed) })
	context.AfterFunc(j.lookup.Context, func() { stop() })
	j.finished = make(chan struct{})
	j.progressLock = progressLock
	j.needed = j.piecesOfChosen()
	for i := range j.needed {
		if j.needed[i] && j.Pieces != nil {
			j.needed[i] = j.Pieces(i)
		}
		if j.needed[i] {
			j.total += j.Pipeline.Torrent.Piece(i).Length
			j.left.Add(1)
		}
	}
	j.advance(0)
}

// piecesOfChosen returns, by piece, whether a chosen file touches it.
func (j *Job) piecesOfChosen() []bool {
	t := j.Pipeline.Torrent
	if j.Chosen == nil {
		return slices.Repeat([]bool{true}, t.NumPieces())
	}
	touched := make([]bool, t.NumPieces())
	for f := range t.Files() {
		if !j.Chosen[f.Index()] {
			continue
		}
		for piece, end := f.Pieces(); piece < end; piece++ {
			touched[piece] = true
		}
	}
	return touched
}

// deliver calls Matched, and ends the job if that fails.
func (j *Job) deliver(extent pipeline.Extent) error {
	err := j.Matched(extent)
	if err != nil {
		j.fail(err)
	}
	return err
}

func (j *Job) mayShareBatch(other *Job) bool {
	return j.FromDisk == other.FromDisk && (j.Matched == nil) == (other.Matched == nil)
}

func (j *Job) readOptions(stream uint64) source.ReadOptions {
	return source.ReadOptions{Stream: stream, Awaited: source.Urgent, FromDisk: j.FromDisk}
}

// someFile returns a file on disk that stands for where the job's data is.
func (j *Job) someFile() (disk.File, bool) {
	const tries = 4
	for i := 0; i < len(j.needed); i++ {
		if !j.needed[i] {
			continue
		}
		if file, ok := j.Pipeline.OnDisk(j.lookup, j.Pipeline.Torrent.Piece(i)); ok {
			return file, true
		}
		i += len(j.needed) / tries
	}
	return disk.File{}, false
}

func (j *Job) advance(bytes int64) {
	if j.Progress != nil {
		j.progressLock.Lock()
		defer j.progressLock.Unlock()
		j.done = min(j.done+bytes, j.total)
		j.Progress(j.done, j.total)
	}
}

// countPieces counts finished pieces, and finishes the job after its last.
func (j *Job) countPieces(c *Checker, pieces int) {
	if j.left.Add(-int64(pieces)) > 0 {
		return
	}
	go func() {
		defer close(j.finished)
		defer j.fail(nil)
		w := &hashing.Worker{Pool: c.Pool, Context: j.lookup.Context, ReadOptions: j.readOptions(0)}
		j.examineStalled(*w, c.StallTimeout)
		for f := range j.Pipeline.Torrent.Files() {
			chosen := j.Chosen == nil || j.Chosen[f.Index()]
			if chosen && j.lookup.Err() == nil {
				j.finishFile(w, f)
			}
		}
		if j.Exact {
			j.Surplus = j.Pipeline.Copies.Surplus(j.lookup, j.Chosen, c.StallTimeout)
		}
		j.err = context.Cause(j.lookup.Context)
	}()
}

// examineStalled waits for the recorded files that hung while other copies gave their pieces.
// Once it has given up on one, the other pieces stay unchecked too.
func (j *Job) examineStalled(w hashing.Worker, timeout time.Duration) {
	if !j.Pipeline.States.HasFlaws() {
		return
	}
	for piece, isNeeded := range j.needed {
		if !isNeeded || j.Pipeline.States.WhyUnexamined(piece) == nil {
			continue
		}
		deadline := time.Now().Add(timeout)
		err := stall.Retry(j.lookup.Context, timeout, func(retries stall.Retries) error {
			if time.Now().After(deadline) {
				return os.ErrDeadlineExceeded
			}
			w.ReadOptions.Retries = retries
			return j.Pipeline.ExamineAgain(&w, j.lookup.WithRetries(retries), piece)
		})
		if err != nil {
			return
		}
	}
}

func (j *Job) finishFile(w *hashing.Worker, f meta.File) {
	switch {
	case f.Size() == 0 || j.Pieces != nil: // no piece may have led to it
		_, _ = j.Pipeline.Copies.FindByName(j.lookup, f)
	case j.Matched == nil:
		j.Pipeline.Unify(w, j.lookup, f)
	}
}
