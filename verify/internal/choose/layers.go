package choose

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

const (
	// rebuildShare keeps failed rebuilds to one part in that many of the time.
	rebuildShare = 10
	// remoteScratch is the blocks that a remote file is read through. Fewer would make small requests.
	remoteScratch = 256
)

// layers are the piece layers of v2 files whose torrent lacks them. A layer is computed
// from the data, and believed only if it leads to the file's root.
type layers struct {
	rebuilt  sync.Map // meta.File: []byte
	rebuilds sync.Map // meta.File: *rebuild
}

type rebuild struct {
	stall.Lock // makes concurrent readers share one attempt
	failedWith *copies.Found
	retry      time.Time
}

// Piece returns a piece, with its hash from a rebuilt layer if need be.
func (c *Chooser) Piece(index int) meta.Piece {
	piece := c.Torrent.Piece(index)
	if hashing.HasHash(piece) {
		return piece
	}
	for span := range c.Torrent.Spans(piece) {
		if layer, ok := c.layers.rebuilt.Load(span.File); ok {
			piece.SHA256 = layer.([]byte)[span.Offset/c.Torrent.PieceLength*sha256.Size:][:sha256.Size]
		}
	}
	return piece
}

// RequireHash rebuilds a file's layer if a piece needs that. It fails with a
// [*states.Refusal], or inconclusively.
func (c *Chooser) RequireHash(w *hashing.Worker, f meta.File, piece int) error {
	stored, _ := c.layers.rebuilds.LoadOrStore(f, &rebuild{Lock: stall.NewLock()})
	r := stored.(*rebuild)
	if err := r.Lock.Lock(w.Context); err != nil {
		return err
	}
	defer r.Unlock()
	if hashing.HasHash(c.Piece(piece)) {
		return nil
	}
	lookup := LookupNow(w)
	found, err := c.Copies.Find(lookup, f)
	if err != nil {
		return err
	}
	// A repair usually shows in the file's times, and the timed retry is for one that doesn't.
	// A file that is still being written is left alone until the writing stops.
	isDue := lookup.Since.After(r.retry)
	hasChanged := found != r.failedWith && !isBeingWritten(found, f)
	if isDue || hasChanged {
		found, err = c.Rebuild(w, lookup, f, nil)
		r.failedWith = found
		if err != nil || hashing.HasHash(c.Piece(piece)) {
			return err
		}
		r.retry = time.Now().Add(max(states.FaultLifetime, rebuildShare*time.Since(lookup.Since)))
	}
	why := states.ErrNoHash
	switch state := c.States.Piece(piece); {
	case state == states.Corrupt:
		why = states.ErrRootMismatch
	case state == states.Missing || found != r.failedWith:
		why = fmt.Errorf("%w: its bytes are not on disk, or not yet downloaded", states.ErrMissing)
	}
	return &states.Refusal{Piece: piece, Err: why}
}

// isBeingWritten reports whether some copy that would be hashed has just been written to.
func isBeingWritten(found *copies.Found, f meta.File) bool {
	return slices.ContainsFunc(found.Copies, func(c source.Copy) bool {
		file, ok := c.Location.(disk.File)
		return ok && c.HoldsAll(f) && time.Since(file.Changed()).Abs() < states.FaultLifetime
	})
}

// Rebuild hashes each copy of a file until one matches its root, and records what that shows
// about its pieces. It returns the copies that it knew of, and fails only inconclusively.
func (c *Chooser) Rebuild(w *hashing.Worker, lookup disk.Lookup, f meta.File, hashed func(int64)) (*copies.Found, error) {
	var tried []source.Location
	var mismatched bool
	var stalled error
	var supplier source.Copy
	matches := func(from source.Copy) bool {
		if !from.HoldsAll(f) || slices.Contains(tried, from.Location) {
			return false
		}
		tried = append(tried, from.Location)
		layer, root, err := c.probe(w).Layer(f, from, hashed)
		hashed = nil // progress counts a file once
		if stall.Inconclusive(w.Context, err) {
			stalled = err
		}
		if err != nil {
			return false
		}
		if !bytes.Equal(root, f.PiecesRoot()) {
			mismatched = mismatched || from.Match != source.Guess
			return false
		}
		c.layers.rebuilt.Store(f, layer)
		supplier = from
		return true
	}
	found, matched, err := c.Copies.WidenUntil(lookup, f, func(found *copies.Found) bool { return slices.ContainsFunc(found.Copies, matches) })
	if err != nil {
		return nil, err
	}
	if matched {
		c.recordRebuild(w, lookup, states.Basis{File: f, Found: found}, supplier)
		return found, nil
	}
	for _, remote := range c.Remotes {
		if len(w.Scratch) < remoteScratch {
			w = &hashing.Worker{Pool: w.Pool, Context: w.Context, ReadOptions: w.ReadOptions}
			w.Scratch = slices.Collect(slices.Chunk(make([]byte, remoteScratch*hashing.BlockSize), hashing.BlockSize))
		}
		if matches(remote.CopyOf(f)) {
			c.recordRebuild(w, lookup, states.Basis{File: f, Found: found}, supplier)
			return found, nil
		}
	}
	if err := errors.Join(stalled, found.Stalled); err != nil {
		return nil, err
	}
	return found, c.recordFailedRebuild(w, lookup, states.Basis{File: f, Found: found}, mismatched)
}

// recordRebuild notes that all of a file's pieces have matched in one copy.
func (c *Chooser) recordRebuild(w *hashing.Worker, lookup disk.Lookup, basis states.Basis, supplier source.Copy) {
	f := basis.File
	for index, end := f.Pieces(); index < end; index++ {
		piece := c.Piece(index)
		part, _ := hashing.PartOf(piece, meta.Span{File: f, Offset: piece.Offset - f.Offset(), Length: piece.Length}, supplier)
		c.RecordGood(w, lookup, piece, Result{Plan: hashing.Plan{part}, Bases: []states.Basis{basis}}, nil)
	}
}

// recordFailedRebuild finds the pieces that are missing. If none is, the file is
// damaged somewhere, and every piece must count as corrupt.
func (c *Chooser) recordFailedRebuild(w *hashing.Worker, lookup disk.Lookup, basis states.Basis, mismatched bool) error {
	f := basis.File
	first, end := f.Pieces()
	lacks := make([]error, end-first)
	complete := true
	for i := range lacks {
		piece := c.Torrent.Piece(first + i)
		choice := choiceOf(lookup, piece, meta.Span{File: f, Offset: piece.Offset - f.Offset(), Length: piece.Length}, basis.Found)
		part, why := w.Present(choice)
		if why == nil && !mismatched && basis.Found.Copies[basis.Found.Index(part.Location)].HoldsAll(f) {
			_, why = w.Fingerprint(part) // some of it could not be read
		}
		if stall.Inconclusive(w.Context, why) {
			return why
		}
		lacks[i] = why
		complete = complete && why == nil
	}
	for i, why := range lacks {
		var fault *states.Fault
		if why != nil {
			fault = &states.Fault{Lacks: []hashing.Lack{{File: f, Why: why}}}
		} else if complete && mismatched {
			fault = &states.Fault{}
		}
		c.States.Bad(first+i, fault, []states.Basis{basis})
	}
	return nil
}
