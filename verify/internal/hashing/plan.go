// Package hashing reads batches of pieces from their sources into the caller's memory,
// and says whether those very bytes match.
//
// Pieces are handled in blocks of 16 KiB. Hashing a piece leaves a mark for each
// block: the SHA-1 state after it, or its v2 leaf hash. Once the piece has matched,
// its marks let any block be read and checked again alone.
package hashing

import (
	"errors"
	"slices"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// BlockSize is the unit of memory and of marks.
const BlockSize = meta.LeafSize

// The reasons, other than I/O errors, that bytes are no good.
var (
	ErrMismatch = errors.New("hash mismatch")
	ErrNowhere  = errors.New("its bytes are not on disk")
	ErrZeros    = errors.New("its bytes on disk are all zeros (allocated, but not downloaded)")
)

// HasHash reports whether the torrent says what a piece should hash to.
func HasHash(piece meta.Piece) bool { return piece.SHA1 != nil || piece.SHA256 != nil }

// HashOf returns the hash that decides a piece.
func HashOf(piece meta.Piece) []byte {
	if piece.Leaves > 0 {
		return piece.SHA256
	}
	return piece.SHA1
}

// Blocks returns how many blocks hold size bytes.
func Blocks(size int64) int { return int((size + BlockSize - 1) / BlockSize) }

// A Part is one place to read a span from.
type Part struct {
	source.Copy
	Span meta.Span
	At   int64 // of the span in its piece
	From int64 // of the span in the source
	Hole bool  // is taken for zeros without being read
}

// A Plan has one part for each span of a piece, in order. The gaps are zeros.
type Plan []Part

// A Choice is a span with every place that holds all of it, best first.
type Choice struct {
	Span  meta.Span
	Parts []Part
}

// PartOf places a span of a piece in a copy, if all of it is there.
func PartOf(piece meta.Piece, span meta.Span, c source.Copy) (Part, bool) {
	from, ok := c.Place(span)
	return Part{Copy: c, Span: span, At: span.File.Offset() + span.Offset - piece.Offset, From: from}, ok
}

// ChoiceOf returns the choice for one span of a piece.
func ChoiceOf(piece meta.Piece, span meta.Span, copies []source.Copy) Choice {
	choice := Choice{Span: span}
	for _, c := range copies {
		if part, ok := PartOf(piece, span, c); ok {
			choice.Parts = append(choice.Parts, part)
		}
	}
	return choice
}

// Pace returns how the plan is best read, going by its largest part.
func (p Plan) Pace() source.Pace {
	pace := source.Cached
	largest := int64(0)
	for i := range p {
		if part := &p[i]; part.Span.Length > largest && !part.Hole {
			in, _, _ := source.Resolve(part.Location, part.From)
			pace = in.Pace()
			largest = part.Span.Length
		}
	}
	return pace
}

// IsRemote reports whether the plan needs the network.
func (p Plan) IsRemote() bool { return slices.ContainsFunc(p, Part.IsRemote) }

// SameLocations reports whether two plans for a piece read each span from the same place.
func (p Plan) SameLocations(other Plan) bool {
	return slices.EqualFunc(p, other, func(a, b Part) bool { return a.Location == b.Location })
}

// PlanFor reads each span from the copy of the given rank or, where that lacks it,
// from the next. It reports false if some span is nowhere.
func PlanFor(choices []Choice, rank int32) (Plan, bool) {
	plan := make(Plan, len(choices))
	for i, choice := range choices {
		if len(choice.Parts) == 0 {
			return nil, false
		}
		plan[i] = choice.Parts[0]
		for _, part := range choice.Parts {
			if part.Rank >= rank {
				plan[i] = part
				break
			}
		}
	}
	return plan, true
}

// An Item is one piece to check.
type Item struct {
	Piece meta.Piece
	Plan  Plan
	// Keep receives the blocks from KeepFrom on. The others pass through scratch.
	Keep     [][]byte
	KeepFrom int
	// Recheck has only the kept blocks read, and compared with Marks.
	Recheck bool
	// Marks are set by hashing the whole piece, and mean nothing unless it matched.
	Marks []byte
	// AnyDigest is for a piece of a new torrent, which has no hash to match yet.
	AnyDigest bool
	// Tree, unless nil, is computed besides the piece's SHA-1.
	Tree *Tree
	// Hashed counts bytes, unless it is nil.
	Hashed *atomic.Int64

	// Digest is the hash of what was read, unless reading failed or Recheck is set.
	Digest []byte
	// Err is nil only if the bytes matched.
	Err error
	// Lacks are the files that could not be read.
	Lacks []Lack

	next int    // block
	view []byte // unless nil, the whole piece, which need not be read
}

// A Lack is a file whose part of a piece is missing.
type Lack struct {
	File meta.File
	Why  error
}

// WhyLacking returns why a file is among the lacks, or nil if it is not.
func WhyLacking(lacks []Lack, f meta.File) error {
	for _, lack := range lacks {
		if lack.File == f {
			return lack.Why
		}
	}
	return nil
}

// blocks returns the range of blocks to read.
func (it *Item) blocks() (first, end int) {
	if it.Recheck {
		return it.KeepFrom, it.KeepFrom + len(it.Keep)
	}
	return 0, Blocks(it.Piece.Length)
}

// NeedsScratch reports whether some of the blocks to read are not kept.
func (it *Item) NeedsScratch() bool {
	first, end := it.blocks()
	return end-first > len(it.Keep)
}

func (it *Item) kept(block int) bool { return block >= it.KeepFrom && block < it.KeepFrom+len(it.Keep) }

func (it *Item) isMerkle() bool { return it.Piece.Leaves > 0 }
