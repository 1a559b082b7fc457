package hashing

import (
	"bytes"
	"errors"
	"iter"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// sampledPieces is how many of a file's pieces may identify it; more than one, since it
// may be damaged or unfinished.
const sampledPieces = 8

// A Probe hashes copies of a torrent's files, to learn what they are. It serves nothing.
type Probe struct {
	*Worker
	Torrent *meta.Torrent
	Hashed  *atomic.Int64
}

// Digest returns the hash that a piece of one file has in one copy of it.
func (p Probe) Digest(piece meta.Piece, span meta.Span, from source.Copy) ([]byte, error) {
	part, ok := PartOf(piece, span, from)
	if !ok {
		return nil, ErrNowhere
	}
	it := Item{Piece: piece, Plan: Plan{part}, Hashed: p.Hashed}
	p.Run(&it)
	if it.Err != nil && !errors.Is(it.Err, ErrMismatch) {
		return nil, it.Err
	}
	return it.Digest, nil
}

// Layer computes the v2 piece layer of one copy of a file, and the root that it leads to.
// It calls hashed, unless that is nil, with the length of each piece.
func (p Probe) Layer(f meta.File, from source.Copy, hashed func(int64)) (layer, root []byte, err error) {
	for first, end := f.Pieces(); first < end; first++ {
		piece := p.Torrent.Piece(first)
		digest, err := p.Digest(piece, meta.Span{File: f, Offset: piece.Offset - f.Offset(), Length: piece.Length}, from)
		if err != nil {
			return nil, nil, err
		}
		layer = append(layer, digest...)
		if hashed != nil {
			hashed(piece.Length)
		}
	}
	sum := meta.MerkleRoot(layer, p.Torrent.PieceLength, 0)
	return layer, sum[:], nil
}

// OwnPieces yields some of the pieces that a file's first size bytes share with no other
// file, evenly spread. The middle comes first: different files often start alike.
func OwnPieces(t *meta.Torrent, f meta.File, size int64) iter.Seq2[meta.Piece, meta.Span] {
	return func(yield func(meta.Piece, meta.Span) bool) {
		first, end := f.Pieces()
		if size < f.Size() {
			end = int((f.Offset() + size) / t.PieceLength)
		}
		count := min(end-first, sampledPieces)
		for i := range count {
			piece := t.Piece(first + (i+count/2)%count*(end-first-1)/max(count-1, 1))
			var own meta.Span
			spans := 0
			for own = range t.Spans(piece) {
				spans++
				if spans > 1 {
					break
				}
			}
			if spans == 1 && HasHash(piece) && !yield(piece, own) {
				return
			}
		}
	}
}

// A SampleResult is what a file's own pieces say of a copy.
type SampleResult int

// The results, best first.
const (
	Matches SampleResult = iota // some piece does
	Unknown
	Differs // several pieces have data, and none matches
)

// Sample tries some pieces of a copy that is size bytes long. It fails only inconclusively.
func (p Probe) Sample(f meta.File, from source.Copy, size int64) (SampleResult, error) {
	mismatches := 0
	for piece, span := range OwnPieces(p.Torrent, f, size) {
		digest, err := p.Digest(piece, span, from)
		if stall.Inconclusive(p.Context, err) {
			return Unknown, err
		}
		// A piece of zeros says nothing, since any file that is only allocated has those.
		if err != nil || bytes.Equal(digest, p.ZeroDigest(piece)) {
			continue
		}
		if bytes.Equal(digest, HashOf(piece)) {
			return Matches, nil
		}
		mismatches++
	}
	if mismatches > 1 {
		return Differs, nil
	}
	return Unknown, nil
}
