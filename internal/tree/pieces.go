package tree

import (
	"fmt"
	"io/fs"
	"iter"
	"strconv"
	"strings"
)

const minDigits = 4

// hashKinds are the files that a piece may have, in the order they are listed.
var hashKinds = [...]struct {
	kind      nodeKind
	extension string
}{{kindSHA1, "sha1"}, {kindSHA256, "sha256"}}

// pieceHash returns nil if the torrent lacks that hash of the piece.
func (s *Subtree) pieceHash(kind nodeKind, index int) Node {
	piece := s.meta.Piece(index)
	hash := piece.SHA1
	if kind == kindSHA256 {
		hash = piece.SHA256
	}
	if hash == nil {
		return nil
	}
	return staticFile{s.at(kind, index), NoSecret, func() []byte { return fmt.Appendf(nil, "%x\n", hash) }}
}

type piecesDirectory struct{ directoryPlace }

var _ Directory = piecesDirectory{}

func (d piecesDirectory) Parent() ID { return d.subtree.topID() }

// width makes all listed names equally long, so that a glob is in order.
func (d piecesDirectory) width() int {
	return max(minDigits, len(strconv.Itoa(d.subtree.meta.NumPieces()-1)))
}

func padded(index, width int) string { return fmt.Sprintf("%0*d", width, index) }

// parseIndex takes a piece's number as it is listed, or padded to just minDigits.
func (d piecesDirectory) parseIndex(digits string) (index int, ok bool) {
	index, err := strconv.Atoi(digits)
	if err != nil || index < 0 || index >= d.subtree.meta.NumPieces() {
		return 0, false
	}
	return index, digits == padded(index, d.width()) || digits == padded(index, minDigits)
}

func (d piecesDirectory) Lookup(name string) (Node, error) {
	digits, extension, _ := strings.Cut(name, ".")
	index, ok := d.parseIndex(digits)
	if !ok {
		return nil, fs.ErrNotExist
	}
	for _, h := range hashKinds {
		if h.extension != extension {
			continue
		}
		if n := d.subtree.pieceHash(h.kind, index); n != nil {
			return n, nil
		}
	}
	return nil, fs.ErrNotExist
}

func (d piecesDirectory) List(from int) iter.Seq[Child] {
	return func(yield func(Child) bool) {
		width := d.width()
		for position := from; position < len(hashKinds)*d.subtree.meta.NumPieces(); position++ {
			index := position / len(hashKinds)
			h := hashKinds[position%len(hashKinds)]
			n := d.subtree.pieceHash(h.kind, index)
			if n == nil {
				continue
			}
			if !yield(Child{Position: position, Name: padded(index, width) + "." + h.extension, Node: n}) {
				return
			}
		}
	}
}
