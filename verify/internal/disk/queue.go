package disk

import (
	"cmp"
	"slices"
	"time"
)

// How long one stream keeps the disk while others wait. A seek takes about 10 ms.
const (
	longTurn = 200 * time.Millisecond
	// shortTurn applies while a read that is part of no stream waits, since a reader waits for it.
	shortTurn = 50 * time.Millisecond
)

// maxOvertaken is how many reads of no stream a later one may go before.
const maxOvertaken = 8

// A queue orders a device's waiting reads so that it seeks little: each stream's
// reads stay together, and streams take turns.
type queue struct {
	streams []*streamQueue // the first has the turn
	length  int
	serving *streamQueue
	since   time.Time
}

type streamQueue struct {
	stream   uint64
	requests []*request
}

func (q *queue) push(r *request) {
	stream := r.read.Stream
	i := slices.IndexFunc(q.streams, func(l *streamQueue) bool { return l.stream == stream })
	if i < 0 {
		i = len(q.streams)
		if stream == 0 {
			i = min(i, 1)
		}
		q.streams = slices.Insert(q.streams, i, &streamQueue{stream: stream})
	}
	l := q.streams[i]
	place := len(l.requests)
	// The kernel's parallel requests for one file arrive slightly out of order.
	if stream == 0 {
		earliest := max(0, place-maxOvertaken)
		for place > earliest && comesBefore(r, l.requests[place-1]) {
			place--
		}
	}
	l.requests = slices.Insert(l.requests, place, r)
	q.length++
}

func comesBefore(a, b *request) bool {
	return a.file.Identity == b.file.Identity && cmp.Less(a.read.Offset, b.read.Offset)
}

// pop returns the next read that is still wanted, or nil.
func (q *queue) pop(now time.Time) *request {
	for len(q.streams) > 0 {
		if q.streams[0] == q.serving && len(q.streams) > 1 && now.Sub(q.since) > q.turn() {
			q.streams = append(q.streams[1:], q.streams[0])
		}
		l := q.streams[0]
		if l != q.serving {
			q.serving = l
			q.since = now
		}
		r := l.requests[0]
		l.requests[0] = nil
		l.requests = l.requests[1:]
		if len(l.requests) == 0 {
			q.streams = q.streams[1:]
		}
		q.length--
		if !r.read.Finished() {
			return r
		}
	}
	return nil
}

func (q *queue) turn() time.Duration {
	if slices.ContainsFunc(q.streams[1:], func(l *streamQueue) bool { return l.stream == 0 }) {
		return shortTurn
	}
	return longTurn
}
