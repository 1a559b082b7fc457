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

// A contentBatch is pieces of a new torrent that one goroutine hashes together.
type contentBatch struct {
	job    *contentJob
	items  []*hashing.Item
	files  []contenthash.File // that the items touch, and the empty ones among them
	pace   source.Pace
	worker hashing.Worker

	reserved cache.Reservation
	blocks   []*cache.Block
}

// reserve gets the batch its memory. It reports false if the job ends first.
func (b *contentBatch) reserve(blocks int) bool {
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
	// Every read is followed by a look at its file. That comes first even after a failed read,
	// since a change is the better explanation.
	if !stall.Is(err) {
		j.checkUnchanged(b.files)
	}
	if err != nil {
		j.failAt(path, err)
		return
	}
	var bytes int64
	for _, it := range b.items {
		j.store(it)
		for i := range it.Plan {
			bytes += it.Plan[i].Span.Length
		}
	}
	j.advance(bytes)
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
