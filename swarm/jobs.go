package swarm

import (
	"encoding/hex"
	"fmt"
	"io"
	"time"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

const (
	firstBackoff = 100 * time.Millisecond
	maxBackoff   = 10 * time.Second
	// retryInterval is how often a start is tried during the back-off.
	retryInterval = 50 * time.Millisecond
)

// A peerProcess is a running child process. Package child describes the methods.
type peerProcess interface {
	Send(wire.Order)
	Ended() <-chan struct{}
	Cause() error
	HoldPieces() io.ReaderAt
	ReleasePieces()
	Stop()
}

// A job is one torrent in one run of the peer process.
type job struct {
	swarm   *Swarm
	id      wire.JobID
	process peerProcess
}

// newJob starts the peer process if none runs. During the back-off after an exit it
// returns neither a job nor an error. handle gets the job's events, and must not wait.
func (s *Swarm) newJob(handle func(wire.Event)) (*job, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return nil, errClosed
	}
	if s.process == nil && !time.Now().Before(s.nextStart) {
		process, err := s.startProcess()
		if err != nil {
			return nil, fmt.Errorf("can't start the swarm engine: %v", err) //nolint:errorlint // ErrNotExist would mean that a file is absent
		}
		s.process = process
		go s.handleExit(process)
	}
	if s.process == nil || isClosed(s.process.Ended()) {
		return nil, nil
	}
	s.lastID++
	id := wire.JobID(s.lastID)
	s.handlers[id] = handle
	return &job{swarm: s, id: id, process: s.process}, nil
}

// handleExit waits for a peer process to end. The back-off doubles each time that one
// ends within maxBackoff of its start.
func (s *Swarm) handleExit(process peerProcess) {
	started := time.Now()
	cause := process.Cause()
	if s.ctx.Err() != nil {
		return
	}
	s.logger.Warn("the swarm engine ended, and starts again when it is needed", "cause", cause)
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(started) > maxBackoff {
		s.backoff = 0
	}
	s.process = nil
	s.exits++
	s.exitCause = cause
	s.nextStart = time.Now().Add(s.backoff)
	s.backoff = min(max(firstBackoff, 2*s.backoff), maxBackoff)
	clear(s.handlers)
}

func (s *Swarm) dispatch(event wire.Event) {
	s.warnings.logNew(s.logger, event.Report)
	s.mu.Lock()
	handle := s.handlers[event.Job]
	s.mu.Unlock()
	if handle != nil {
		handle(event)
	}
}

func (s *Swarm) newTicket() wire.Ticket {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastID++
	return wire.Ticket(s.lastID)
}

func (j *job) send(order wire.Order, left int64) {
	order.Job = j.id
	order.Left = left
	j.process.Send(order)
}

func (j *job) stop(left int64) {
	j.send(wire.Order{Stop: true}, left)
	j.swarm.mu.Lock()
	defer j.swarm.mu.Unlock()
	delete(j.swarm.handlers, j.id)
}

// shortHash returns the 20 bytes that stand for a torrent among peers.
func shortHash(digits string) (hash [20]byte) {
	decoded, _ := hex.DecodeString(digits) // they come from meta or from ParseMagnet
	copy(hash[:], decoded)
	return hash
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
