// Package cache holds verified blocks of content, and the marks that let them be
// checked again, within a fixed amount of memory.
package cache

import (
	"sync"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// spentLag is how many used-up blocks stay cached before they are reused. Requests
// come slightly out of order, and small files share blocks.
const spentLag = 128

// warmBlocks holds a piece of 4 MiB and scratch for it.
const warmBlocks = 5 << 20 / hashing.BlockSize

// A Piece names one piece of one torrent.
type Piece struct {
	Owner uint64
	Index int
}

// groupSize is how many neighbouring blocks share one entry of the index.
const groupSize = 16

type groupKey struct {
	owner        uint64
	piece, group int32
}

func keyOf(piece Piece, block int) groupKey {
	return groupKey{piece.Owner, int32(piece.Index), int32(block / groupSize)}
}

type group struct {
	key    groupKey
	blocks [groupSize]*Block
	count  int
}

// A Block is hashing.BlockSize bytes. It does not change while it is pinned, except
// by whoever took it and has not yet published it.
type Block struct {
	Data []byte

	group      *group // nil unless it is published
	place      int    // in the group
	epoch      uint64
	pins       int
	queue      *queue
	prev, next *Block
}

// Blocks is a cache of blocks. Callers reserve all the blocks that they will pin or
// take before they begin, so taking never fails and never waits.
type Blocks struct {
	// All is the whole budget. Spare is the part of it that read-ahead and waits for the network
	// may use, so that some is always left for readers of a disk.
	All, Spare *Budget

	capacity int

	mu                  sync.Mutex
	arena               *arena
	allocated           int
	index               map[groupKey]*group
	free, spent, recent queue
}

// NewBlocks returns a cache that grows on demand to a number of blocks, which is at
// least twice [MinBudget].
func NewBlocks(capacity int) *Blocks {
	all := newBudget(capacity, nil)
	return &Blocks{
		All: all, Spare: newBudget(capacity-max(capacity/4, MinBudget), all),
		capacity: capacity, index: map[groupKey]*group{}, arena: newArena(),
	}
}

// Warm has the system back the first few megabytes with real memory, which would otherwise
// take longer than reading and hashing the first piece does.
func (c *Blocks) Warm() {
	reserved, ok := c.Spare.TryReserve(min(warmBlocks, c.Spare.Size()))
	if !ok {
		return
	}
	defer reserved.Release()
	blocks := c.Take(reserved.blocks)
	for _, b := range blocks {
		clear(b.Data)
	}
	c.Unpin(blocks, 0)
}

// Take returns pinned blocks with arbitrary content.
func (c *Blocks) Take(count int) []*Block {
	c.mu.Lock()
	defer c.mu.Unlock()
	blocks := make([]*Block, count)
	for i := range blocks {
		b := c.victim()
		b.leaveQueue()
		c.unpublish(b)
		b.pins = 1
		blocks[i] = b
	}
	return blocks
}

// victim prefers reuse to growth, so a stream of any length cycles through a few
// blocks that stay in the CPU's caches, and leaves the rest alone.
func (c *Blocks) victim() *Block {
	switch {
	case c.free.length > 0:
		return c.free.last
	case c.spent.length > spentLag:
		return c.spent.first
	case c.allocated < c.capacity:
		c.allocated++
		return &Block{Data: c.arena.allocate(hashing.BlockSize)}
	case c.spent.length >= min(spentLag, c.capacity/8) || c.recent.length == 0:
		return c.spent.first
	}
	return c.recent.first
}

func (c *Blocks) unpublish(b *Block) {
	if g := b.group; g != nil {
		g.blocks[b.place] = nil
		b.group = nil
		g.count--
		if g.count == 0 {
			delete(c.index, g.key)
		}
	}
}

// Publish enters taken blocks, now verified, as a piece's blocks from first on.
func (c *Blocks) Publish(piece Piece, first int, blocks []*Block, epoch uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var g *group
	for i, b := range blocks {
		if key := keyOf(piece, first+i); g == nil || g.key != key {
			g = c.index[key]
			if g == nil {
				g = &group{key: key}
				c.index[key] = g
			}
		}
		b.group = g
		b.place = (first + i) % groupSize
		b.epoch = epoch
		g.count++
		if old := g.blocks[b.place]; old != nil {
			c.unpublish(old)
			if old.pins == 0 {
				old.leaveQueue()
				c.free.push(old)
			}
		}
		g.blocks[b.place] = b
	}
}

// Pin pins a range of a piece's blocks and appends them to blocks, if all are there and
// none is older than minEpoch.
func (c *Blocks) Pin(blocks []*Block, piece Piece, first, end int, minEpoch uint64) (_ []*Block, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	start := len(blocks)
	if !c.each(piece, first, end, minEpoch, func(b *Block) { blocks = append(blocks, b) }) {
		return blocks[:start], false
	}
	for _, b := range blocks[start:] {
		b.leaveQueue()
		b.pins++
	}
	return blocks, true
}

// Holds reports whether Pin would succeed.
func (c *Blocks) Holds(piece Piece, first, end int, minEpoch uint64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.each(piece, first, end, minEpoch, func(*Block) {})
}

func (c *Blocks) each(piece Piece, first, end int, minEpoch uint64, visit func(*Block)) bool {
	var g *group
	for i := first; i < end; i++ {
		if g == nil || i%groupSize == 0 {
			g = c.index[keyOf(piece, i)]
		}
		if g == nil || g.blocks[i%groupSize] == nil || g.blocks[i%groupSize].epoch < minEpoch {
			return false
		}
		visit(g.blocks[i%groupSize])
	}
	return true
}

// Unpin lets go of blocks. The first spent of them are unlikely to be wanted again.
func (c *Blocks) Unpin(blocks []*Block, spent int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, b := range blocks {
		b.pins--
		if b.pins > 0 {
			continue
		}
		switch {
		case b.group == nil:
			c.free.push(b)
		case i < spent:
			c.spent.push(b)
		default:
			c.recent.push(b)
		}
	}
}

// Memory returns the blocks' bytes.
func Memory(blocks []*Block) [][]byte {
	memory := make([][]byte, len(blocks))
	for i, b := range blocks {
		memory[i] = b.Data
	}
	return memory
}
