package peerprocess

import (
	"sync"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// offers are the pieces that the program can read for peers, and the reads under way.
type offers struct {
	mu      sync.Mutex
	pieces  []bool
	reads   map[wire.Ticket]pendingRead
	tickets wire.Ticket
}

type pendingRead struct {
	piece  int
	answer chan []byte
}

func (o *offers) has(piece int) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.pieces[piece]
}

func (o *offers) set(piece int, offered bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.pieces[piece] = offered
}

// read fills buffer with bytes that the program has just matched, or fails.
func (o *offers) read(j *job, piece int, offset int64, buffer []byte) bool {
	answer := make(chan []byte, 1)
	o.mu.Lock()
	o.tickets++
	ticket := o.tickets
	o.reads[ticket] = pendingRead{piece, answer}
	o.mu.Unlock()
	j.send(wire.Event{Read: &wire.Read{Ticket: ticket, Offset: offset, Length: int64(len(buffer))}})
	select {
	case data := <-answer:
		return copy(buffer, data) == len(buffer)
	case <-j.ctx.Done():
		return false
	}
}

// answer ends a read, and withdraws its piece if it failed. That is done here, in the order
// of the program's messages, so that it can't undo a later offer of the piece.
func (o *offers) answer(answer wire.Answer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	read, found := o.reads[answer.Ticket]
	if !found {
		return
	}
	delete(o.reads, answer.Ticket)
	if len(answer.Bytes) == 0 {
		o.pieces[read.piece] = false
	}
	read.answer <- answer.Bytes
}
