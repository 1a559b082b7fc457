package checker

import (
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// rebuild deals with a file whose piece layer must first be computed from its data.
func (b *batch) rebuild(t task) {
	j := t.job
	f, _ := j.Chooser.FirstFile(t.Piece)
	var needed []int
	var left int64 // bytes
	for i := t.Piece.Index; i < t.end; i++ {
		if j.needed[i] {
			needed, left = append(needed, i), left+j.Chooser.Torrent.Piece(i).Length
		}
	}
	// The hashing checks every piece, but hands none over: that takes a second reading.
	hashed := func(bytes int64) {
		if bytes = min(bytes, left); j.Matched == nil {
			left -= bytes
			j.advance(bytes)
		}
	}
	b.worker.Turn.Wait(j.lookup.Context)
	turn := b.worker.Turn
	if b.worker.Turn = nil; b.pace.FillsLanes() {
		turn.Pass()
	}
	err := stall.Retry(j.lookup.Context, b.patience(), func(retries stall.Retries) (err error) {
		defer b.release() // a second try borrows its scratch
		b.worker.ReadOptions.Retries = retries
		_, err = j.Chooser.Rebuild(&b.worker, b.lookFor(t), f, hashed)
		return err
	})
	if turn.Pass(); stall.Is(err) {
		b.gaveUp.Store(true)
	}
	if j.Matched == nil || !hashing.HasHash(j.Chooser.Piece(t.Piece.Index)) {
		j.advance(left)
		j.dealtWith(b.Pool, len(needed))
		return
	}
	for _, i := range needed {
		one := b.newBatch([]task{{j.Chooser.Attempt(j.Chooser.Piece(i)), j, i + 1}}, source.Slow, nil)
		one.reserve(j.lookup.Context, b.Blocks.All)
		one.work()
	}
}
