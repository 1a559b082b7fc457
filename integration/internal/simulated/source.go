package simulated

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// blockSize is the most that a source sends at once.
const blockSize = 16 << 10

// Content is the one file of a v1 torrent. It counts what all its sources send of it.
type Content struct {
	data        []byte
	pieceLength int

	mu       sync.Mutex
	wasSent  []bool // for each byte
	distinct int
	repeated int
}

// NewContent returns content of which nothing has been sent.
func NewContent(data []byte, pieceLength int) *Content {
	return &Content{data: data, pieceLength: pieceLength, wasSent: make([]bool, len(data))}
}

// Sent returns how many bytes were sent for the first time, and how many once more.
func (c *Content) Sent() (distinct, repeated int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.distinct, c.repeated
}

func (c *Content) count(offset, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := offset; i < offset+size; i++ {
		if c.wasSent[i] {
			c.repeated++
		} else {
			c.distinct++
		}
		c.wasSent[i] = true
	}
}

// A Source is the line by which a seed or a mirror sends content.
type Source struct {
	Content   *Content
	Rate      int // bytes a second, for all its connections together
	RoundTrip time.Duration

	sent      atomic.Int64
	mu        sync.Mutex
	busyUntil time.Time
}

// Sent returns how many bytes of content the source has sent.
func (s *Source) Sent() int64 { return s.sent.Load() }

// waitToSend takes as long as these bytes need on the line, behind those that came before them.
func (s *Source) waitToSend(ctx context.Context, size int) error {
	// Timers fire late, and the rate would fall short if that time could not be made up.
	const catchUp = 20 * time.Millisecond
	s.mu.Lock()
	if earliest := time.Now().Add(-catchUp); s.busyUntil.Before(earliest) {
		s.busyUntil = earliest
	}
	s.busyUntil = s.busyUntil.Add(time.Duration(size) * time.Second / time.Duration(s.Rate))
	done := s.busyUntil
	s.mu.Unlock()
	return sleepUntil(ctx, done)
}

// take returns a part of the content, and counts it as sent.
func (s *Source) take(offset, size int) []byte {
	s.sent.Add(int64(size))
	s.Content.count(offset, size)
	return s.Content.data[offset : offset+size]
}
