package checker

import (
	"context"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/lifetime"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A Job is the check of one torrent.
type Job struct {
	Chooser *choose.Chooser
	// Life ends the job with fs.ErrClosed.
	Life *lifetime.Lifetime
	// Chosen is by file. Just the pieces that they touch are read, or all if it is nil.
	Chosen []bool
	// The others are as in the exported CheckOptions.
	Pieces   func(int) bool
	FromDisk bool
	Matched  func(choose.Extent) error
	Progress func(done, total int64)

	lookup      disk.Lookup
	fail        context.CancelCauseFunc
	needed      []bool // by piece
	left        atomic.Int64
	finished    chan struct{}
	err         error
	progressing *sync.Mutex // shared with the other jobs
	done, total int64
}

// Wait returns once the job is over. Bad data is no error.
func (j *Job) Wait() error {
	<-j.finished
	return j.err
}

func (j *Job) prepare(ctx context.Context, began time.Time, progressing *sync.Mutex) {
	// Each file is looked for once, so a download that is still running gets verdicts
	// rather than having them withdrawn at each write.
	j.lookup = disk.Lookup{Since: began, Exact: true}
	j.lookup.Context, j.fail = context.WithCancelCause(ctx)
	stop := context.AfterFunc(j.Life.Context(), func() { j.fail(fs.ErrClosed) })
	context.AfterFunc(j.lookup.Context, func() { stop() })
	t := j.Chooser.Torrent
	j.needed, j.finished, j.progressing = make([]bool, t.NumPieces()), make(chan struct{}), progressing
	for i, chosen := range j.Chosen {
		for piece, end := t.File(i).Pieces(); chosen && piece < end; piece++ {
			j.needed[piece] = true
		}
	}
	for i, needed := range j.needed {
		if j.needed[i] = (needed || j.Chosen == nil) && (j.Pieces == nil || j.Pieces(i)); j.needed[i] {
			j.total += t.Piece(i).Length
			j.left.Add(1)
		}
	}
	j.advance(0)
}

func (j *Job) options(stream uint64) source.ReadOptions {
	return source.ReadOptions{Stream: stream, Awaited: source.Urgent, FromDisk: j.FromDisk}
}

// someFile returns a file on disk that stands for where the job's data is.
func (j *Job) someFile() (disk.File, bool) {
	const tries = 4
	for i := 0; i < len(j.needed) && j.lookup.Err() == nil; i++ {
		if j.needed[i] {
			if file, ok := j.Chooser.OnDisk(j.lookup, j.Chooser.Torrent.Piece(i)); ok {
				return file, true
			}
			i += len(j.needed) / tries
		}
	}
	return disk.File{}, false
}

func (j *Job) advance(bytes int64) {
	if j.Progress != nil {
		j.progressing.Lock()
		defer j.progressing.Unlock()
		j.done = min(j.done+bytes, j.total)
		j.Progress(j.done, j.total)
	}
}

// dealtWith counts pieces, and finishes the job after its last.
func (j *Job) dealtWith(pool *hashing.Pool, pieces int) {
	if j.left.Add(-int64(pieces)) > 0 {
		return
	}
	go func() {
		defer close(j.finished)
		defer j.fail(nil)
		w := &hashing.Worker{Pool: pool, Context: j.lookup.Context, ReadOptions: j.options(0)}
		for f := range j.Chooser.Torrent.Files() {
			if j.lookup.Err() == nil && (j.Chosen == nil || j.Chosen[f.Index()]) {
				j.finishFile(w, f)
			}
		}
		j.err = context.Cause(j.lookup.Context)
	}()
}

func (j *Job) finishFile(w *hashing.Worker, f meta.File) {
	switch {
	case f.Size() == 0 || j.Pieces != nil: // no piece may have led to it
		_, _ = j.Chooser.Copies.FindByName(j.lookup, f)
	case j.Matched == nil:
		j.Chooser.Unify(w, j.lookup, f)
	}
}
