// Package store keeps the pieces that are being fetched, and the latest that were, in a
// bounded memory that all torrents share.
package store

import (
	"container/list"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// ChunkSize is how much of a piece a peer sends at once.
const ChunkSize = 16 << 10

// A Key names a piece.
type Key struct {
	Job   wire.JobID
	Piece int
}

// Need says whether a piece should be fetched now.
type Need int

// The needs, from least to most.
const (
	None   Need = iota // nobody wants it, it has no memory yet, or it is here
	Ahead              // it is being read ahead
	Urgent             // a reader waits
)

// Hooks are called with the store locked.
type Hooks struct {
	// Ready says that a ticket's piece is whole. It stays in place until the ticket is released.
	Ready func(Key, wire.Ready)
	// Changed says that a piece's Need may have changed.
	Changed func(Key)
}

type phase int

const (
	queued phase = iota
	filling
	hashing
	whole
)

type piece struct {
	Key
	size      int
	phase     phase
	place     extent
	written   []bool               // by chunk
	tickets   map[wire.Ticket]bool // whether each is urgent
	idle      *list.Element        // set if it has memory and may lose it
	transient bool                 // is dropped as soon as no ticket holds it
}

func (p *piece) urgent() bool {
	for _, urgent := range p.tickets {
		if urgent {
			return true
		}
	}
	return false
}

// A Store is safe for concurrent use.
type Store struct {
	hooks  Hooks
	budget int

	mu        sync.Mutex
	allocator allocator
	pieces    map[Key]*piece
	tickets   map[wire.Ticket]*piece
	queue     []*piece  // wanted, without memory
	idle      list.List // oldest first
}

// New returns a store that uses the first budget bytes of memory, a multiple of the page
// size. It takes more only for urgent pieces, which must not wait behind pieces that may
// never come, and for a single piece that is larger than the budget.
func New(memory []byte, budget int, hooks Hooks) *Store {
	return &Store{
		hooks: hooks, budget: budget, allocator: allocator{memory: memory},
		pieces: map[Key]*piece{}, tickets: map[wire.Ticket]*piece{},
	}
}

// Want adds a ticket for a piece of the given size, or changes its urgency.
func (s *Store) Want(job wire.JobID, want wire.Want, size int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := Key{job, want.Piece}
	p := s.pieces[key]
	if p == nil {
		p = &piece{Key: key, size: size, tickets: map[wire.Ticket]bool{}}
		s.pieces[key] = p
		s.queue = append(s.queue, p)
	}
	s.pin(p)
	isNew := s.tickets[want.Ticket] == nil
	p.tickets[want.Ticket] = want.Urgent
	s.tickets[want.Ticket] = p
	switch {
	case p.phase == queued:
		s.admit()
	case p.phase != whole:
		s.hooks.Changed(key)
	case isNew:
		s.hooks.Ready(key, wire.Ready{Ticket: want.Ticket, Offset: int64(p.place.start)})
	}
}

// Release ends a ticket.
func (s *Store) Release(ticket wire.Ticket) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p := s.tickets[ticket]; p != nil {
		delete(s.tickets, ticket)
		delete(p.tickets, ticket)
		if p.phase != whole {
			s.hooks.Changed(p.Key)
		}
		s.unpin(p)
		s.admit()
	}
}

// Forget drops a job's pieces, each as soon as no ticket holds it.
func (s *Store) Forget(job wire.JobID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.pieces {
		if p.Job == job {
			p.transient = true
			s.unpin(p)
		}
	}
	s.admit()
}

// State returns what a piece needs, and whether it is here whole.
func (s *Store) State(key Key) (need Need, here bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.pieces[key]
	switch {
	case p == nil || p.phase == queued:
		return None, false
	case p.phase == whole || len(p.tickets) == 0:
		return None, p.phase == whole
	case p.urgent():
		return Urgent, false
	}
	return Ahead, false
}

// Pending returns the pieces of a job that are wanted and not here.
func (s *Store) Pending(job wire.JobID) (pieces []int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.tickets {
		if p.Job == job && p.phase != whole {
			pieces = append(pieces, p.Piece)
		}
	}
	slices.Sort(pieces)
	return slices.Compact(pieces)
}

// Write stores one chunk. It drops one whose piece has no memory.
func (s *Store) Write(key Key, offset int, chunk []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.pieces[key]
	if p == nil || p.phase != filling {
		return
	}
	if offset%ChunkSize == 0 && offset < p.size {
		copy(s.bytes(p)[offset:], chunk)
		p.written[offset/ChunkSize] = true
	}
}

// Verdict is what a check made of a piece.
type Verdict int

// The verdicts.
const (
	Partial Verdict = iota // chunks were dropped, so it was not checked
	Wrong
	Unknown // its hash is not known, so it is handed over but neither kept nor shared
	Right
)

// Check calls check, unlocked, if every chunk of a piece is here. A piece that is
// partial or wrong must be written again from the start.
func (s *Store) Check(key Key, check func([]byte) Verdict) Verdict {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.pieces[key]
	if p != nil && p.phase == whole {
		return Right
	}
	if p == nil || p.phase != filling {
		return Partial
	}
	defer clear(p.written)
	if slices.Contains(p.written, false) {
		return Partial
	}
	p.phase = hashing
	s.pin(p)
	s.mu.Unlock()
	verdict := check(s.bytes(p))
	s.mu.Lock()
	if verdict == Wrong {
		p.phase = filling
	} else {
		p.phase = whole
		p.transient = p.transient || verdict == Unknown
		for ticket := range p.tickets {
			s.hooks.Ready(key, wire.Ready{Ticket: ticket, Offset: int64(p.place.start)})
		}
		s.hooks.Changed(key)
	}
	s.unpin(p)
	s.admit()
	return verdict
}

// Read fills buffer from a piece, if that is here and has matched.
func (s *Store) Read(key Key, offset int, buffer []byte) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.pieces[key]
	matched := p != nil && p.phase == whole && !p.transient
	if !matched || offset+len(buffer) > p.size {
		return false
	}
	copy(buffer, s.bytes(p)[offset:])
	return true
}

func (s *Store) bytes(p *piece) []byte { return s.allocator.memory[p.place.start:][:p.size] }
