package checker

import (
	"context"
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

const (
	v1HashSize = sha1.Size
	v2HashSize = sha256.Size
)

// A contentJob computes the hashes for a new torrent.
type contentJob struct {
	*Checker
	layout
	ctx    context.Context
	fail   context.CancelCauseFunc
	area   *disk.Area
	stream uint64
	// These are the hashes by piece. Each batch fills in its own.
	v1, v2 []byte

	// These belong to the goroutine that cuts the batches.
	nextPiece int
	nextFile  int             // the first that is not yet wholly in a batch
	latest    source.Location // the file that was last put in a plan
	latestAt  int             // its index

	progressLock sync.Mutex
	done         int64
}

// HashContent does the work of verify.HashContent, with the files read through d.
func (c *Checker) HashContent(ctx context.Context, d *disk.Disk, request contenthash.Request) (*contenthash.Hashes, error) {
	length := request.PieceLength
	if length < meta.LeafSize || length&(length-1) != 0 {
		return nil, fmt.Errorf("the piece length %d is not a power of two from %d", length, meta.LeafSize)
	}
	j := &contentJob{Checker: c, layout: newLayout(request), area: d.Area(""), stream: c.newStream()}
	j.ctx, j.fail = context.WithCancelCause(ctx)
	defer j.fail(nil)
	if j.Version != meta.V2 {
		j.v1 = make([]byte, j.piecesIn(j.size)*v1HashSize)
	}
	if j.Version != meta.V1 {
		j.v2 = make([]byte, j.piecesIn(j.size)*v2HashSize)
	}
	j.advance(0)
	select {
	case <-time.After(untilWritesShow(j.Files, time.Now())):
	case <-ctx.Done():
	}
	c.runInOrder(j)
	// A file may have changed since its batch looked at it, while later ones were read.
	j.checkUnchanged(j.Files)
	if err := context.Cause(j.ctx); err != nil {
		return nil, err
	}
	hashes := &contenthash.Hashes{Pieces: j.v1}
	if j.Version != meta.V1 {
		hashes.Trees = j.trees(j.v2)
	}
	return hashes, nil
}

// untilWritesShow returns how long to wait before reading. A file system's clock moves in
// ticks, and a write in the same tick as the one before leaves a file's times as they are.
func untilWritesShow(files []contenthash.File, now time.Time) (wait time.Duration) {
	const fineTick, coarseTick = 20 * time.Millisecond, 2 * time.Second
	for _, f := range files {
		tick := fineTick
		if f.Changed%int64(time.Second) == 0 {
			tick = coarseTick
		}
		// A time in the future comes from another clock, so waiting for it would not help.
		if age := time.Duration(now.UnixNano() - f.Changed); age >= 0 {
			wait = max(wait, tick-age)
		}
	}
	return wait
}

func (j *contentJob) pace() source.Pace {
	if j.latest == nil {
		return source.Slow
	}
	return j.latest.(source.Reader).Pace()
}

func (j *contentJob) nextBatch(pace source.Pace, run int, turn *hashing.Turn) (work func()) {
	b := &contentBatch{job: j, pace: pace}
	b.worker = hashing.Worker{Pool: j.Pool, Context: j.ctx, Turn: turn}
	b.worker.ReadOptions = source.ReadOptions{Stream: j.stream, Awaited: source.Urgent}
	firstFile := j.nextFile
	for j.nextPiece < j.piecesIn(j.size) && b.wantsMore(run) {
		item, ok := j.takePiece()
		if !ok {
			return nil
		}
		b.add(item)
	}
	if len(b.items) == 0 || !b.reserve() {
		return nil
	}
	b.files = j.Files[firstFile:max(j.nextFile, j.latestAt+1)]
	return b.work
}

// takePiece plans the reading of the next piece. It reports false if the job has failed.
func (j *contentJob) takePiece() (*hashing.Item, bool) {
	piece := j.piece(j.nextPiece)
	j.nextPiece++
	end := piece.Offset + piece.Length
	item := &hashing.Item{Piece: piece, AnyDigest: true}
	for j.nextFile < len(j.Files) && j.offsets[j.nextFile] < end {
		offset := j.offsets[j.nextFile]
		fileEnd := offset + j.Files[j.nextFile].Size
		start := max(offset, piece.Offset)
		if length := min(fileEnd, end) - start; length > 0 {
			if !j.locate(j.nextFile) {
				return nil, false
			}
			span := meta.Span{Offset: start - offset, Length: length}
			item.Plan = append(item.Plan, hashing.Part{Copy: source.Copy{Location: j.latest}, Span: span, At: start - piece.Offset, From: span.Offset})
		}
		if fileEnd > end {
			break
		}
		j.nextFile++
	}
	switch j.Version {
	case meta.V2:
		item.Piece.Length = item.Plan[0].Span.Length
		item.Piece.Leaves = j.leavesOf(j.Files[j.latestAt])
	case meta.Hybrid:
		item.Tree = &hashing.Tree{Length: item.Plan[0].Span.Length, Leaves: j.leavesOf(j.Files[j.latestAt])}
	case meta.V1:
	}
	return item, j.ctx.Err() == nil
}

// locate makes a file the latest. It reports false if the job has failed.
func (j *contentJob) locate(index int) bool {
	if j.latest != nil && j.latestAt == index {
		return true
	}
	file, ok := j.lookUp(j.Files[index], j.area.Listed)
	if ok {
		j.latest = file
		j.latestAt = index
	}
	return ok
}

// checkUnchanged fails the job unless the files are as they were listed.
func (j *contentJob) checkUnchanged(files []contenthash.File) {
	for _, f := range files {
		if j.ctx.Err() != nil {
			return
		}
		j.lookUp(f, j.area.Unchanged)
	}
}

// lookUp repeats a lookup while it stalls, and fails the job if that does not succeed.
func (j *contentJob) lookUp(f contenthash.File, look func(disk.Lookup, contenthash.File) (disk.File, error)) (file disk.File, ok bool) {
	err := stall.Retry(j.ctx, j.StallTimeout, func(retries stall.Retries) (err error) {
		file, err = look(disk.Lookup{Context: j.ctx, Retries: retries}, f)
		return err
	})
	if err != nil {
		j.failAt(f.Path, err)
	}
	return file, err == nil
}

// failAt ends the job because of a file, unless it has ended already.
func (j *contentJob) failAt(path string, err error) {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		path = pathError.Path
		err = pathError.Err
	}
	j.fail(&contenthash.FileError{Path: path, Err: err})
}

func (j *contentJob) advance(bytes int64) {
	if j.Progress != nil {
		j.progressLock.Lock()
		defer j.progressLock.Unlock()
		j.done += bytes
		j.Progress(j.done, j.content)
	}
}
