package hashing

import (
	"bytes"
	"context"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/lanes"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// HotBlocks is how much cached data is read before it is hashed. That is little enough to be
// still in the CPU's cache by then.
const HotBlocks = 2 * lanes.Width

// A Pool is the threads that all hashing shares.
type Pool struct {
	threads chan struct{} // held while hashing, never while reading

	mu    sync.Mutex
	zeros map[shape][]byte // digests
}

// NewPool returns a pool that hashes on at most that many threads at once.
func NewPool(threads int) *Pool { return &Pool{threads: make(chan struct{}, threads)} }

// Threads returns how many threads hash at once.
func (p *Pool) Threads() int { return cap(p.threads) }

func (p *Pool) run(work func()) {
	p.threads <- struct{}{}
	defer func() { <-p.threads }()
	work()
}

// A Worker runs batches for one goroutine.
type Worker struct {
	Pool        *Pool
	Context     context.Context
	ReadOptions source.ReadOptions
	// Scratch holds the blocks that no item keeps. Without it a little is borrowed.
	Scratch [][]byte
	// Turn, unless nil, is passed on once the order of the next Run's reads is settled.
	Turn *Turn
}

var borrowed = sync.Pool{New: func() any {
	return new(slices.Collect(slices.Chunk(make([]byte, lanes.Width*BlockSize), BlockSize)))
}}

// scratch returns memory to read through, and what to call afterwards.
func (w *Worker) scratch() (blocks [][]byte, done func()) {
	if len(w.Scratch) > 0 {
		return w.Scratch, func() {}
	}
	memory := borrowed.Get().(*[][]byte)
	return *memory, func() { borrowed.Put(memory) }
}

// A pass is the working memory of one Run. It is pooled, since most runs are small.
type pass struct {
	*Worker
	reads   readQueue
	hashes  hashQueue
	waiting []*Item // not yet read to their ends
	rows    []row
	blocks  [][]byte
}

var passes = sync.Pool{New: func() any { return new(pass) }}

// A row is the consecutive blocks of an item that one round handles.
type row struct {
	item   *Item
	first  int
	blocks [][]byte
}

// Run reads and hashes the items, and sets each one's result. They are read in order
// unless their source is fast enough for the lanes to matter. One failed read may fail
// several items.
func (w *Worker) Run(items ...*Item) {
	p := passes.Get().(*pass)
	p.Worker = w
	p.reads.worker = w
	p.run(items)
	p.Worker = nil
	p.reads.worker = nil
	passes.Put(p) // not after a panic, which may leave its queues full
}

func (p *pass) run(items []*Item) {
	defer p.Turn.Pass()
	if len(items) == 0 {
		p.Turn.Wait(p.Context) // or the next would overtake the previous
	}
	var scratch [][]byte
	for _, it := range items {
		it.reset()
		if scratch == nil && it.NeedsScratch() {
			var done func()
			scratch, done = p.scratch()
			defer done()
		}
	}
	p.waiting = append(p.waiting[:0], items...)
	for len(p.waiting) > 0 {
		pace := p.waiting[0].Plan.Pace()
		if pace.FillsLanes() {
			p.Turn.Pass()
		} else {
			p.Turn.Wait(p.Context)
		}
		p.layOut(scratch, pace)
		for _, r := range p.rows {
			if r.item.view == nil {
				p.reads.add(r.withoutPadding())
			}
		}
		p.reads.flush()
		p.dropFinished()
		if len(p.waiting) == 0 {
			p.Turn.Pass()
		}
		p.reads.wait()
		p.hashRows()
		p.dropFinished()
	}
	for _, it := range items {
		if it.Err == nil && !it.Recheck {
			it.conclude()
		}
	}
}

func (p *pass) dropFinished() {
	err := p.Context.Err()
	p.waiting = slices.DeleteFunc(p.waiting, func(it *Item) bool {
		_, end := it.blocks()
		if it.next < end && it.Err == nil {
			it.Err = err
		}
		return it.next == end || it.Err != nil
	})
}

// layOut finds memory for the blocks of the next round.
func (p *pass) layOut(scratch [][]byte, pace source.Pace) {
	const unlimited = 1 << 30
	budget := unlimited
	stride := unlimited
	if pace == source.Cached {
		budget = HotBlocks
	}
	if width := min(len(p.waiting), lanes.Width); pace.FillsLanes() && p.waiting[0].chained() {
		if pace == source.Cached {
			budget = 2 * HotBlocks
			stride = 2 * HotBlocks / width
		}
		if len(scratch) > 0 {
			stride = min(stride, max(1, len(scratch)/width))
		}
	}
	p.rows = p.rows[:0]
	p.blocks = p.blocks[:0]
	for _, it := range p.waiting {
		_, end := it.blocks()
		first := it.next
		start := len(p.blocks)
		end = min(end, first+stride, first+budget-start)
		for ; it.next < end; it.next++ {
			needsScratch := it.view == nil && !it.kept(it.next) && !it.isPadding(it.next)
			if needsScratch && len(scratch) == 0 {
				break
			}
			var block []byte
			switch {
			case it.view != nil:
				block = it.view[it.next*BlockSize:]
			case it.kept(it.next):
				block = it.Keep[it.next-it.KeepFrom]
			case it.isPadding(it.next):
				block = zeros[:]
			default:
				block = scratch[0]
				scratch = scratch[1:]
			}
			p.blocks = append(p.blocks, block[:min(BlockSize, it.Piece.Length-int64(it.next)*BlockSize)])
		}
		if it.next > first {
			p.rows = append(p.rows, row{it, first, p.blocks[start:]})
		}
		if it.next < end || len(p.blocks) == budget {
			return
		}
	}
}

// reset clears the results of an earlier run.
func (it *Item) reset() {
	first, end := it.blocks()
	it.next = first
	it.Err = nil
	it.Digest = nil
	it.Lacks = nil
	if !it.Recheck {
		it.Marks = make([]byte, end*algorithmOf(it).Size)
	}
	if it.Tree != nil {
		it.Tree.leafHashes = make([]byte, 0, Blocks(it.Tree.Length)*lanes.SHA256.Size)
	}
}

func (it *Item) conclude() {
	if it.isMerkle() {
		root := meta.MerkleRoot(it.Marks, BlockSize, it.Piece.Leaves)
		it.Digest = root[:]
	} else {
		it.Digest = it.Marks[len(it.Marks)-algorithmOf(it).Size:]
	}
	if it.Tree != nil {
		it.Tree.Root = meta.MerkleRoot(it.Tree.leafHashes, BlockSize, it.Tree.Leaves)
	}
	if !it.AnyDigest && !bytes.Equal(it.Digest, HashOf(it.Piece)) {
		it.Err = ErrMismatch
	}
}
