package checker

import (
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/lanes"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// Sizes here are in blocks.
const (
	// firstRun is read alone, to learn how the device is best read.
	firstRun = 2 << 20 / hashing.BlockSize
	longRun  = 8 << 20 / hashing.BlockSize
	// maxPieces bounds a batch of tiny pieces, each of which may be a file to look for.
	maxPieces = 16 * lanes.Width
	// slowBatches are one being hashed, one being read, and one waiting behind that.
	slowBatches = 3
)

// A batcher cuts pieces that follow each other on a device into batches.
type batcher interface {
	// pace says how the next pieces are best read.
	pace() source.Pace
	// nextBatch takes about a run of blocks and reserves their memory, so that batches get it in
	// the order of their turns. It returns their work, or nil if no pieces are left.
	nextBatch(pace source.Pace, run int, turn *hashing.Turn) (work func())
}

// runInOrder starts batch after batch, as many at once as suit the device, and waits for them.
func (c *Checker) runInOrder(b batcher) {
	var turn *hashing.Turn
	finished := make(chan struct{}, c.maxBatches(source.Slow))
	running := 0
	for run := firstRun; ; run = longRun {
		for running >= c.maxBatches(b.pace()) {
			<-finished
			running--
		}
		turn = turn.Next()
		work := b.nextBatch(b.pace(), run, turn)
		if work == nil {
			break
		}
		if run == firstRun {
			work()
			continue
		}
		running++
		go func() {
			work()
			finished <- struct{}{}
		}()
	}
	for range running {
		<-finished
	}
}

// maxBatches returns how many batches run at once.
func (c *Checker) maxBatches(pace source.Pace) int {
	if pace == source.Cached {
		return c.Pool.Threads()
	}
	return max(slowBatches, c.Pool.Threads()+1)
}

// maxBlocks returns how much memory one batch may have.
func (c *Checker) maxBlocks(pace source.Pace) int {
	return max(2*hashing.HotBlocks, c.Blocks.Spare.Size()/c.maxBatches(pace))
}

// scratchBlocks returns the most memory that a batch which keeps no bytes reads through.
func (c *Checker) scratchBlocks(pace source.Pace) int {
	if pace == source.Cached {
		return 2 * hashing.HotBlocks
	}
	return c.maxBlocks(pace)
}

// mapLimit returns how many bytes may be hashed where they lie in the kernel's cache.
func (c *Checker) mapLimit(pace source.Pace) int64 {
	if pace != source.Cached {
		return 0
	}
	return int64(c.maxBlocks(pace)) * hashing.BlockSize
}

// lanesFor returns how many pieces a batch that has some should grow to: a multiple of the
// lanes, except that few pieces in all are shared among the threads.
func (c *Checker) lanesFor(has, all int) int {
	threads := c.Pool.Threads()
	if all < lanes.Width*threads {
		return (all + threads - 1) / threads
	}
	return (has + lanes.Width - 1) / lanes.Width * lanes.Width
}
