package store

import "slices"

// pin keeps a piece from losing its room.
func (s *Store) pin(p *piece) {
	if p.idle != nil {
		s.idle.Remove(p.idle)
		p.idle = nil
	}
}

// unpin lets a piece lose its room, unless it is still in use.
func (s *Store) unpin(p *piece) {
	switch {
	case len(p.tickets) > 0 || p.phase == sealed:
	case p.phase == queued || p.transient || p.place.start >= s.budget:
		s.drop(p)
	case p.idle == nil:
		p.idle = s.idle.PushBack(p)
	}
}

func (s *Store) drop(p *piece) {
	s.pin(p)
	delete(s.pieces, p.Key)
	if p.phase == queued {
		s.queue = slices.DeleteFunc(s.queue, func(other *piece) bool { return other == p })
	} else {
		s.room.give(p.place, s.budget)
	}
}

// admit gives room to the urgent pieces of the queue, and to the others in turn.
func (s *Store) admit() {
	full := false
	s.queue = slices.DeleteFunc(s.queue, func(p *piece) bool {
		urgent := p.urgent()
		if full && !urgent || !s.place(p, urgent) {
			full = true
			return false
		}
		p.phase, p.written = filling, make([]bool, (p.size+ChunkSize-1)/ChunkSize)
		s.hooks.Changed(p.Key)
		return true
	})
}

func (s *Store) place(p *piece, urgent bool) (ok bool) {
	for {
		if p.place, ok = s.room.take(p.size, s.budget); ok {
			return true
		}
		if s.idle.Len() == 0 {
			break
		}
		s.drop(s.idle.Front().Value.(*piece))
	}
	if urgent || len(s.room.taken) == 0 {
		p.place, ok = s.room.take(p.size, len(s.room.memory))
	}
	return ok
}
