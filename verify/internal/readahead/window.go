package readahead

import (
	"context"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/lanes"
	"github.com/torrentfs/torrentfs/verify/internal/loader"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// Sizes here are in blocks.
const (
	mib = 1 << 20 / hashing.BlockSize
	// minBatch makes a batch of small pieces worth its goroutine and its reads.
	minBatch = 2 * mib
	// cachedWindow is small, so that a stream cycles through memory that stays in the CPU's cache.
	cachedWindow = 24 * mib
	// diskWindow hides a disk's latency, and is a turn long enough to be worth a seek.
	diskWindow                    = 48 * mib
	networkWindow, networkRequest = 64 * mib, 8 * mib
	// windowGrowth is how many times what a reader has read may be loaded ahead of it.
	windowGrowth = 4
	// networkLead is how much of a reader's time may be fetched ahead. On a slow connection, more
	// would only hold up the next piece.
	networkLead = 4 * time.Second
	// sharedLead is that for several remotes. The fast ones need work while a piece of a slow one is due.
	sharedLead = 8 * time.Second
)

// A batch is a range of pieces and their size.
type batch struct{ first, end, blocks int }

// sizes returns how much to have loading ahead of a stream, and how much of that in one batch.
func (s *Stream) sizes(piece meta.Piece, pace source.Pace, share int) (window, ideal int) {
	size := hashing.Blocks(piece.Length)
	ideal = max(minBatch, size)
	// One v2 piece fills the lanes with its leaves, but SHA-1 needs a piece for each.
	if pace.FillsLanes() && piece.Leaves == 0 {
		ideal = max(minBatch, lanes.Width*size)
	}
	grown := max(windowGrowth*hashing.Blocks(s.bytes), min(size, diskWindow))
	switch pace {
	case source.Cached:
		window = min(share, grown, max(cachedWindow, 3*ideal))
	case source.Network:
		leadTime := networkLead
		if s.hasSeveralRemotes {
			leadTime = sharedLead
		}
		lead := float64(hashing.Blocks(s.bytes)) * leadTime.Seconds() / max(time.Since(s.began), time.Millisecond).Seconds()
		window = min(share, grown, max(2*size, mib, int(min(lead, networkWindow))))
		ideal = min(networkRequest, window/8)
	default:
		window = min(share, grown, max(diskWindow, 3*ideal))
	}
	return window, max(size, min(ideal, window/2))
}

// Extend starts the batches that now fit in a stream's window.
func (t *Streams) Extend(s *Stream) {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := s.reader.Loader
	torrent := l.Pipeline.Torrent
	pace := l.Pace()
	share := l.Blocks.Spare.Size() / t.active()
	next, ahead := s.advance(int((s.next + torrent.PieceLength - 1) / torrent.PieceLength))
	for next < torrent.NumPieces() {
		window, target := s.sizes(torrent.Piece(next), pace, share)
		if ahead+target > window {
			return
		}
		b := batch{first: next, end: next}
		for ; b.end < torrent.NumPieces(); b.end++ {
			size := hashing.Blocks(torrent.Piece(b.end).Length)
			if b.blocks+size > target {
				break
			}
			b.blocks += size
		}
		if s.ctx == nil {
			s.ctx, s.cancel = context.WithCancel(l.Life.Context())
		}
		turn := s.turn.Next()
		if !l.Ahead(s.ctx, loader.Prefetch{First: b.first, End: b.end, Blocks: b.blocks, Opened: s.reader.Opened, Stream: s.id, Turn: turn}) {
			return
		}
		s.turn = turn
		s.batches = append(s.batches, b)
		next = b.end
		ahead += b.blocks
	}
}

// advance drops the batches that the reader has passed. It returns the first piece
// not yet started, and how many blocks lie between the reader and that.
func (s *Stream) advance(position int) (next, ahead int) {
	for len(s.batches) > 0 && s.batches[0].end <= position {
		s.batches = s.batches[1:]
	}
	next = position
	for _, b := range s.batches {
		next = b.end
		ahead += b.blocks * (b.end - max(b.first, position)) / (b.end - b.first)
	}
	return next, ahead
}
