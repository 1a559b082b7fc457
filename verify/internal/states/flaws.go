package states

import (
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// A Flaw is a copy of a file that lacks the right bytes for a piece, which has matched in another.
// Readers don't care, but the owner of that copy does.
type Flaw struct {
	File meta.File
	Copy source.Copy
	// State is Corrupt, Incomplete or, if the copy did not answer, Unchecked.
	State State
	// Cause is why it is not Corrupt.
	Cause error
	// IsDamage is whether the bytes are wrong or unreadable, rather than not there yet.
	IsDamage bool
	// Decides is set if a client's records name the copy, so that the other can't make up for it.
	Decides bool
	// MatchesElsewhere is set if a sample of the file's other pieces has matched in the copy.
	MatchesElsewhere bool
}

// maxPiecesOfSmallFile is how many pieces a file may touch for one spot of rot to fail them all.
const maxPiecesOfSmallFile = 2

// A flawedCopy sums up the flaws of one copy of a file.
type flawedCopy struct {
	source.Copy
	pieces                               int
	isDamaged, decides, sampleHasMatched bool
}

// flawedCopies returns the copies of a file that have flaws, best first.
func (s *Snapshot) flawedCopies(f meta.File) (flawed []flawedCopy) {
	if len(s.flaws) == 0 {
		return nil
	}
	for piece, end := f.Pieces(); piece < end; piece++ {
		for _, flaw := range s.flaws[piece] {
			if flaw.File != f {
				continue
			}
			i := slices.IndexFunc(flawed, func(c flawedCopy) bool { return c.Location == flaw.Copy.Location })
			if i < 0 {
				i = len(flawed)
				flawed = append(flawed, flawedCopy{Copy: flaw.Copy})
			}
			c := &flawed[i]
			c.pieces++
			c.isDamaged = c.isDamaged || flaw.IsDamage
			c.decides = c.decides || flaw.Decides
			c.sampleHasMatched = c.sampleHasMatched || flaw.MatchesElsewhere
		}
	}
	slices.SortStableFunc(flawed, func(a, b flawedCopy) int { return int(a.Rank - b.Rank) })
	return flawed
}

// A judgement is what the flaws mean for one file.
type judgement struct {
	// deciding are the recorded copies whose flaws count against the file.
	deciding []source.Copy
	// damaged are the paths of the copies whose damage another has made up for.
	damaged []string
}

// judge weighs the flaws of some files. It leaves out those that have none.
func (s *Snapshot) judge(files []meta.File) map[meta.File]judgement {
	judgements := map[meta.File]judgement{}
	var goodPaths map[string]bool
	for _, f := range files {
		for _, c := range s.flawedCopies(f) {
			if goodPaths == nil {
				goodPaths = s.pathsOfGoodFiles()
			}
			if goodPaths[c.Name()] {
				continue // it is another entry
			}
			j := judgements[f]
			if c.decides && !s.isUnrelated(f, c) {
				j.deciding = append(j.deciding, c.Copy)
			} else if c.isDamaged {
				j.damaged = append(j.damaged, c.Name())
			}
			judgements[f] = j
		}
	}
	return judgements
}

// filesWithFlaws returns each such file once.
func (s *Snapshot) filesWithFlaws() (files []meta.File) {
	seen := map[meta.File]bool{}
	for _, flaws := range s.flaws {
		for _, flaw := range flaws {
			if !seen[flaw.File] {
				seen[flaw.File] = true
				files = append(files, flaw.File)
			}
		}
	}
	return files
}

// pathsOfGoodFiles returns the files on disk that have proved to be exactly some entry.
func (s *Snapshot) pathsOfGoodFiles() map[string]bool {
	paths := map[string]bool{}
	for f := range s.Torrent.Files() {
		suppliers := s.Suppliers(f)
		if len(suppliers) == 1 && copies.Excess(suppliers[0], f) == 0 && s.hasMatchedWhole(f) {
			paths[suppliers[0].Name()] = true
		}
	}
	return paths
}

// isUnrelated reports whether a recorded copy is plainly some other file. A recorded copy is
// examined for each piece that matches, so it has matched wherever it has no flaw.
func (s *Snapshot) isUnrelated(f meta.File, c flawedCopy) bool {
	first, end := f.Pieces()
	good := 0
	for _, state := range s.pieces[first:end] {
		if state == Good {
			good++
		}
	}
	if c.sampleHasMatched || good > c.pieces {
		return false
	}
	return copies.Excess(c.Copy, f) != 0 || end-first > maxPiecesOfSmallFile
}

// counts reports whether a flaw counts against its file.
func (s *Snapshot) counts(flaw Flaw) bool {
	return flaw.Decides && slices.Contains(s.judgements[flaw.File].deciding, flaw.Copy)
}

// decidingFlaw returns the flaw that counts against a file in a piece, if there is one.
func (s *Snapshot) decidingFlaw(f meta.File, piece int) (Flaw, bool) {
	for _, flaw := range s.flaws[piece] {
		if flaw.File == f && s.counts(flaw) {
			return flaw, true
		}
	}
	return Flaw{}, false
}

// Verdict is Piece, but for the owner: a piece is not good if a file that decides lacks it.
func (s *Snapshot) Verdict(piece int) State {
	verdict := s.Piece(piece)
	for _, flaw := range s.flaws[piece] {
		if s.counts(flaw) && (verdict == Good || flaw.State > verdict) {
			verdict = flaw.State
		}
	}
	if verdict == Incomplete {
		return Missing
	}
	return verdict
}

// Damaged returns the paths of a file's copies whose damage another copy has made up for.
func (s *Snapshot) Damaged(f meta.File) []string { return s.judgements[f].damaged }

// AddFlaw notes a further flaw in a piece that has matched.
func (t *Table) AddFlaw(piece int, flaw Flaw) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.ready()
	isKnown := slices.ContainsFunc(s.flaws[piece], func(known Flaw) bool { return known.File == flaw.File && known.Copy == flaw.Copy })
	if !isKnown && s.pieces[piece] == Good && s.isPresent(flaw.File, flaw.Copy) {
		s.flaws[piece] = append(slices.Clip(s.flaws[piece]), flaw)
	}
}

// WhyUnexamined returns why a copy that decides a piece has not been read, or nil.
func (t *Table) WhyUnexamined(piece int) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, flaw := range t.now.flaws[piece] {
		if flaw.State == Unchecked {
			return flaw.Cause
		}
	}
	return nil
}

// HasFlaws reports whether any piece has one.
func (t *Table) HasFlaws() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.now.flaws) > 0
}

// hasStaleFlaw reports whether a file's copy with a flaw in a piece has changed since.
func (s *Snapshot) hasStaleFlaw(f meta.File, piece int) bool {
	return slices.ContainsFunc(s.flaws[piece], func(flaw Flaw) bool { return flaw.File == f && !s.isPresent(f, flaw.Copy) })
}

// hasNewRecordedCopy reports whether a recorded file has appeared ahead of a supplier. It has
// not been examined, so the verdicts that it may decide can't stand.
func hasNewRecordedCopy(before, now *copies.Found, suppliers []source.Copy) bool {
	for i, c := range now.Copies {
		if c.Recorded && before.Index(c.Location) < 0 {
			return slices.ContainsFunc(suppliers, func(supplier source.Copy) bool { return now.Index(supplier.Location) > i })
		}
	}
	return false
}
