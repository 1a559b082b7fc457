package swarm

import "github.com/torrentfs/torrentfs/meta"

type pieceState uint8

const (
	lacking pieceState = iota
	present            // markPresent, or on disk as far as can be told without hashing
	offered            // on disk and hashed, for peers
)

// pieceStates records which pieces we have, for trackers and peers. At first all are lacking.
type pieceStates struct {
	torrent   *meta.Torrent
	states    []pieceState // made on first use: most torrents of a library never need it
	heldBytes int64        // of content, in the pieces that are not lacking
	unoffered int          // how many pieces are not offered
}

func (p *pieceStates) of(piece int) pieceState {
	if p.states == nil {
		return lacking
	}
	return p.states[piece]
}

func (p *pieceStates) set(piece int, to pieceState) {
	from := p.of(piece)
	if p.states == nil {
		p.states = make([]pieceState, p.torrent.NumPieces())
	}
	if from == offered {
		p.unoffered++
	}
	if to == offered {
		p.unoffered--
	}
	p.states[piece] = to
	if (from == lacking) == (to == lacking) {
		return
	}
	for span := range p.torrent.Spans(p.torrent.Piece(piece)) {
		if to == lacking {
			p.heldBytes -= span.Length
		} else {
			p.heldBytes += span.Length
		}
	}
}

func (p *pieceStates) markLacking(piece int) { p.set(piece, lacking) }

// markPresent leaves an offered piece offered.
func (p *pieceStates) markPresent(piece int) { p.set(piece, max(present, p.of(piece))) }

// left returns the bytes of content in the pieces that are lacking.
func (p *pieceStates) left() int64 { return p.torrent.TotalSize - p.heldBytes }

// notOffered returns, by piece, whether it is not offered, and how many are not. If all are
// offered it returns nil.
func (p *pieceStates) notOffered() (marked []bool, count int) {
	if p.unoffered > 0 {
		marked = make([]bool, p.torrent.NumPieces())
		for piece := range marked {
			marked[piece] = p.of(piece) != offered
		}
	}
	return marked, p.unoffered
}

func (p *pieceStates) offers() (pieces []int) {
	for piece, state := range p.states {
		if state == offered {
			pieces = append(pieces, piece)
		}
	}
	return pieces
}
