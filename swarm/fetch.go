package swarm

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
	"github.com/torrentfs/torrentfs/verify"
)

// Open implements [verify.Source]. It returns once the whole piece has arrived. A piece
// that a reader awaits goes before all others, and ending ctx gives it up.
func (t *Torrent) Open(ctx context.Context, request verify.Request) (io.ReadCloser, error) {
	st := t.shared
	start := request.File.Offset() + request.Offset
	inFile := request.Offset >= 0 && request.Length <= request.File.Size()-request.Offset
	if request.Length <= 0 || !inFile {
		return nil, fmt.Errorf("%d bytes at %d are no range of %q", request.Length, request.Offset, request.File.Path())
	}
	r := &reader{shared: st, ctx: ctx, awaited: request.Awaited, next: start, end: start + request.Length}
	if err := r.fetch(); err != nil {
		return nil, err
	}
	return r, nil
}

// A reader reads a range of the stream, pieceState one piece at a time.
type reader struct {
	shared    *sharedTorrent
	ctx       context.Context
	awaited   <-chan struct{}
	next, end int64 // the part of the range that no piece has been fetched for

	mu    sync.Mutex
	piece *pieceRequest // nil unless one is held
	body  *io.SectionReader
}

// fetch waits for the next piece of the range.
func (r *reader) fetch() error {
	length := r.shared.torrent.PieceLength
	piece, err := r.shared.fetch(r.ctx, int(r.next/length), r.awaited)
	if err != nil {
		return err
	}
	within := r.next % length
	size := min(length-within, r.end-r.next)
	r.piece = piece
	r.body = io.NewSectionReader(piece.file, piece.offset+within, size)
	r.next += size
	return nil
}

func (r *reader) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.piece == nil && r.next < r.end {
		if err := r.fetch(); err != nil {
			return 0, err
		}
	}
	if r.piece == nil {
		return 0, io.EOF
	}
	n, err := r.body.Read(p)
	if at, _ := r.body.Seek(0, io.SeekCurrent); at == r.body.Size() {
		r.release()
	}
	return n, err
}

func (r *reader) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.release()
	r.next = r.end
	return nil
}

func (r *reader) release() {
	if r.piece != nil {
		r.shared.release(r.piece)
		r.piece = nil
	}
}

// A pieceRequest asks the peer process for one piece, and holds it in place until it is
// released. Its sharedTorrent's lock guards it until done is closed.
type pieceRequest struct {
	ticket   wire.Ticket
	piece    int
	job      *job // nil while no peer process runs
	deadline deadline

	done   chan struct{}
	file   io.ReaderAt // holds the piece at offset
	offset int64
	err    error
}

func (req *pieceRequest) finish(offset int64, err error) {
	if isClosed(req.done) {
		return
	}
	req.offset = offset
	req.err = err
	if err == nil {
		req.file = req.job.process.HoldPieces() // never nil, since the file outlasts the last event
	}
	close(req.done)
}

// fetch waits for a piece. The caller must release the result.
func (st *sharedTorrent) fetch(ctx context.Context, piece int, awaited <-chan struct{}) (*pieceRequest, error) {
	st.survey(ctx)
	req := &pieceRequest{ticket: st.swarm.newTicket(), piece: piece, deadline: st.swarm.newDeadline(), done: make(chan struct{})}
	if err := st.await(ctx, req, awaited); err != nil {
		st.release(req)
		return nil, err
	}
	return req, nil
}

// await sends a request and waits until it is done. It sends it again when it becomes urgent,
// and to each new peer process.
func (st *sharedTorrent) await(ctx context.Context, req *pieceRequest, awaited <-chan struct{}) error {
	timeout := time.NewTimer(st.swarm.timeout)
	defer timeout.Stop()
	urgent := false
	mustSend := true
	for {
		if isClosed(awaited) {
			urgent = true
			mustSend = true
			awaited = nil // so that it wakes us only once
		}
		if mustSend {
			if err := st.want(req, urgent); err != nil {
				return err
			}
			mustSend = false
		}
		var ended <-chan struct{}
		var retry <-chan time.Time
		if req.job != nil {
			ended = req.job.process.Ended()
		} else {
			retry = time.After(retryInterval)
		}
		select {
		case <-req.done:
			return req.err
		case <-awaited:
		case <-ended:
			mustSend = true
		case <-retry:
			mustSend = true
		case <-timeout.C:
			remaining, err := st.timeLeft(req)
			if err != nil {
				return err
			}
			timeout.Reset(remaining)
		case <-ctx.Done():
			return ctx.Err()
		case <-st.ctx.Done():
			return errClosed
		}
	}
}

// want sends a request to the peer process, if one can run now.
func (st *sharedTorrent) want(req *pieceRequest, urgent bool) error {
	st.mu.Lock()
	defer st.mu.Unlock()
	if isClosed(req.done) {
		return nil
	}
	st.pieces.markLacking(req.piece)
	var err error
	req.job, err = st.ensureJob()
	if req.job != nil && err == nil {
		st.requests[req.ticket] = req
		st.send(wire.Order{Want: &wire.Want{Ticket: req.ticket, Piece: req.piece, Urgent: urgent}})
	}
	return err
}

func (st *sharedTorrent) release(req *pieceRequest) {
	st.mu.Lock()
	defer st.mu.Unlock()
	delete(st.requests, req.ticket)
	if req.file != nil {
		req.job.process.ReleasePieces()
	}
	if req.job != nil {
		req.job.send(wire.Order{Release: req.ticket}, st.pieces.left())
	}
	st.leaveWhenIdle()
}

// timeLeft returns how much longer a request may wait, or else why it has timed out.
func (st *sharedTorrent) timeLeft(req *pieceRequest) (time.Duration, error) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if remaining := req.deadline.timeLeft(); remaining > 0 {
		return remaining, nil
	}
	return 0, req.deadline.timedOut(st.report, req.piece, "that piece")
}

func isHTTPTracker(t wire.Tracker) bool { return strings.HasPrefix(t.Origin, "http") }

// timedOut says why a thing did not arrive.
func (s *Swarm) timedOut(report wire.Report, piece int, thing string) error {
	var why string
	switch {
	case slices.Contains(report.Corrupt, piece):
		why = "what peers sent of " + thing + " did not match its hash"
	case report.Peers == 0 && report.Known > 0:
		why = fmt.Sprintf("no peer could be reached (%d known)", report.Known)
	case report.Peers == 0:
		why = "no peer was found"
	case slices.Contains(report.Absent, piece):
		why = fmt.Sprintf("no peer has %s (%d connected)", thing, report.Peers)
	default:
		why = fmt.Sprintf("no peer sent %s (%d connected)", thing, report.Peers)
	}
	if report.ProxyError != "" {
		why += ": " + report.ProxyError
	}
	// Behind a proxy every UDP tracker fails, which says nothing.
	failed := func(t wire.Tracker) bool {
		isOff := s.config.Route.IsProxied() && strings.HasPrefix(t.Origin, "udp:")
		return t.Error != "" && (!isOff || !slices.ContainsFunc(report.Trackers, isHTTPTracker))
	}
	if i := slices.IndexFunc(report.Trackers, failed); report.Known == 0 && i >= 0 {
		why += fmt.Sprintf(" (%s: %s)", report.Trackers[i].Origin, report.Trackers[i].Error)
	}
	return fmt.Errorf("gave up after %v: %s", s.timeout, why)
}
