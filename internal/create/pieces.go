package create

import (
	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/meta"
)

const (
	minPieceLength = meta.LeafSize
	maxPieceLength = 1 << 30
	// A piece length that is chosen gives at most targetPieces, unless it would pass maxChosenLength.
	targetPieces    = 2000
	maxChosenLength = 16 << 20
)

func isPieceLength(length int64) bool {
	isPowerOfTwo := length&(length-1) == 0
	return isPowerOfTwo && length >= minPieceLength && length <= maxPieceLength
}

// A layout says how files are cut into pieces.
type layout struct {
	version     meta.Version
	files       []contenthash.File
	pieceLength int64
}

// chooseLayout picks the piece length. Peers of a hybrid may have to send and store its padding,
// so with many small files it prefers more pieces to more padding than data.
func chooseLayout(version meta.Version, files []contenthash.File) layout {
	l := layout{version, files, minPieceLength}
	for l.pieceLength < maxChosenLength && l.numPieces() > targetPieces {
		l.pieceLength *= 2
	}
	for l.pieceLength > minPieceLength && l.paddingSize() > l.dataSize() {
		l.pieceLength /= 2
	}
	return l
}

// paddingAfter follows libtorrent, which pads the last file too, but not a sole one.
func (l layout) paddingAfter(f contenthash.File) int64 {
	if l.version == meta.V1 || len(l.files) == 1 {
		return 0
	}
	return l.piecesIn(f.Size)*l.pieceLength - f.Size
}

func (l layout) piecesIn(size int64) int64 { return (size + l.pieceLength - 1) / l.pieceLength }

func (l layout) numPieces() int64 { return l.piecesIn(l.dataSize() + l.paddingSize()) }

func (l layout) dataSize() (size int64) {
	for _, f := range l.files {
		size += f.Size
	}
	return size
}

func (l layout) paddingSize() (size int64) {
	for _, f := range l.files {
		size += l.paddingAfter(f)
	}
	return size
}
