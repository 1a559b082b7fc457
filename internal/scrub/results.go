package scrub

import (
	"cmp"
	"math"
	"time"

	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// report says what is known. A copy that is there twice counts once in the summary.
func (r *run) report(ended time.Time, stopped bool) *Report {
	report := &Report{Results: make([]Result, len(r.copies))}
	sum := &report.Summary
	*sum = Summary{Began: r.began, Ended: ended, Stopped: stopped}
	counted := map[*task]bool{}
	for i, c := range r.copies {
		k := r.byKey[keyOf(&c)]
		result := Result{Verdict: Downloading}
		if k != nil {
			result = k.result(r.Exact)
		}
		if k != nil && !counted[k] {
			counted[k] = true
			size, due := k.sizes()
			sum.Size += size
			sum.Due += due
		} else {
			result.BytesRead = 0
			result.Healed = nil
			result.HealedSources = nil
		}
		result.Torrent = c.Torrent
		result.Copy = c.Name
		report.Results[i] = result
		sum.add(result)
	}
	return report
}

func keyOf(c *library.Copy) key {
	k := key{InfoHash: c.Torrent.Meta().InfoHash, Copy: text(c.Name)}
	if len(c.Options.Hints.SavePaths) > 0 {
		k.Client = text(c.Torrent.Entry().State)
	}
	return k
}

func (k *task) result(exact bool) Result {
	result := Result{Verdict: Good, Checked: k.Checked, BytesRead: k.bytesRead}
	if exact {
		result.TooLong = convert[string](k.TooLong)
		result.Extra = convert[string](k.Extra)
	}
	for _, f := range k.tooLargeFiles() {
		result.TooLarge = append(result.TooLarge, f.Path())
	}
	hasUnread := false
	hasDamage := len(result.TooLong)+len(result.Extra) > 0
	unverifiable := k.unverifiablePieces()
	for f := range k.torrent.Files() {
		if !k.isChosen(f) {
			continue
		}
		hasUnread = hasUnread || k.Unread.overlaps(piecesOf(f))
		result.UnverifiableBytes += unverifiable.bytesOf(f, f.Size(), k.torrent.PieceLength)
		isDamaged := len(k.damageIn(f)) > 0 || k.Notes[f.Index()].State == verify.Missing
		hasDamage = hasDamage || isDamaged
		if isDamaged || k.isOnlyUnverifiable(f) {
			result.Files = append(result.Files, k.describe(f))
		}
		mended := k.mended[f.Index()]
		if mended == madeWhole || mended == written && !isDamaged {
			result.Healed = append(result.Healed, f.Path())
			result.HealedSources = append(result.HealedSources, k.files[f.Index()].path)
		}
	}
	switch {
	case hasDamage:
		result.Verdict = Damaged
	case hasUnread || len(unverifiable) > 0 || k.Checked.IsZero():
		result.Verdict = Unchecked
	}
	return result
}

// describe is for a file that is not good.
func (k *task) describe(f meta.File) File {
	file := File{File: f, State: cmp.Or(k.Notes[f.Index()].State, verify.Corrupt)}
	if k.files == nil {
		return file
	}
	seen := k.files[f.Index()]
	file.Source = seen.path
	file.Cause = seen.cause
	isOutOfReach := !seen.isThere && seen.cause != nil
	file.Changed = k.Good[f.Index()] != stamp{} && !k.isAsWhenGood(f) && !isOutOfReach
	file.BesideKeptEdit = k.isOnlyUnverifiable(f)
	file.Rotten = k.mayHeal(f) && k.hasUnexplainedDamage(f)
	if file.Rotten {
		file.Cause = cmp.Or(k.unhealed[f.Index()], file.Cause)
	}
	return file
}

// hasUnexplainedDamage reports whether a file has a bad piece in which no file has changed.
func (k *task) hasUnexplainedDamage(f meta.File) bool {
	for piece := range k.damageIn(f).each() {
		isExplained := false
		for span := range k.torrent.Spans(k.torrent.Piece(piece)) {
			isExplained = isExplained || k.isChosen(span.File) && !k.isAsWhenGood(span.File)
		}
		if !isExplained {
			return true
		}
	}
	return false
}

// sizes returns the bytes of the chosen files, and those of them that are still to be read.
func (k *task) sizes() (size, due int64) {
	pieces := k.restOfPass().union(k.Unread)
	for f := range k.torrent.Files() {
		if !k.isChosen(f) {
			continue
		}
		size += f.Size()
		if k.Notes[f.Index()].State != verify.Missing {
			due += pieces.bytesOf(f, f.Size(), k.torrent.PieceLength)
		}
	}
	return size, due
}

func (s *Summary) add(result Result) {
	switch result.Verdict {
	case Good:
		s.Good++
	case Damaged:
		s.Damaged++
	case Unchecked:
		s.Unchecked++
	case Downloading:
		s.Downloading++
	}
	s.HealedFiles += len(result.Healed)
	s.BytesRead += result.BytesRead
	isOldest := s.OldestCheck.IsZero() || result.Checked.Before(s.OldestCheck)
	if !result.Checked.IsZero() && isOldest {
		s.OldestCheck = result.Checked
	}
}

// remember keeps what a later forecast needs of a run.
func (h *header) remember(s *Summary) {
	h.LastRun = s.Ended.UTC()
	if s.BytesRead > 0 {
		h.Pace = pace{Began: s.Began.UTC(), Seconds: s.Ended.Sub(s.Began).Seconds(), Bytes: s.BytesRead, Stopped: s.Stopped, Before: h.Pace.Began}
	}
}

// forecast says when all that is due will have been read.
func (s *Summary) forecast(h header) {
	const day = 24 * time.Hour
	s.LastRun = h.LastRun
	p := h.Pace
	if p.Bytes <= 0 || p.Seconds <= 0 {
		return
	}
	s.Pace = float64(p.Bytes) / p.Seconds
	s.ReadingLeft = boundedDuration(float64(s.Due) / s.Pace)
	if !p.Stopped || s.Due == 0 {
		return
	}
	s.RunsLeft = int((s.Due + p.Bytes - 1) / p.Bytes)
	interval := p.Began.Sub(p.Before)
	// Runs that are much closer or further apart were not a timer's.
	if interval < time.Hour || interval > 31*day {
		interval = day
	}
	s.PassEnds = s.Ended.Add(boundedDuration(float64(s.RunsLeft) * interval.Seconds()))
}

// boundedDuration keeps an absurd forecast from overflowing.
func boundedDuration(seconds float64) time.Duration {
	return time.Duration(min(seconds*float64(time.Second), math.MaxInt64/2))
}
