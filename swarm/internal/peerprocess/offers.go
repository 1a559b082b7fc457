package peerprocess

import (
	"sync"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// offers are the pieces that the program can read for peers, and the reads under way.
type offers struct {
	mu      sync.Mutex
	pieces  []bool
	reads   map[wire.Ticket]chan []byte
	tickets wire.Ticket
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
func (o *offers) read(j *job, offset int64, buffer []byte) bool {
	answer := make(chan []byte, 1)
	o.mu.Lock()
	o.tickets++
	ticket := o.tickets
	o.reads[ticket] = answer
	o.mu.Unlock()
	j.send(wire.Event{Read: &wire.Read{Ticket: ticket, Offset: offset, Length: int64(len(buffer))}})
	select {
	case data := <-answer:
		return copy(buffer, data) == len(buffer)
	case <-j.ctx.Done():
		return false
	}
}

func (o *offers) answer(answer wire.Answer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if waiting := o.reads[answer.Ticket]; waiting != nil {
		delete(o.reads, answer.Ticket)
		waiting <- answer.Bytes
	}
}
