// Package readahead tells sequential readers from random ones, and keeps the pieces coming
// for them in the way that suits their source.
package readahead

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/loader"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	maxStreams = 64
	// A reader is sequential once it has come this far, or made this many reads. What
	// the kernel reads around one random access stays below both.
	sequentialBytes = 4 << 20
	sequentialReads = 16
	// With several remotes, only one works until then. So it is also enough to have come sharedBytes,
	// and to go on after sharedTime: the kernel's reads around a random access come all at once.
	sharedBytes = 1 << 20
	sharedTime  = 300 * time.Millisecond
	// maxReorder is how far out of order the kernel's parallel requests may arrive.
	maxReorder = 8 << 20
	// streamLifetime is how long a silent reader keeps its share of the cache.
	streamLifetime = 2 * time.Second
)

// A Reader is an open file. Its address identifies it.
type Reader struct {
	Loader *loader.Loader
	File   meta.File
	Opened uint64 // its epoch
}

// A Stream is a run of reads that follow each other through a torrent. It is not
// tied to an open file, so it carries on from one file into the next.
type Stream struct {
	id          uint64
	reader      *Reader // the last
	next        int64   // where the next read is expected
	bytes       int64
	reads       int
	began, used time.Time

	hasSeveralRemotes bool

	batches []batch // started, and not yet passed by the reader
	turn    *hashing.Turn
	ctx     context.Context // of the batches
	cancel  context.CancelFunc
}

func (s *Stream) isSequential() bool {
	hasWaited := s.hasSeveralRemotes && s.bytes > sharedBytes && s.used.Sub(s.began) >= sharedTime
	return s.bytes >= sequentialBytes || s.reads >= sequentialReads || hasWaited
}

// drop gives up what is being loaded ahead.
func (s *Stream) drop() {
	if s.cancel != nil {
		s.cancel()
	}
	s.batches = nil
	s.turn = nil
	s.ctx = nil
	s.cancel = nil
}

// Streams are those of one engine. The zero value is ready.
type Streams struct {
	mu     sync.Mutex
	all    []*Stream
	lastID uint64
}

// Observe notes a read, and returns its stream if that is sequential.
func (t *Streams) Observe(r *Reader, offset, length int64) *Stream {
	start := r.File.Offset() + offset
	next := start + length
	if offset+length == r.File.Size() {
		next = r.followingOffset()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.streamAt(r, start)
	s.reader = r
	s.next = max(s.next, next)
	s.bytes += length
	s.reads++
	s.hasSeveralRemotes = r.Loader.Pipeline.Network.IsShared()
	s.used = time.Now()
	if !s.isSequential() {
		return nil
	}
	return s
}

// followingOffset returns where the next file with content starts, past any padding.
func (r *Reader) followingOffset() int64 {
	t := r.Loader.Pipeline.Torrent
	for i := r.File.Index() + 1; i < t.NumFiles(); i++ {
		if t.File(i).Size() > 0 {
			return t.File(i).Offset()
		}
	}
	return r.File.Offset() + r.File.Size()
}

// streamAt returns the stream that a read continues, or else a new one.
func (t *Streams) streamAt(r *Reader, start int64) *Stream {
	var nearest *Stream
	var least int64
	for _, s := range t.all {
		distance := max(start-s.next, s.next-start)
		// The tolerance grows with the run, or random reads would join some stream.
		tolerance := min(s.bytes/4, maxReorder)
		if s.reader == r && s.hasSeveralRemotes {
			tolerance = max(tolerance, sharedBytes) // the kernel's second burst arrives in any order
		}
		if s.reader.Loader != r.Loader || distance > tolerance {
			continue
		}
		if nearest == nil || distance < least {
			nearest = s
			least = distance
		}
	}
	if nearest != nil {
		return nearest
	}
	for _, s := range t.all {
		// After a seek the old window would take bandwidth from what is wanted now.
		if s.reader == r && r.Loader.Pace() == source.Network && !s.covers(start) {
			s.drop()
		}
	}
	t.lastID++
	fresh := &Stream{id: t.lastID, began: time.Now()}
	if len(t.all) < maxStreams {
		t.all = append(t.all, fresh)
		return fresh
	}
	// The one that was used longest ago is replaced. Sequential ones count as newer, so that
	// many random reads don't push them out.
	stalest := 0
	oldest := time.Time{}
	for i, s := range t.all {
		used := s.used
		if s.isSequential() {
			used = used.Add(streamLifetime)
		}
		if i == 0 || used.Before(oldest) {
			stalest = i
			oldest = used
		}
	}
	t.all[stalest].drop()
	t.all[stalest] = fresh
	return fresh
}

// covers reports whether an offset lies in the stream's window, or shortly before it.
func (s *Stream) covers(offset int64) bool {
	return len(s.batches) > 0 && offset >= s.next-maxReorder &&
		offset < int64(s.batches[len(s.batches)-1].end)*s.reader.Loader.Pipeline.Torrent.PieceLength
}

// Expects reports whether a sequential reader has just arrived at the start of a file.
func (t *Streams) Expects(r *Reader) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.ContainsFunc(t.all, func(s *Stream) bool {
		return s.reader.Loader == r.Loader && s.next == r.File.Offset() && s.isSequential()
	})
}

// Closed stops fetching for a file that has been closed, unless the next one takes over soon.
func (t *Streams) Closed(r *Reader) {
	if r.Loader.Pipeline.Network == nil {
		return
	}
	time.AfterFunc(streamLifetime, func() { t.Stop(r) })
}

// Stop gives up what is being loaded ahead for a file, unless another reader has taken over.
func (t *Streams) Stop(r *Reader) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.all {
		if s.reader == r {
			s.drop()
		}
	}
}

// Forget drops a torrent's streams, which would keep it in memory.
func (t *Streams) Forget(l *loader.Loader) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.all = slices.DeleteFunc(t.all, func(s *Stream) bool { return s.reader.Loader == l })
}

// active counts the sequential readers. It needs t.mu.
func (t *Streams) active() (count int) {
	since := time.Now().Add(-streamLifetime)
	for _, s := range t.all {
		if s.isSequential() && s.used.After(since) {
			count++
		}
	}
	return max(count, 1)
}
