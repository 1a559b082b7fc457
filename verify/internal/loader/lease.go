package loader

import (
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/pipeline"
)

const (
	// maxLeaseBlocks holds the kernel's largest request, however it is aligned.
	maxLeaseBlocks = 80
	// MaxLease is the most bytes that one lease has.
	MaxLease = maxLeaseBlocks * hashing.BlockSize
)

// A Lease is verified bytes of one file, pinned in the cache until it is released.
type Lease struct {
	// Slices hold the bytes in order.
	Slices [][]byte
	// Length is less than was wanted if that needs too many blocks.
	Length int64

	loader   *Loader
	needs    []need
	size     int // blocks
	reserved cache.Reservation
}

// A need is the part of a lease that lies in one piece.
type need struct {
	piece      meta.Piece
	start, end int64          // in the piece
	blocks     []*cache.Block // empty until they are had
	load       *load          // this round's, if the reader does the work itself
	// forNetwork is the last round's request, if the disk could not serve it and the network may.
	forNetwork *pipeline.Request
}

func (n *need) blockRange() (first, end int) {
	return int(n.start / hashing.BlockSize), hashing.Blocks(n.end)
}

// leases are pooled with their slices, so that a read from the cache allocates nothing.
var leases = sync.Pool{New: func() any { return new(Lease) }}

// newLease divides a range of the torrent's stream into pieces.
func (l *Loader) newLease(offset, length int64) *Lease {
	s := leases.Get().(*Lease)
	s.loader = l
	for s.Length < length && s.size < maxLeaseBlocks {
		s.needs = slices.Grow(s.needs, 1)[:len(s.needs)+1]
		n := &s.needs[len(s.needs)-1]
		at := offset + s.Length
		n.piece = l.Pipeline.Piece(int(at / l.Pipeline.Torrent.PieceLength))
		n.start = at - n.piece.Offset
		limit := (n.start/hashing.BlockSize + int64(maxLeaseBlocks-s.size)) * hashing.BlockSize
		n.end = min(n.start+length-s.Length, n.piece.Length, limit)
		first, end := n.blockRange()
		s.Length += n.end - n.start
		s.size += end - first
	}
	return s
}

func (s *Lease) cut() {
	for i := range s.needs {
		n := &s.needs[i]
		for j, b := range n.blocks {
			base := (n.start/hashing.BlockSize + int64(j)) * hashing.BlockSize
			s.Slices = append(s.Slices, b.Data[max(0, n.start-base):min(hashing.BlockSize, n.end-base)])
		}
	}
}

// freeMemory unpins the blocks. A sequential reader has no more use for those it read to the end.
func (s *Lease) freeMemory(sequential bool) {
	for i := range s.needs {
		n := &s.needs[i]
		spent := 0
		if sequential {
			spent = len(n.blocks)
			endsInsideBlock := n.end%hashing.BlockSize != 0 && n.end < n.piece.Length
			if endsInsideBlock {
				spent--
			}
		}
		s.loader.Blocks.Unpin(n.blocks, spent)
		n.blocks = n.blocks[:0]
	}
	s.reserved.Release()
}

// Release ends the lease, which must not be used again.
func (s *Lease) Release(sequential bool) {
	s.freeMemory(sequential)
	for i := range s.needs {
		s.needs[i] = need{blocks: s.needs[i].blocks}
	}
	*s = Lease{Slices: s.Slices[:0], needs: s.needs[:0]}
	leases.Put(s)
}
