package swarm

import "github.com/torrentfs/torrentfs/meta"

type holding uint8

const (
	lacking holding = iota
	present         // fetched, or on disk as far as can be told without hashing
	offered         // on disk and hashed, for peers
)

// holdings are which pieces we have, for trackers and peers. At first there are none.
type holdings struct {
	torrent   *meta.Torrent
	pieces    []holding // made on first use: most torrents of a library never need it
	held      int64     // bytes
	unoffered int       // pieces
}

func (h *holdings) of(piece int) holding {
	if h.pieces == nil {
		return lacking
	}
	return h.pieces[piece]
}

func (h *holdings) set(piece int, to holding) {
	from := h.of(piece)
	if h.pieces == nil {
		h.pieces = make([]holding, h.torrent.NumPieces())
	}
	if from == offered {
		h.unoffered++
	}
	if to == offered {
		h.unoffered--
	}
	if h.pieces[piece] = to; (from == lacking) == (to == lacking) {
		return
	}
	for span := range h.torrent.Spans(h.torrent.Piece(piece)) {
		if to == lacking {
			h.held -= span.Length
		} else {
			h.held += span.Length
		}
	}
}

func (h *holdings) lost(piece int) { h.set(piece, lacking) }

func (h *holdings) fetched(piece int) { h.set(piece, max(present, h.of(piece))) }

// left returns the bytes of content in the pieces that are lacking.
func (h *holdings) left() int64 { return h.torrent.TotalSize - h.held }

// notOffered marks those pieces. It returns nil if there are none.
func (h *holdings) notOffered() (marked []bool, count int) {
	if h.unoffered > 0 {
		marked = make([]bool, h.torrent.NumPieces())
		for piece := range marked {
			marked[piece] = h.of(piece) != offered
		}
	}
	return marked, h.unoffered
}

func (h *holdings) offers() (pieces []int) {
	for piece, state := range h.pieces {
		if state == offered {
			pieces = append(pieces, piece)
		}
	}
	return pieces
}
