package states

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A Description is what is known of one file; see the exported FileReport.
type Description struct {
	State           State
	Source, Damaged string
	Joined          bool
	Cause           error
	Bad             []Range
	Excess          int64
}

// A Range is bytes of a file that can't be read.
type Range struct {
	Offset, Length int64
	State          State
}

var errNotDownloaded = errors.New("parts of it are all zeros (allocated, but not downloaded)")

// WhyAbsent says why a file of which there is no copy is missing.
func WhyAbsent(found *copies.Found) error {
	if why := cmp.Or(found.Stalled, found.Unusable); why != nil {
		return fmt.Errorf("%w: %w", ErrMissing, why)
	}
	return ErrNotFound
}

// Describe says what is known of a file.
func (s *Snapshot) Describe(f meta.File) Description {
	var found *copies.Found
	if s.files != nil {
		found = s.files[f.Index()].found
	}
	suppliers := s.Suppliers(f)
	details := s.details[f.Index()]
	c, there := s.sourceOf(f, found, suppliers)
	if !there {
		return s.describeAbsent(f, found, details)
	}
	deciding := s.judgements[f].deciding
	if len(deciding) > 0 {
		c = deciding[0]
	}
	d := Description{State: Good}
	d.Source = c.Name()
	d.Excess = copies.Excess(c, f)
	s.describePieces(f, &d)
	if damaged := s.Damaged(f); len(damaged) > 0 && (d.State == Good || d.State == Unchecked) {
		d.Damaged = damaged[0]
	}
	staysShort := len(deciding) > 0 || s.remote == nil && found != nil && !found.HasWhole(f)
	switch {
	case d.State == Good:
		d.Joined = len(suppliers) > 1
		d.Damaged = cmp.Or(d.Damaged, damagedBeside(suppliers, found))
	case d.State == Corrupt:
		d.Cause = cmp.Or(details.unfetched, details.readError)
	case d.Excess < 0 && staysShort:
		d.State = Incomplete
		d.Cause = fmt.Errorf("it is %d bytes too short", -d.Excess)
	case d.State == Incomplete:
		d.Cause = cmp.Or(d.Cause, details.readError, errNotDownloaded)
	}
	d.Excess = max(0, d.Excess)
	return d
}

// describeAbsent describes a file for which no copy stands.
func (s *Snapshot) describeAbsent(f meta.File, found *copies.Found, details details) Description {
	switch {
	case f.Size() == 0:
		return Description{State: Good}
	case s.remote != nil:
		return Description{State: Missing, Cause: fmt.Errorf("%w: %w", ErrMissing, details.readError)}
	case !s.hasDirs:
		return Description{State: Missing, Cause: ErrNoData}
	case found == nil:
		return Description{State: Unchecked}
	}
	return Description{State: Missing, Cause: WhyAbsent(found)}
}

// sourceOf returns the copy that best stands for a file. Among those that gave good
// pieces that is the last: a copy is read only where those before it have failed.
func (s *Snapshot) sourceOf(f meta.File, found *copies.Found, suppliers []source.Copy) (best source.Copy, there bool) {
	for _, c := range suppliers {
		isLater := !there || c.Rank >= best.Rank
		if c.IsFile() && isLater {
			best = c
			there = true
		}
	}
	if there && len(suppliers) == 1 {
		return best, true
	}
	if there && s.hasMatchedWhole(f) {
		return best, true
	}
	if found != nil {
		if first, ok := found.Best(); ok {
			return first, true
		}
	}
	details := s.details[f.Index()]
	switch {
	case there || f.Size() == 0:
		return best, there
	case details.remote != nil:
		return source.Copy{Location: source.RemoteFile{Remote: details.remote, File: f}}, true
	case s.remote != nil && details.readError == nil:
		return source.Copy{Location: source.RemoteFile{Remote: s.remote, File: f}}, true
	}
	return best, false
}

func (s *Snapshot) hasMatchedWhole(f meta.File) bool {
	first, end := f.Pieces()
	return !slices.ContainsFunc(s.pieces[first:end], func(state State) bool { return state != Good })
}

// damagedBeside returns the file under the entry's own name if its twin was needed, or the one
// under a client's name for it if another was.
func damagedBeside(suppliers []source.Copy, found *copies.Found) string {
	if found == nil {
		return ""
	}
	for _, good := range suppliers {
		for _, c := range found.Copies {
			if c.Twin || c.Match != source.Sure {
				continue
			}
			hasTwin := good.Twin && c.Rank == good.Rank-1
			passedOver := c.Renamed && !good.Renamed && c.Rank < good.Rank && good.IsFile()
			if hasTwin || passedOver {
				return c.Name()
			}
		}
	}
	return ""
}

// describePieces sets the state that a file's pieces give it, and its bad ranges.
func (s *Snapshot) describePieces(f meta.File, d *Description) {
	length := s.Torrent.PieceLength
	for piece, end := f.Pieces(); piece < end; piece++ {
		state := s.stateIn(f, piece)
		flaw, isFlawed := s.decidingFlaw(f, piece)
		if isFlawed {
			state = flaw.State
		}
		if state == Good {
			continue
		}
		if d.State == Good || state > d.State {
			d.State = state
			d.Cause = flaw.Cause
			if state == Unverifiable {
				d.Cause = s.whyUnverifiable(piece)
			}
		}
		if state == Unchecked {
			continue
		}
		start := max(0, int64(piece)*length-f.Offset())
		size := min(f.Size(), int64(piece+1)*length-f.Offset()) - start
		last := len(d.Bad) - 1
		if last >= 0 && d.Bad[last].State == state && d.Bad[last].Offset+d.Bad[last].Length == start {
			d.Bad[last].Length += size
		} else {
			d.Bad = append(d.Bad, Range{start, size, state})
		}
	}
}

func (s *Snapshot) whyUnverifiable(piece int) error {
	trouble := "is not all there"
	if s.pieces[piece] == Corrupt {
		trouble = "has the wrong size"
	}
	return fmt.Errorf("it shares a piece with %q, which %s", s.filesAtFault[piece][0].Path(), trouble)
}

// stateIn returns the state that one of its pieces gives a file.
func (s *Snapshot) stateIn(f meta.File, piece int) State {
	state := s.Piece(piece)
	if state == Good || state == Unchecked {
		return state
	}
	if filesAtFault := s.filesAtFault[piece]; filesAtFault != nil {
		if _, own := slices.BinarySearchFunc(filesAtFault, f, func(a, b meta.File) int { return a.Index() - b.Index() }); !own {
			return Unverifiable
		}
	}
	if state == Missing {
		return Incomplete
	}
	return state
}
