// Package choose decides which copy on disk each piece comes from: the first in which it
// matches. If it matches in none, the package works out why.
package choose

import (
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// mixAllowance, plus the torrent's size, is how many bytes all its pieces together may hash
// to mix copies, beyond each one's own share.
const mixAllowance = 64 << 20

// Options are the parts that a chooser works with.
type Options struct {
	Torrent *meta.Torrent
	Copies  *copies.Copies
	States  *states.Table
	Log     *states.Log
	// Remotes are read only to rebuild a piece layer, which takes a whole file from one place.
	Remotes []*source.Remote
	Hashed  *atomic.Int64
	// AllowUnchecked must be set if ReadUnchecked is to be called.
	AllowUnchecked bool
}

// A Chooser serves one torrent. It is safe for concurrent use.
type Chooser struct {
	Options
	mixed        atomic.Int64 // bytes of the allowance
	layers       layers
	corruptParts corruptParts
}

// New returns a chooser.
func New(options Options) *Chooser { return &Chooser{Options: options} }

// A Result is what the disk has of a piece.
type Result struct {
	// Plan is where the piece matched, or, from [Chooser.Plan], where to try first.
	Plan  hashing.Plan
	Marks []byte
	// Err is why the piece did not match, or why the plan is not worth reading.
	Err error
	// Fault is the verdict on a piece that did not match. If there is none, a copy has
	// stalled or a context has ended, and nothing is known.
	Fault *states.Fault
	// Present has a part for each span of a piece that did not match. The part has no
	// location unless the disk is known to have data for it.
	Present hashing.Plan
	// Bases are the copies that the result rests on, for each span.
	Bases []states.Basis

	failures []failure
}

// Plan finds the likeliest place of each of a piece's bytes. It reads no data.
func (c *Chooser) Plan(w *hashing.Worker, lookup disk.Lookup, piece meta.Piece) Result {
	a := attempt{Chooser: c, worker: w, lookup: lookup, item: hashing.Item{Piece: piece}}
	if _, err := a.gather(c.Copies.Find); err != nil {
		return Result{Err: err}
	}
	plan, complete := hashing.PlanFor(a.choices, 0)
	if !complete {
		return Result{Err: hashing.ErrNowhere, Bases: a.bases}
	}
	return Result{Plan: plan, Err: a.whyNotRead(plan), Bases: a.bases}
}

func (c *Chooser) probe(w *hashing.Worker) hashing.Probe {
	return hashing.Probe{Worker: w, Torrent: c.Torrent, Hashed: c.Hashed}
}

// LookupNow returns a fresh lookup with a worker's context and timeout.
func LookupNow(w *hashing.Worker) disk.Lookup {
	return disk.Now(w.Context).WithRetries(w.ReadOptions.Retries)
}

// FirstFile returns the file that a piece starts in. It reports false for one of padding alone.
func (c *Chooser) FirstFile(piece meta.Piece) (meta.File, bool) {
	for span := range c.Torrent.Spans(piece) {
		return span.File, true
	}
	return meta.File{}, false
}

// OnDisk returns the likeliest copy of the file that a piece starts in, if there is one.
func (c *Chooser) OnDisk(lookup disk.Lookup, piece meta.Piece) (disk.File, bool) {
	f, ok := c.FirstFile(piece)
	if !ok {
		return disk.File{}, false
	}
	found, err := c.Copies.Find(lookup, f)
	if err != nil {
		return disk.File{}, false
	}
	best, _ := found.Best()
	file, ok := best.Location.(disk.File)
	return file, ok
}
