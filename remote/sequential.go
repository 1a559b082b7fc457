package remote

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

// A server that ignores ranges sends each file from its start. So that a file is still sent
// about once, its readers take turns in the order of their offsets, and hand on the stream.

const (
	// maxIdleStreams a host may have, each of which holds a slot.
	maxIdleStreams = 3
	// idleLifetime is how long a stream waits for its next reader.
	idleLifetime = 30 * time.Second
	// straggleTime is how long a reader waits, before it skips bytes, for one who wants them.
	straggleTime = 30 * time.Millisecond
)

// A place is one file of one mirror.
type place struct {
	mirror *Mirror
	file   meta.File
}

// idleStreams are a host's unfinished streams of whole files, oldest first.
type idleStreams struct {
	mu      sync.Mutex
	streams []*idleStream
}

type idleStream struct {
	*stream
	place place
}

func (idle *idleStreams) put(s *stream, p place) {
	if !s.unbind() {
		s.close()
		return
	}
	entry := &idleStream{s, p}
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if idle.streams = append(idle.streams, entry); len(idle.streams) > maxIdleStreams {
		idle.streams[0].close()
		idle.streams = slices.Delete(idle.streams, 0, 1)
	}
	time.AfterFunc(idleLifetime, func() {
		idle.mu.Lock()
		defer idle.mu.Unlock()
		if i := slices.Index(idle.streams, entry); i >= 0 {
			idle.streams = slices.Delete(idle.streams, i, i+1)
			s.close()
		}
	})
}

// take returns the stream that is nearest before offset and not before earliest, or nil.
func (idle *idleStreams) take(p place, earliest, offset int64) *stream {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	best := -1
	for i, s := range idle.streams {
		if s.place == p && earliest <= s.position && s.position <= offset {
			best, earliest = i, s.position
		}
	}
	if best < 0 {
		return nil
	}
	s := idle.streams[best].stream
	idle.streams = slices.Delete(idle.streams, best, best+1)
	return s
}

// A queue is the open readers of a mirror.
type queue struct {
	mu      sync.Mutex
	readers []*reader
	left    chan struct{} // closed and replaced when one leaves
}

func (q *queue) join(r *reader) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.readers = append(q.readers, r)
}

func (q *queue) leave(r *reader) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.readers = slices.DeleteFunc(q.readers, func(other *reader) bool { return other == r })
	if q.left != nil {
		close(q.left)
		q.left = nil
	}
}

// ahead returns nil if no reader of the file ends before r starts, or else a signal to look again.
func (q *queue) ahead(r *reader) <-chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !slices.ContainsFunc(q.readers, func(other *reader) bool { return other.File == r.File && other.end() <= r.Offset }) {
		return nil
	}
	if q.left == nil {
		q.left = make(chan struct{})
	}
	return q.left
}

// inherit waits for r's turn, and returns the stream to go on with, or nil if a new one is needed.
func (m *Mirror) inherit(ctx context.Context, r *reader) (s *stream) {
	idle, here := &m.client.hostOf(m.url).idle, place{m, r.File}
	for waited := r.position == 0; ctx.Err() == nil; {
		// The queue comes first: a reader puts its stream down before it leaves.
		left := m.queue.ahead(r)
		if s = idle.take(here, r.position, r.position); s != nil {
			break
		}
		if left != nil {
			select {
			case <-left:
			case <-ctx.Done():
			}
			continue
		}
		if waited {
			s = idle.take(here, 0, r.position)
			break
		}
		waited = sleep(ctx, straggleTime) == nil
	}
	if s != nil {
		s.bind(ctx)
	}
	return s
}
