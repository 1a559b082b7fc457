package choose

import (
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// An Extent is bytes of one file that have matched.
type Extent struct {
	meta.Span
	Slices [][]byte
	From   source.Copy
}

// Deliver hands over the bytes of a piece that has matched. If they were not all kept, they
// are read again through the worker's scratch and checked against the marks; a failure
// there leaves the attempt failed. It returns use's first error.
func (a *Attempt) Deliver(w *hashing.Worker, use func(Extent) error) error {
	all := hashing.Blocks(a.Piece.Length)
	if len(a.Keep) == all {
		return extents(&a.Item, use)
	}
	for first := 0; first < all; first += len(w.Scratch) {
		chunk := a.Item
		chunk.Recheck, chunk.KeepFrom, chunk.Keep = true, first, w.Scratch[:min(len(w.Scratch), all-first)]
		if w.Run(&chunk); chunk.Err != nil {
			a.Err = chunk.Err
			return nil
		}
		if err := extents(&chunk, use); err != nil {
			return err
		}
	}
	return nil
}

// DeliverKept hands over the blocks that an attempt which has matched has kept.
func (a *Attempt) DeliverKept(use func(Extent) error) error { return extents(&a.Item, use) }

func extents(it *hashing.Item, use func(Extent) error) error {
	base := int64(it.KeepFrom) * hashing.BlockSize
	for _, part := range it.Plan {
		start, end := max(part.At, base), min(part.At+part.Span.Length, base+int64(len(it.Keep))*hashing.BlockSize)
		if start >= end {
			continue
		}
		span := meta.Span{File: part.Span.File, Offset: part.Span.Offset + start - part.At, Length: end - start}
		if err := use(Extent{span, slices.Collect(hashing.Cut(it.Keep, start-base, end-base)), part.Copy}); err != nil {
			return err
		}
	}
	return nil
}
