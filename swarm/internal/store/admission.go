package store

import "slices"

// pin keeps a piece from losing its memory.
func (s *Store) pin(p *piece) {
	if p.idle != nil {
		s.idle.Remove(p.idle)
		p.idle = nil
	}
}

// unpin lets a piece lose its memory, unless it is still in use.
func (s *Store) unpin(p *piece) {
	if len(p.tickets) > 0 || p.phase == hashing {
		return
	}
	overBudget := p.place.start >= s.budget
	if p.phase == queued || p.transient || overBudget {
		s.drop(p)
	} else if p.idle == nil {
		p.idle = s.idle.PushBack(p)
	}
}

func (s *Store) drop(p *piece) {
	s.pin(p)
	delete(s.pieces, p.Key)
	if p.phase == queued {
		s.queue = slices.DeleteFunc(s.queue, func(other *piece) bool { return other == p })
	} else {
		s.allocator.free(p.place, s.budget)
	}
}

// admit gives memory to the urgent pieces of the queue, and to the others in turn.
func (s *Store) admit() {
	full := false
	s.queue = slices.DeleteFunc(s.queue, func(p *piece) bool {
		urgent := p.urgent()
		if full && !urgent {
			return false
		}
		if !s.allocate(p, urgent) {
			full = true
			return false
		}
		p.phase = filling
		p.written = make([]bool, (p.size+ChunkSize-1)/ChunkSize)
		s.hooks.Changed(p.Key)
		return true
	})
}

// allocate finds memory for a piece, and drops idle pieces to get it. Only an urgent piece,
// or one that is alone, may go past the budget.
func (s *Store) allocate(p *piece, urgent bool) (ok bool) {
	for {
		p.place, ok = s.allocator.take(p.size, s.budget)
		if ok {
			return true
		}
		if s.idle.Len() == 0 {
			break
		}
		s.drop(s.idle.Front().Value.(*piece))
	}
	if urgent || len(s.allocator.taken) == 0 {
		p.place, ok = s.allocator.take(p.size, len(s.allocator.memory))
	}
	return ok
}
