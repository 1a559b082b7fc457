package cache

import (
	"container/list"
	"sync"
	"unsafe"

	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// proofOverhead is about what a proof's own bookkeeping takes, in bytes.
const proofOverhead = 256

// A Proof is what is left of a piece that matched: where it was read from, and the
// marks that its blocks must reproduce. It is immutable.
type Proof struct {
	Piece Piece
	Plan  hashing.Plan
	Marks []byte
	Epoch uint64
}

func (p *Proof) size() int {
	return proofOverhead + len(p.Marks) + len(p.Plan)*int(unsafe.Sizeof(hashing.Part{}))
}

// Proofs keeps the most recently used proofs, and always at least one.
type Proofs struct {
	mu     sync.Mutex
	budget int
	index  map[Piece]*list.Element
	order  list.List
}

// NewProofs returns a cache of the given size in bytes.
func NewProofs(size int) *Proofs { return &Proofs{budget: size, index: map[Piece]*list.Element{}} }

// Get returns a piece's proof, or nil.
func (c *Proofs) Get(piece Piece) *Proof {
	c.mu.Lock()
	defer c.mu.Unlock()
	element := c.index[piece]
	if element == nil {
		return nil
	}
	c.order.MoveToBack(element)
	return element.Value.(*Proof)
}

// Put adds or replaces a proof.
func (c *Proofs) Put(proof *Proof) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(c.index[proof.Piece])
	c.index[proof.Piece] = c.order.PushBack(proof)
	c.budget -= proof.size()
	for c.budget < 0 && c.order.Len() > 1 {
		c.remove(c.order.Front())
	}
}

// Forget drops a torrent's proofs, which would keep it in memory.
func (c *Proofs) Forget(owner uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for piece, element := range c.index {
		if piece.Owner == owner {
			c.remove(element)
		}
	}
}

func (c *Proofs) remove(element *list.Element) {
	if element != nil {
		proof := c.order.Remove(element).(*Proof)
		delete(c.index, proof.Piece)
		c.budget += proof.size()
	}
}

// Drop removes a piece's proof.
func (c *Proofs) Drop(piece Piece) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(c.index[piece])
}
