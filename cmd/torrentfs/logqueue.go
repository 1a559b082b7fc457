package main

import (
	"bytes"
	"io"
	"sync"
	"time"
)

const (
	// logBacklog is how many bytes may wait for a log that blocks.
	logBacklog = 1 << 20
	// lineTimeout is how long a line holds up its request. Within it, the line is in the
	// log before the reader learns of the error.
	lineTimeout = 20 * time.Millisecond
)

// A logQueue keeps a log that blocks, such as a full pipe or a stalled syslog, from
// stopping the mount. Lines that don't fit are dropped, and counted in a later line.
type logQueue struct {
	log io.Writer
	// notice writes that later line straight to the log.
	notice func(dropped int)

	mu      sync.Mutex
	lines   []queuedLine
	bytes   int
	emptied chan struct{} // nil unless lines are being written
}

type queuedLine struct {
	text         []byte
	droppedAfter int
}

func (q *logQueue) Write(line []byte) (int, error) {
	q.mu.Lock()
	idle := q.emptied == nil
	if len(q.lines) > 0 && q.bytes+len(line) > logBacklog {
		q.lines[len(q.lines)-1].droppedAfter++
	} else {
		q.lines = append(q.lines, queuedLine{text: bytes.Clone(line)})
		q.bytes += len(line)
	}
	if idle {
		q.emptied = make(chan struct{})
		go q.drain()
	}
	q.mu.Unlock()
	if idle {
		q.flush(lineTimeout)
	}
	return len(line), nil
}

func (q *logQueue) drain() {
	for line, ok := q.next(); ok; line, ok = q.next() {
		_, _ = q.log.Write(line.text) // a full disk costs the mount nothing either
		if line.droppedAfter > 0 {
			q.notice(line.droppedAfter)
		}
	}
}

func (q *logQueue) next() (line queuedLine, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.lines) == 0 {
		close(q.emptied)
		q.lines, q.emptied = nil, nil
		return line, false
	}
	line, q.lines = q.lines[0], q.lines[1:]
	q.bytes -= len(line.text)
	return line, true
}

// flush waits until all is written, but no longer than limit.
func (q *logQueue) flush(limit time.Duration) {
	q.mu.Lock()
	emptied := q.emptied
	q.mu.Unlock()
	if emptied != nil {
		select {
		case <-emptied:
		case <-time.After(limit):
		}
	}
}
