package checker

import (
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// rebuild deals with a file whose piece layer must first be computed from its data.
func (b *batch) rebuild(t *task) {
	j := t.job
	var needed []int
	var bytesLeft int64
	for i := t.request.Piece.Index; i < t.end; i++ {
		if j.needed[i] {
			needed = append(needed, i)
			bytesLeft += j.Pipeline.Torrent.Piece(i).Length
		}
	}
	paid := t.request.Piece.Length // the queue has waited for the first piece
	// The hashing checks every piece, but hands none over: that takes a second reading,
	// which is then the one that counts as progress.
	b.computeLayer(t, func(bytes int64) {
		b.Limit.waitFor(j.lookup.Context, max(0, bytes-paid))
		paid = max(0, paid-bytes)
		if j.Matched == nil {
			bytes = min(bytes, bytesLeft)
			bytesLeft -= bytes
			j.advance(bytes)
		}
	})
	if j.Matched == nil || !hashing.HasHash(j.Pipeline.Piece(t.request.Piece.Index)) {
		j.advance(bytesLeft)
		j.countPieces(b.Checker, len(needed))
		return
	}
	for _, i := range needed {
		one := b.newBatch(j.lookup.Context, []*task{j.newTask(i)}, source.Slow)
		one.reserve(b.Blocks.All)
		one.work()
	}
}

// computeLayer hashes a task's whole file, and releases the batch's memory. On a slow device
// it keeps the turn until then, so that the file is read without a jump.
func (b *batch) computeLayer(t *task, hashed func(bytes int64)) {
	j := t.job
	f, _ := j.Pipeline.FirstFile(t.request.Piece)
	turn := b.worker.Turn
	defer turn.Pass()
	b.worker.Turn = nil // or the first piece would pass it on
	turn.Wait(j.lookup.Context)
	if b.pace.FillsLanes() {
		turn.Pass()
	}
	err := stall.Retry(j.lookup.Context, b.stallTimeout(), func(retries stall.Retries) error {
		defer b.release() // a second try borrows its scratch
		b.worker.ReadOptions.Retries = retries
		_, err := j.Pipeline.Rebuild(&b.worker, j.lookup.WithRetries(retries), f, hashed)
		return err
	})
	if stall.Is(err) {
		b.gaveUp.Store(true)
	}
}
