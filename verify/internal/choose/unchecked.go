package choose

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

var (
	errOnceCorrupt = fmt.Errorf("%w: these bytes were in the piece when it did not match its hash", states.ErrCorrupt)
	errAnotherFile = fmt.Errorf("%w: the file on disk is another file, going by its size or its other pieces", states.ErrCorrupt)
	errOnlyGuessed = fmt.Errorf("%w: only a guess matches a file on disk to it, so it is not served unchecked", states.ErrUnverifiable)
)

// corruptParts remembers the parts that each shared piece had when it was corrupt, so that
// they are never served unchecked. They are known by their bytes, so neither removing a
// neighbour nor touching the file clears them.
type corruptParts struct {
	mu      sync.Mutex
	byPiece map[int][]corruptPart
}

type corruptPart struct {
	file        meta.File
	fingerprint [sha256.Size]byte
}

func (c *corruptParts) add(piece int, part corruptPart) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byPiece == nil {
		c.byPiece = map[int][]corruptPart{}
	}
	if known := c.byPiece[piece]; !slices.Contains(known, part) {
		c.byPiece[piece] = append(slices.Clip(known), part)
	}
}

func (c *corruptParts) forget(piece int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.byPiece, piece)
}

func (c *corruptParts) of(piece int) []corruptPart {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byPiece[piece]
}

// rememberCorrupt notes the parts of a shared piece that is corrupt, or only that of the
// blamed file if there is one.
func (c *Chooser) rememberCorrupt(w *hashing.Worker, piece int, plan hashing.Plan, blamed *meta.File) {
	if !c.AllowUnchecked || len(plan) < 2 {
		return
	}
	for _, part := range plan {
		if blamed != nil && *blamed != part.Span.File {
			continue
		}
		if sum, err := w.Fingerprint(part); err == nil {
			c.corruptParts.add(piece, corruptPart{part.Span.File, sum})
		}
	}
}

// mayServe returns why a part must not be served unchecked, or else whether other pieces
// of the file match in its copy.
func (c *Chooser) mayServe(w *hashing.Worker, piece int, part hashing.Part) (confirmed bool, err error) {
	f := part.Span.File
	if err := w.HasData(part); err != nil {
		return false, missing(err)
	}
	sample, err := c.Copies.Places().Sample(c.probe(w), f, part.Copy)
	if err != nil {
		return false, err
	}
	confirmed = sample == hashing.Matches
	if !confirmed && part.Match != source.Sure {
		return false, errOnlyGuessed
	}
	wrongSize := !confirmed && copies.Excess(part.Copy, f) > 0
	if sample == hashing.Differs || wrongSize {
		return false, errAnotherFile
	}
	if corrupt := c.corruptParts.of(piece); len(corrupt) > 0 {
		sum, err := w.Fingerprint(part)
		if err != nil {
			return false, missing(err)
		}
		if slices.Contains(corrupt, corruptPart{f, sum}) {
			return false, errOnceCorrupt
		}
	}
	return confirmed, nil
}

// bestUnchecked returns the first part for a span that is confirmed, or else the first that may be served.
func (c *Chooser) bestUnchecked(w *hashing.Worker, piece meta.Piece, span meta.Span) (hashing.Part, error) {
	var best hashing.Part
	var refusal error
	_, _, err := c.Copies.WidenUntil(LookupNow(w), span.File, func(found *copies.Found) bool {
		for _, part := range hashing.ChoiceOf(piece, span, found.Copies).Parts {
			confirmed, err := c.mayServe(w, piece.Index, part)
			if confirmed {
				best = part
				return true
			}
			if err == nil && best.Location == nil {
				best = part
			}
			if refusal == nil || stall.Inconclusive(w.Context, err) {
				refusal = err
			}
		}
		return false
	})
	if err != nil {
		return hashing.Part{}, err
	}
	if best.Location == nil {
		return hashing.Part{}, cmp.Or(refusal, missing(hashing.ErrNowhere))
	}
	return best, nil
}

// ReadUnchecked fills p from a file's own part of a piece that can't be checked, in the copy
// that is likeliest to be right. It fails with a [*states.Refusal], or inconclusively.
func (c *Chooser) ReadUnchecked(w *hashing.Worker, f meta.File, index int, p []byte, offset int64) error {
	piece := c.Torrent.Piece(index)
	start := max(0, piece.Offset-f.Offset())
	end := min(f.Size(), piece.Offset+piece.Length-f.Offset())
	part, err := c.bestUnchecked(w, piece, meta.Span{File: f, Offset: start, Length: end - start})
	if err == nil {
		blocks := slices.Collect(slices.Chunk(p, hashing.BlockSize))
		err = missing(w.Read(part, offset-start, blocks, int64(len(p))))
	}
	if err == nil || stall.Inconclusive(w.Context, err) {
		return err
	}
	return &states.Refusal{Piece: index, Err: err}
}

// missing marks an error, unless it is nil, as [states.ErrMissing].
func missing(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", states.ErrMissing, err)
}
