package checker

import (
	"math/bits"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// A layout places the files of a new torrent in its stream of pieces.
type layout struct {
	contenthash.Request
	offsets []int64 // by file
	size    int64   // of the stream
	content int64   // its bytes that are no padding
}

func newLayout(request contenthash.Request) layout {
	l := layout{Request: request, offsets: make([]int64, len(request.Files))}
	aligned := l.Version != meta.V1 && len(l.Files) > 1
	for i, f := range l.Files {
		l.offsets[i] = l.size
		l.size += f.Size
		l.content += f.Size
		if aligned {
			l.size = int64(l.piecesIn(l.size)) * l.PieceLength
		}
	}
	return l
}

// piecesIn returns how many pieces hold size bytes.
func (l *layout) piecesIn(size int64) int { return int((size + l.PieceLength - 1) / l.PieceLength) }

// piece returns the range of the stream that a piece covers, padding included.
func (l *layout) piece(index int) meta.Piece {
	offset := int64(index) * l.PieceLength
	return meta.Piece{Index: index, Offset: offset, Length: min(l.PieceLength, l.size-offset)}
}

// leavesOf returns the width of the Merkle tree over each piece of a file.
func (l *layout) leavesOf(f contenthash.File) int {
	blocks := hashing.Blocks(min(f.Size, l.PieceLength))
	return 1 << bits.Len(uint(blocks-1))
}

// trees sorts the v2 hashes of all pieces by file.
func (l *layout) trees(hashes []byte) []contenthash.Tree {
	trees := make([]contenthash.Tree, len(l.Files))
	for i, f := range l.Files {
		pieces := l.piecesIn(f.Size)
		length := pieces * v2HashSize
		layer := hashes[:length:length]
		hashes = hashes[length:]
		if pieces == 1 {
			trees[i].Root = layer
		} else if pieces > 1 {
			root := meta.MerkleRoot(layer, l.PieceLength, 0)
			trees[i] = contenthash.Tree{Root: root[:], Layer: layer}
		}
	}
	return trees
}
