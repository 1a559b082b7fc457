package choose

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

const maxOpinions = 1 << 12

var (
	errOnceCorrupt = fmt.Errorf("%w: these bytes were in the piece when it did not match its hash", states.ErrCorrupt)
	errAnotherFile = fmt.Errorf("%w: the file on disk is another file, going by its size or its other pieces", states.ErrCorrupt)
	errOnlyGuessed = fmt.Errorf("%w: only a guess matches a file on disk to it, so it is not served unchecked", states.ErrUnverifiable)
)

// doubts are what speaks against bytes that can't be checked now.
type doubts struct {
	mu sync.Mutex
	// tainted are, by piece, the parts that it had when it was corrupt. They are known by their
	// bytes, so neither a neighbour that goes nor a file that is touched clears them.
	tainted  map[int][]taint
	opinions map[source.Location]hashing.SampleResult
}

type taint struct {
	file        meta.File
	fingerprint [sha256.Size]byte
}

func (d *doubts) clear(piece int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.tainted, piece)
}

func (d *doubts) taintsOf(piece int) []taint {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.tainted[piece]
}

// doubt remembers the parts of a shared piece that is corrupt.
func (c *Chooser) doubt(w *hashing.Worker, a *Attempt, fault *states.Fault) {
	for i := 0; c.AllowUnchecked && len(a.present) > 1 && i < len(a.present); i++ {
		part := a.present[i]
		if fault.Blamed != nil && *fault.Blamed != part.Span.File {
			continue
		}
		sum, err := w.Fingerprint(part)
		d, t := &c.doubts, taint{part.Span.File, sum}
		d.mu.Lock()
		if d.tainted == nil {
			d.tainted = map[int][]taint{}
		}
		if known := d.tainted[a.Piece.Index]; err == nil && !slices.Contains(known, t) {
			d.tainted[a.Piece.Index] = append(slices.Clip(known), t)
		}
		d.mu.Unlock()
	}
}

func (c *Chooser) opinionOf(w *hashing.Worker, part hashing.Part) (hashing.SampleResult, error) {
	d, f := &c.doubts, part.Span.File
	d.mu.Lock()
	opinion, known := d.opinions[part.Location]
	d.mu.Unlock()
	if known && part.Match == source.Sure {
		return opinion, nil
	}
	opinion, err := c.probe(w).Sample(f, part.Copy, f.Size()+copies.Excess(part.Copy, f))
	if err == nil && part.Match == source.Sure && part.IsFile() { // others may be tried for several files
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.opinions == nil || len(d.opinions) >= maxOpinions {
			d.opinions = map[source.Location]hashing.SampleResult{}
		}
		d.opinions[part.Location] = opinion
	}
	return opinion, err
}

// judge returns how far a part is to be believed, or why not at all.
func (c *Chooser) judge(w *hashing.Worker, piece int, part hashing.Part) (hashing.SampleResult, error) {
	if err := w.HasData(part); err != nil {
		return 0, fmt.Errorf("%w: %w", states.ErrMissing, err)
	}
	opinion, err := c.opinionOf(w, part)
	switch {
	case err != nil:
		return 0, err
	case opinion == hashing.Matches:
	case part.Match != source.Sure:
		return 0, errOnlyGuessed
	case opinion == hashing.Differs || copies.Excess(part.Copy, part.Span.File) > 0:
		return 0, errAnotherFile
	}
	if taints := c.doubts.taintsOf(piece); len(taints) > 0 {
		if sum, err := w.Fingerprint(part); err != nil {
			return 0, fmt.Errorf("%w: %w", states.ErrMissing, err)
		} else if slices.Contains(taints, taint{part.Span.File, sum}) {
			return 0, errOnceCorrupt
		}
	}
	return opinion, nil
}

// ReadUnchecked fills p from a file's own part of a piece that can't be checked, in the copy
// that has most to speak for it. It fails with a [*states.Refusal], or inconclusively.
func (c *Chooser) ReadUnchecked(w *hashing.Worker, f meta.File, index int, p []byte, offset int64) error {
	lookup, piece := disk.Now(w.Context).WithRetries(w.ReadOptions.Retries), c.Torrent.Piece(index)
	start := max(0, piece.Offset-f.Offset())
	span := meta.Span{File: f, Offset: start, Length: min(f.Size(), piece.Offset+piece.Length-f.Offset()) - start}
	var best hashing.Part
	var why error
	_, _, err := c.Copies.WidenUntil(lookup, f, func(found *copies.Found) bool {
		for _, part := range hashing.ChoiceOf(piece, span, found.Copies).Parts {
			switch opinion, doubt := c.judge(w, index, part); {
			case doubt == nil && opinion == hashing.Matches:
				best = part
				return true
			case doubt == nil && best.Location == nil:
				best = part
			case why == nil || stall.Inconclusive(w.Context, doubt):
				why = doubt
			}
		}
		return false
	})
	if err == nil && best.Location != nil {
		err = w.Read(best, offset-start, slices.Collect(slices.Chunk(p, hashing.BlockSize)), int64(len(p)))
		if err == nil {
			return nil
		}
		why = nil
	} else if err == nil {
		err = hashing.ErrNowhere
	}
	if why == nil {
		why = fmt.Errorf("%w: %w", states.ErrMissing, err)
	}
	if stall.Inconclusive(w.Context, why) {
		return why
	}
	return &states.Refusal{Piece: index, Err: why}
}
