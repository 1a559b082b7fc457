package meta

import (
	"crypto/sha1"
	"crypto/sha256"
	"iter"
	"sort"
)

type hashes struct {
	v1         []byte
	streamSize int64
}

// A Piece is a range of the content and the means to check it. Where both hashes
// are known, SHA256 decides and Length is what it covers.
type Piece struct {
	Index int
	// Offset and Length place the piece in the stream; see [File.Offset].
	Offset, Length int64
	// SHA1 is the hash of the piece's bytes, padding included. It is nil in [V2].
	SHA1 []byte
	// SHA256 is the root of a Merkle tree over the piece's bytes. It is nil in
	// [V1], and where the torrent lacks the file's piece layer.
	SHA256 []byte
	// Leaves is the width of that tree, a power of two; see [MerkleRoot]. It is 0
	// where SHA1 decides.
	Leaves int
}

// A Span is a range of one file.
type Span struct {
	File           File
	Offset, Length int64 // within the file
}

// NumPieces returns the number of pieces.
func (t *Torrent) NumPieces() int {
	return int((t.hashes.streamSize + t.PieceLength - 1) / t.PieceLength)
}

// Piece returns the i'th piece.
func (t *Torrent) Piece(i int) Piece {
	p := Piece{Index: i, Offset: int64(i) * t.PieceLength}
	p.Length = min(t.PieceLength, t.hashes.streamSize-p.Offset)
	if t.Version != V2 {
		p.SHA1 = t.hashes.v1[i*sha1.Size:][:sha1.Size:sha1.Size]
	}
	if t.Version == V1 {
		return p
	}
	for span := range t.Spans(p) { // at most one, since v2 aligns its files
		r := span.File.record()
		if layer := span.File.layer(); layer != nil {
			p.SHA256 = layer[span.Offset/t.PieceLength*sha256.Size:][:sha256.Size:sha256.Size]
		}
		if p.SHA256 != nil || p.SHA1 == nil {
			p.Length = span.Length
			p.Leaves = treeWidth(min(r.size, t.PieceLength), LeafSize)
		}
	}
	return p
}

// Spans yields, in order, the parts of files that a piece holds. Whatever they
// leave uncovered is padding, which counts as zeros.
func (t *Torrent) Spans(p Piece) iter.Seq[Span] {
	return func(yield func(Span) bool) {
		end := p.Offset + p.Length
		i := sort.Search(len(t.files), func(i int) bool { return t.files[i].offset+t.files[i].size > p.Offset })
		for ; i < len(t.files) && t.files[i].offset < end; i++ {
			r := &t.files[i]
			start := max(r.offset, p.Offset)
			if r.size > 0 && !yield(Span{t.File(i), start - r.offset, min(r.offset+r.size, end) - start}) {
				return
			}
		}
	}
}
