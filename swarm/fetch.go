package swarm

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
	"github.com/torrentfs/torrentfs/verify"
)

// Open implements [verify.Source]. It returns once the whole piece has arrived. A piece
// that a reader awaits goes before all others, and ending ctx gives it up.
func (t *Torrent) Open(ctx context.Context, request verify.Request) (io.ReadCloser, error) {
	m := t.member
	start := request.File.Offset() + request.Offset
	if request.Offset < 0 || request.Length <= 0 || request.Length > request.File.Size()-request.Offset {
		return nil, fmt.Errorf("%d bytes at %d are no range of %q", request.Length, request.Offset, request.File.Path())
	}
	r := &reader{member: m, ctx: ctx, awaited: request.Awaited, next: start, end: start + request.Length}
	if err := r.fetch(); err != nil {
		return nil, err
	}
	return r, nil
}

// A reader reads a range of the stream, holding one piece at a time.
type reader struct {
	member    *member
	ctx       context.Context
	awaited   <-chan struct{}
	next, end int64

	mu   sync.Mutex
	wait *wait
	body *io.SectionReader
}

func (r *reader) fetch() (err error) {
	length := r.member.torrent.PieceLength
	if r.wait, err = r.member.fetch(r.ctx, int(r.next/length), r.awaited); err == nil {
		within := r.next % length
		size := min(length-within, r.end-r.next)
		r.body = io.NewSectionReader(r.wait.room, r.wait.offset+within, size)
		r.next += size
	}
	return err
}

func (r *reader) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.wait == nil && r.next < r.end {
		if err := r.fetch(); err != nil {
			return 0, err
		}
	}
	if r.wait == nil {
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
	if r.wait != nil {
		r.member.release(r.wait)
		r.wait = nil
	}
}

// A wait is a ticket for one piece. Its member's lock guards it until done is closed.
type wait struct {
	ticket   wire.Ticket
	piece    int
	job      *job
	advanced time.Time

	done   chan struct{}
	room   io.ReaderAt
	offset int64
	err    error
}

func (w *wait) finish(offset int64, err error) {
	if isClosed(w.done) {
		return
	}
	if w.offset, w.err = offset, err; err == nil {
		w.room = w.job.process.HoldPieces() // events stop before the file goes
	}
	close(w.done)
}

// fetch waits for a piece, through any number of peer processes.
func (m *member) fetch(ctx context.Context, piece int, awaited <-chan struct{}) (_ *wait, err error) {
	m.survey(ctx)
	w := &wait{ticket: m.swarm.newTicket(), piece: piece, advanced: time.Now(), done: make(chan struct{})}
	defer func() {
		if err != nil {
			m.release(w)
		}
	}()
	timeout := time.NewTimer(m.swarm.timeout)
	defer timeout.Stop()
	for urgent, ask := false, true; ; {
		if isClosed(awaited) {
			urgent, ask, awaited = true, true, nil
		}
		if ask {
			if err := m.want(w, urgent); err != nil {
				return nil, err
			}
		}
		var ended <-chan struct{}
		var retry <-chan time.Time
		if w.job != nil {
			ended = w.job.process.Ended()
		} else {
			retry = time.After(retryInterval)
		}
		ask = true
		select {
		case <-w.done:
			if w.err != nil {
				return nil, w.err
			}
			return w, nil
		case <-awaited:
		case <-ended:
		case <-retry:
		case <-timeout.C:
			remaining, err := m.patience(w)
			if err != nil {
				return nil, err
			}
			timeout.Reset(remaining)
			ask = false
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-m.ctx.Done():
			return nil, errClosed
		}
	}
}

func (m *member) want(w *wait, urgent bool) (err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if isClosed(w.done) {
		return nil
	}
	m.holdings.lost(w.piece)
	if w.job, err = m.attach(); w.job != nil && err == nil {
		m.waits[w.ticket] = w
		m.send(wire.Order{Want: &wire.Want{Ticket: w.ticket, Piece: w.piece, Urgent: urgent}})
	}
	return err
}

func (m *member) release(w *wait) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.waits, w.ticket)
	if w.room != nil {
		w.job.process.ReleasePieces()
	}
	if w.job != nil {
		w.job.send(wire.Order{Release: w.ticket}, m.holdings.left())
	}
	m.leaveWhenIdle()
}

// patience returns how much longer a wait may last, or else why it was in vain.
func (m *member) patience(w *wait) (time.Duration, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if remaining := m.swarm.timeout - time.Since(w.advanced); remaining > 0 {
		return remaining, nil
	}
	if w.job == nil {
		return 0, fmt.Errorf("gave up after %v: the swarm engine keeps ending; the log says why", m.swarm.timeout)
	}
	return 0, m.swarm.timedOut(m.report, w.piece, "that piece")
}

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
	failed := func(t wire.Tracker) bool { return t.Error != "" }
	if i := slices.IndexFunc(report.Trackers, failed); report.Known == 0 && i >= 0 {
		why += fmt.Sprintf(" (%s: %s)", report.Trackers[i].Origin, report.Trackers[i].Error)
	}
	return fmt.Errorf("gave up after %v: %s", s.timeout, why)
}
