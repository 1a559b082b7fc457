package remote

import (
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

// A server that ignores ranges sends each file from its start. So that a file is still sent
// about once, its readers take turns in the order of their offsets, and hand on the stream.

const (
	// maxIdleStreams bounds the idle streams of a host, since each holds a slot.
	maxIdleStreams = 3
	// idleLifetime is how long a stream waits for its next reader.
	idleLifetime = 30 * time.Second
	// skipDelay is how long a reader waits before it skips bytes of a stream, in case
	// another reader is about to ask for them.
	skipDelay = 30 * time.Millisecond
	// maxSkip is how many bytes of a stream are skipped without asking for a range first. The
	// server may honour the next one.
	maxSkip = 4 << 20
)

// A mirrorFile is one file of one mirror.
type mirrorFile struct {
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
	file mirrorFile
}

// put keeps a stream for the next reader of its file, unless its context has ended.
func (idle *idleStreams) put(s *stream, file mirrorFile) {
	if !s.unbind() {
		s.close()
		return
	}
	entry := &idleStream{s, file}
	idle.mu.Lock()
	defer idle.mu.Unlock()
	idle.streams = append(idle.streams, entry)
	if len(idle.streams) > maxIdleStreams {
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
func (idle *idleStreams) take(file mirrorFile, earliest, offset int64) *stream {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	best := -1
	for i, s := range idle.streams {
		if s.file == file && earliest <= s.position && s.position <= offset {
			best = i
			earliest = s.position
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

// ahead returns nil if it is r's turn: no other reader of the file ends before r starts.
// Otherwise it returns a channel that is closed when some reader leaves.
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

// takeOverStream waits for r's turn, and returns the stream to go on with, or nil if a new
// one is needed.
func (m *Mirror) takeOverStream(r *reader) *stream {
	s := m.awaitIdleStream(r)
	if s != nil {
		s.bind(r.ctx)
	}
	return s
}

func (m *Mirror) awaitIdleStream(r *reader) *stream {
	idle := &m.client.hostOf(m.url).idle
	file := mirrorFile{m, r.File}
	maySkip := r.position == 0
	for r.ctx.Err() == nil {
		// The queue is asked first, because a reader puts its stream down before it leaves.
		left := m.queue.ahead(r)
		if s := idle.take(file, r.position, r.position); s != nil {
			return s
		}
		switch {
		case left != nil:
			select {
			case <-left:
			case <-r.ctx.Done():
			}
		case maySkip:
			return idle.take(file, r.position-maxSkip, r.position)
		default:
			_ = sleep(r.ctx, skipDelay) // the loop ends with the context
			maySkip = true
		}
	}
	return nil
}
