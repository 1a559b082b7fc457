package swarm

import (
	"context"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// surveyTimeout is how long a fetch requests to learn what to tell the trackers. A disk may hang.
const surveyTimeout = 500 * time.Millisecond

// copies are the content as the disks alone have it, so that no peer can cause a fetch.
type copies struct {
	open func() (*verify.Data, error)

	mu     sync.Mutex
	data   *verify.Data
	closed bool

	surveyOnce sync.Once
	surveyed   chan struct{}
}

func newCopies(t *meta.Torrent, options verify.Options) *copies {
	options.Mirrors, options.LastResort, options.Fetched, options.Status = nil, nil, nil, nil
	options.AllowUnverifiable, options.AllowAbsent = false, true
	c := &copies{surveyed: make(chan struct{})}
	c.open = sync.OnceValues(func() (*verify.Data, error) {
		data, err := verify.Open(t, options)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.data = data
		if c.closed && err == nil {
			data.Close()
		}
		return data, err
	})
	return c
}

func (c *copies) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	if c.data != nil {
		c.data.Close()
	}
}

// read returns a range of the stream, padding included, all of which has just matched.
func (c *copies) read(ctx context.Context, t *meta.Torrent, offset, length int64) ([]byte, error) {
	data, err := c.open()
	if err != nil {
		return nil, err
	}
	buffer := make([]byte, length)
	for span := range t.Spans(meta.Piece{Offset: offset, Length: length}) {
		file, err := data.OpenFileContext(ctx, span.File)
		if err != nil {
			return nil, err
		}
		part := buffer[span.File.Offset()+span.Offset-offset:][:span.Length]
		n, err := file.ReadAtContext(ctx, part, span.Offset)
		_ = file.Close() // it was only read
		if n < len(part) {
			return nil, err
		}
	}
	return buffer, nil
}

// survey notes, once and without hashing, which pieces seem to be on disk. Only trackers
// care, and a seeder hashes to learn it.
func (st *sharedTorrent) survey(ctx context.Context) {
	if config := st.swarm.config; !config.Discover || config.Seed || st.torrent.Announce == "" {
		return
	}
	c := st.copies
	c.surveyOnce.Do(func() {
		done := sync.OnceFunc(func() { close(c.surveyed) })
		time.AfterFunc(surveyTimeout, done)
		go func() {
			defer done()
			if data, err := c.open(); err == nil {
				st.notePresent(data.Report())
			}
		}()
	})
	select {
	case <-c.surveyed:
	case <-ctx.Done():
	}
}

func (st *sharedTorrent) notePresent(report *verify.Report) {
	doubtful := make([]bool, st.torrent.NumPieces())
	for file := range report.Files() {
		// An unfinished file has its full size, and holes.
		if filename.IsUnfinished(file.Source) || file.Source == "" {
			for piece, end := file.File.Pieces(); piece < end; piece++ {
				doubtful[piece] = true
			}
		}
	}
	st.mu.Lock()
	defer st.mu.Unlock()
	for piece := range doubtful {
		if state := report.Piece(piece); state == verify.Good || state == verify.Unchecked && !doubtful[piece] {
			st.pieces.markPresent(piece)
		}
	}
	for _, req := range st.requests {
		if !isClosed(req.done) {
			st.pieces.markLacking(req.piece)
		}
	}
}
