package hashing

import (
	"iter"
	"slices"
	"sort"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A readQueue joins reads that follow each other in a source, across pieces, and has all
// those of a round under way at once.
type readQueue struct {
	worker *Worker

	from       source.Reader
	start, end int64
	buffers    [][]byte
	shares     []share

	started []startedRead
}

// A share is the bytes of a read, up to an offset in the source, that are for one file of an item.
type share struct {
	item *Item
	file meta.File
	end  int64
}

// fail notes in the item why the share did not arrive.
func (s share) fail(err error) {
	it := s.item
	if it.Err == nil || stall.Is(err) {
		it.Err = err
	}
	if len(it.Lacks) == 0 || it.Lacks[len(it.Lacks)-1].File != s.file {
		it.Lacks = append(it.Lacks, Lack{s.file, err})
	}
}

type startedRead struct {
	*source.Read
	from   source.Reader
	shares []share
}

// add queues the reads that fill a row, and zeroes its padding and holes.
func (q *readQueue) add(r row) {
	base := int64(r.first) * BlockSize
	limit := min(base+int64(len(r.blocks))*BlockSize, r.item.Piece.Length)
	plan := r.item.Plan
	filled := base
	zeroUpTo := func(end int64) {
		for buffer := range Cut(r.blocks, filled-base, end-base) {
			clear(buffer)
		}
		filled = end
	}
	i := sort.Search(len(plan), func(i int) bool { return plan[i].At+plan[i].Span.Length > base })
	for ; i < len(plan) && plan[i].At < limit; i++ {
		part := &plan[i]
		if part.Hole {
			continue
		}
		zeroUpTo(max(part.At, base))
		for end := min(part.At+part.Span.Length, limit); filled < end; {
			in, offset, together := source.Resolve(part.Location, part.From+filled-part.At)
			if q.end != offset || q.from != in || q.end-q.start >= in.MaxRead() {
				q.flush()
				q.from = in
				q.start = offset
				q.end = offset
			}
			length := min(end-filled, together, in.MaxRead()-(q.end-q.start))
			q.buffers = slices.AppendSeq(q.buffers, Cut(r.blocks, filled-base, filled+length-base))
			q.end += length
			filled += length
			q.shares = append(q.shares, share{r.item, part.Span.File, q.end})
		}
	}
	zeroUpTo(limit)
}

// flush makes the queued read, or starts it.
func (q *readQueue) flush() {
	if len(q.buffers) == 0 {
		return
	}
	w := q.worker
	// After one miss the rest of a file is not worth asking the kernel's cache for.
	missed := len(q.started) > 0 && q.started[len(q.started)-1].from == q.from
	if missed || w.ReadOptions.FromDisk || !q.from.ReadNow(q.buffers, q.start) {
		read := source.NewRead(w.Context, w.ReadOptions, slices.Clone(q.buffers), q.start)
		q.started = append(q.started, startedRead{read, q.from, slices.Clone(q.shares)})
		q.from.Start(read)
	}
	clear(q.shares)
	q.from = nil
	q.buffers = q.buffers[:0]
	q.shares = q.shares[:0]
}

// wait ends every read that was started, and fails the items that didn't get their bytes.
func (q *readQueue) wait() {
	var stalled error
	for _, read := range q.started {
		if stalled != nil {
			read.Finish(stalled) // waiting for each in turn would multiply the timeout
		}
		filled, err := read.Wait()
		if stall.Is(err) {
			stalled = err
		}
		if err == nil && filled < read.Length {
			err = ErrNowhere
		}
		for _, s := range read.shares {
			if s.end > read.Offset+filled {
				s.fail(err)
			}
		}
	}
	clear(q.started)
	q.started = q.started[:0]
}

// Read fills blocks with the bytes of a part from an offset in it on. Nothing checks them.
func (w *Worker) Read(part Part, offset int64, blocks [][]byte, length int64) error {
	part.At = 0
	part.From += offset
	part.Span.Length = length
	it := Item{Piece: meta.Piece{Length: length}, Plan: Plan{part}}
	q := readQueue{worker: w}
	q.add(row{item: &it, blocks: blocks})
	q.flush()
	q.wait()
	return it.Err
}

// Cut yields the bytes from start to end of consecutive blocks.
func Cut(blocks [][]byte, start, end int64) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for at := start; at < end; {
			buffer := blocks[at/BlockSize][at%BlockSize:]
			buffer = buffer[:min(int64(len(buffer)), end-at)]
			if !yield(buffer) {
				return
			}
			at += int64(len(buffer))
		}
	}
}
