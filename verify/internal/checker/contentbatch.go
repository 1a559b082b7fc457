package checker

import (
	"errors"
	"slices"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// maxParts bounds a batch of tiny files, which cost more to open than to hash.
const maxParts = 4096

// A contentBatch is pieces of a new torrent that one goroutine hashes together.
type contentBatch struct {
	job    *contentJob
	items  []*hashing.Item
	files  []contenthash.File // that the items touch, and the empty ones among them
	pace   source.Pace
	worker hashing.Worker

	parts      int   // of all the items' plans
	bytes      int64 // without padding
	dataBlocks int   // that hold those bytes

	reserved cache.Reservation
	blocks   []*cache.Block
}

// wantsMore reports whether the batch should take another piece: it is about a run of blocks
// long, or has as many pieces as fill the lanes.
func (b *contentBatch) wantsMore(run int) bool {
	j := b.job
	pieces := len(b.items)
	if pieces == 0 {
		return true
	}
	if pieces == maxPieces || b.parts >= maxParts {
		return false
	}
	run = min(run, j.maxBlocks(b.pace))
	pieceBlocks := hashing.Blocks(j.PieceLength)
	// Small files leave most of their pieces empty, so the next is expected to be like the others.
	readsFit := b.dataBlocks+b.dataBlocks/pieces <= run
	// One v2 piece fills the lanes with its leaves, but SHA-1 needs a piece for each.
	if j.Version == meta.V2 {
		return readsFit
	}
	hasFreeLane := pieces < j.lanesFor(pieces, j.piecesIn(j.size))
	if hasFreeLane {
		return readsFit || b.pace.FillsLanes()
	}
	return (pieces+1)*pieceBlocks <= run
}

func (b *contentBatch) add(item *hashing.Item) {
	var bytes int64
	for i := range item.Plan {
		bytes += item.Plan[i].Span.Length
	}
	b.items = append(b.items, item)
	b.parts += len(item.Plan)
	b.bytes += bytes
	b.dataBlocks += hashing.Blocks(bytes)
}

// reserve gets the batch its memory. It reports false if the job ends first.
func (b *contentBatch) reserve() bool {
	blocks := min(b.dataBlocks, b.job.scratchBlocks(b.pace))
	reserved, err := b.job.Blocks.All.Reserve(b.job.ctx, blocks)
	if err != nil {
		return false
	}
	b.reserved = reserved
	b.blocks = b.job.Blocks.Take(blocks)
	b.worker.Scratch = cache.Memory(b.blocks)
	return true
}

// work stores the hashes of the batch, or fails the job.
func (b *contentBatch) work() {
	j := b.job
	path, err := b.hash()
	j.Blocks.Unpin(b.blocks, 0)
	b.reserved.Release()
	// Looking now ends a long job as soon as a change has spoiled it. That comes first even after
	// a failed read, since a change is the better explanation.
	if !stall.Is(err) {
		j.checkUnchanged(b.files)
	}
	if err != nil {
		j.failAt(path, err)
		return
	}
	for _, it := range b.items {
		j.store(it)
	}
	j.advance(b.bytes)
}

// hash runs the items, and again those that stall. If one fails, it returns a file of it and why.
func (b *contentBatch) hash() (path string, err error) {
	j := b.job
	left := slices.Clone(b.items)
	err = stall.Retry(j.ctx, j.StallTimeout, func(retries stall.Retries) error {
		b.worker.ReadOptions.Retries = retries
		if !b.worker.RunMapped(j.mapLimit(b.pace), left...) {
			b.worker.Run(left...)
		}
		left = slices.DeleteFunc(left, func(it *hashing.Item) bool { return it.Err == nil })
		if len(left) == 0 {
			return nil
		}
		path = left[0].Plan[0].Name()
		return left[0].Err
	})
	if stalled, ok := errors.AsType[*stall.Error](err); ok {
		path = stalled.Path
	}
	return path, err
}

func (j *contentJob) store(it *hashing.Item) {
	index := it.Piece.Index
	if j.Version == meta.V2 {
		copy(j.v2[index*v2HashSize:], it.Digest)
		return
	}
	copy(j.v1[index*v1HashSize:], it.Digest)
	if it.Tree != nil {
		copy(j.v2[index*v2HashSize:], it.Tree.Root[:])
	}
}
