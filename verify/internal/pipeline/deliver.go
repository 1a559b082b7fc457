package pipeline

import (
	"iter"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/choose"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// An Extent is bytes of one file that have matched.
type Extent struct {
	meta.Span
	Slices [][]byte
	From   source.Copy
}

// Extents cuts blocks of a piece, from the block first on, into the files that they belong to.
func Extents(plan hashing.Plan, blocks [][]byte, first int) iter.Seq[Extent] {
	base := int64(first) * hashing.BlockSize
	limit := base + int64(len(blocks))*hashing.BlockSize
	return func(yield func(Extent) bool) {
		for _, part := range plan {
			start := max(part.At, base)
			end := min(part.At+part.Span.Length, limit)
			if start >= end {
				continue
			}
			span := meta.Span{File: part.Span.File, Offset: part.Span.Offset + start - part.At, Length: end - start}
			if !yield(Extent{span, slices.Collect(hashing.Cut(blocks, start-base, end-base)), part.Copy}) {
				return
			}
		}
	}
}

// A rereadError is why a piece that had matched could not be read again for delivery.
type rereadError struct{ cause error }

func (e *rereadError) Error() string { return e.cause.Error() }

// deliver hands over the bytes of a piece that has matched. If they were not all kept, they
// are read again through the worker's scratch, and checked against the marks.
func (r *Request) deliver(w *hashing.Worker, matched choose.Result) error {
	if kept := r.wholePiece(); kept != nil {
		return r.deliverBlocks(matched.Plan, kept, 0)
	}
	all := hashing.Blocks(r.Piece.Length)
	for first := 0; first < all; first += len(w.Scratch) {
		chunk := hashing.Item{
			Piece: r.Piece, Plan: matched.Plan, Marks: matched.Marks, Recheck: true, Hashed: r.Pipeline.Hashed,
			Keep: w.Scratch[:min(len(w.Scratch), all-first)], KeepFrom: first,
		}
		w.Run(&chunk)
		if chunk.Err != nil {
			return &rereadError{chunk.Err}
		}
		if err := r.deliverBlocks(matched.Plan, chunk.Keep, first); err != nil {
			return err
		}
	}
	return nil
}

func (r *Request) deliverBlocks(plan hashing.Plan, blocks [][]byte, first int) error {
	for extent := range Extents(plan, blocks, first) {
		if err := r.Deliver(extent); err != nil {
			return err
		}
	}
	return nil
}
