package choose

import (
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// Unify looks for one copy on disk that holds all of a good file whose pieces came from several.
func (c *Chooser) Unify(w *hashing.Worker, lookup disk.Lookup, f meta.File) {
	if len(c.States.Suppliers(f)) < 2 || !c.States.HasMatchedWhole(f) {
		return
	}
	var tried []source.Location
	// If none is whole, or the lookup ends, the file stays joined.
	_, _, _ = c.Copies.WidenUntil(lookup, f, func(found *copies.Found) bool {
		// The later a copy was needed, the less is known against it.
		for _, candidate := range slices.Backward(found.Copies) {
			if !candidate.HoldsAll(f) || slices.Contains(tried, candidate.Location) {
				continue
			}
			tried = append(tried, candidate.Location)
			if c.isWholeIn(w, lookup, f, candidate) {
				c.States.Whole(states.Basis{File: f, Found: found}, candidate)
				return true
			}
		}
		return false
	})
}

func (c *Chooser) isWholeIn(w *hashing.Worker, lookup disk.Lookup, f meta.File, candidate source.Copy) bool {
	only := &copies.Found{Copies: []source.Copy{candidate}}
	find := func(lookup disk.Lookup, other meta.File) (*copies.Found, error) {
		if other == f {
			return only, nil
		}
		return c.Copies.Find(lookup, other)
	}
	for piece, end := f.Pieces(); piece < end; piece++ {
		a := attempt{Chooser: c, worker: w, lookup: lookup, item: hashing.Item{Piece: c.Piece(piece), Hashed: c.Hashed}}
		if _, err := a.gather(find); err != nil {
			return false
		}
		if !a.tryEachRank() && !a.tryMixing() {
			if candidate.IsIdentified() {
				c.noteDamage(w, lookup, piece, f, candidate)
			}
			return false
		}
	}
	return true
}
