package meta

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/bits"
	"slices"
)

// LeafSize is how many bytes of a file one leaf of a v2 Merkle tree covers.
const LeafSize = 16 << 10

const hashSize = sha256.Size

// treeWidth returns the smallest power of two of units that holds size bytes.
func treeWidth(size, unit int64) int { return 1 << bits.Len64(uint64((size-1)/unit)) }

// MerkleRoot returns the root of a BEP 52 tree, given the concatenated SHA-256 hashes
// of one of its levels, each of which covers span bytes: [LeafSize] for leaves, or the
// piece length for a piece layer. Leaves of zeros widen the tree to a power of two, and
// to at least minLeaves.
func MerkleRoot(hashes []byte, span int64, minLeaves int) (root [sha256.Size]byte) {
	leavesPerHash := int(max(1, span/LeafSize))
	leaves := max(minLeaves, leavesPerHash*treeWidth(int64(max(1, len(hashes))), hashSize))
	needsPadding := leaves > len(hashes)/hashSize*leavesPerHash
	var padding [hashSize]byte // the hash of a node of this level that has only padding below it
	level := hashes
	parents := make([]byte, 0, len(hashes)/2+hashSize)
	for covered := 1; covered < leaves; covered *= 2 {
		if covered >= leavesPerHash {
			// The levels share one buffer: a parent overwrites only children that are already hashed.
			parents = parents[:0]
			for children := range slices.Chunk(level, 2*hashSize) {
				parent := hashPair(children, &padding)
				parents = append(parents, parent[:]...)
			}
			level = parents
		}
		if needsPadding {
			padding = hashPair(padding[:], &padding)
		}
	}
	copy(root[:], level)
	return root
}

// hashPair returns the parent of two hashes, or of one and padding.
func hashPair(children []byte, padding *[hashSize]byte) [hashSize]byte {
	var pair [2 * hashSize]byte
	copy(pair[hashSize:], padding[:])
	copy(pair[:], children)
	return sha256.Sum256(pair[:])
}

// readPieceLayers lets a file use its layer only after checking it against the
// root, since the layers lie outside what the info hash covers.
func (p *parser) readPieceLayers() error {
	if p.Version == V1 {
		return nil
	}
	layers := map[[hashSize]byte]extent{}
	for root, layer := range distinctEntries(p.document.Get("piece layers")) {
		if len(root) == hashSize && len(layer.Bytes()) > 0 {
			layers[[hashSize]byte(root)] = contentOf(layer)
		}
	}
	absent := 0
	for f := range p.Files() {
		r := f.record()
		if r.size <= p.PieceLength {
			r.layer = r.root
			continue
		}
		place, found := layers[[hashSize]byte(f.PiecesRoot())]
		if !found {
			absent++
			continue
		}
		layer := p.bytesAt(place)
		if pieces := f.numPieces(); len(layer) != pieces*hashSize {
			return invalid("the piece layer of %q has %d bytes, but its %d pieces need %d", f.Path(), len(layer), pieces, pieces*hashSize)
		}
		if !f.isLayer(layer) {
			return invalid("the piece layer of %q does not match its pieces root; download the torrent again", f.Path())
		}
		r.layer = place
	}
	p.layersAbsent = absent
	if absent > 0 && p.Version == V2 {
		p.warn(absentLayersWarning(absent))
	}
	return nil
}

func (f File) numPieces() int {
	first, end := f.Pieces()
	return end - first
}

// isLayer reports whether hashes are the file's piece layer. Any level of the tree leads to
// the root, so their number must be right too.
func (f File) isLayer(hashes []byte) bool {
	if len(hashes) != f.numPieces()*hashSize {
		return false
	}
	root := MerkleRoot(hashes, f.t.PieceLength, 0)
	return bytes.Equal(root[:], f.PiecesRoot())
}

func absentLayersWarning(files int) string {
	return fmt.Sprintf("no piece layer for %d of the files: each is hashed whole on first use, and served only if all of it is good", files)
}

// layer returns the hashes of a file's v2 pieces, or nil if they are unknown.
func (f File) layer() []byte {
	if r := f.record(); r.layer != (extent{}) {
		return f.t.bytesAt(r.layer)
	}
	return f.t.addedLayers[f.index]
}
