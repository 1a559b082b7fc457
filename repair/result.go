package repair

import (
	"context"
	"iter"
	"slices"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Result is what a [Run] did, and the state in which it left the torrent's files.
type Result struct {
	// Written are the files that were made whole, in the torrent's order.
	Written []meta.File
	// Linked are those of them whose damaged forerunner had other hard links, which still hold the damage.
	Linked []meta.File
	// Changes say what was done for each of Written, and for the files that were mended in part.
	Changes []Change
	// Left are the chosen files that are not whole under their final names.
	Left []Leftover
	// Unmended are the paths of a client's own damaged files; see [UnmendedError].
	Unmended []string
	// Origins say where the bytes that were written came from.
	Origins []Origin
	// BytesWritten is how much content went to disk.
	BytesWritten int64
	// WouldFetch is how many bytes a dry run would have asked of the mirrors.
	WouldFetch int64

	task   *task
	report *verify.Report // of the pieces that are not known to be good
}

// A Leftover is a file that was not made whole.
type Leftover struct {
	File  meta.File
	Cause error
}

// A Change is what was done for one file.
type Change struct {
	File meta.File
	Kind ChangeKind
	// Path is the file's place on disk, and LinkedTo the source of a link.
	Path, LinkedTo string
	// Edited is whether the file there had been modified since [Options.Finished] or, without
	// that, since torrentfs made the torrent, so that somebody's edit may have been undone.
	Edited bool
	// Uncertain is for a dry run: the file shares a corrupt piece, and only its good bytes will
	// show which file is at fault. It is not in Written.
	Uncertain bool
}

// A ChangeKind is a way to make a file whole.
type ChangeKind string

// The kinds of change.
const (
	Created  ChangeKind = "created"
	Replaced ChangeKind = "replaced"
	Mended   ChangeKind = "mended"
)

// conclude checks what the writing has not shown, and sums up.
func (k *task) conclude(ctx context.Context) (*Result, error) {
	r := &Result{task: k, report: k.surveyed, Origins: k.origins.all, WouldFetch: k.wouldFetch}
	mayHaveChanged := slices.ContainsFunc(k.targets, func(t *target) bool {
		return t.stage != left || t.bytesWrittenBefore+t.bytesWritten > 0 || t.rivals != nil
	})
	if r.report == nil || mayHaveChanged && !k.DryRun {
		var err error
		k.progress.report = nil // it would count the pieces that are still missing
		r.report, err = k.check(ctx, k.own, verify.CheckOptions{Pieces: func(i int) bool { return !r.isKnownGood(i) }, Exact: k.Exact})
		if err != nil {
			return nil, err
		}
	}
	if len(k.unmended) > 0 {
		r.noteUnmended()
	}
	for _, t := range k.targets {
		if t.isWhole() && r.hasRelapsed(t) {
			t.leave(errRelapsed)
		}
		r.add(t)
	}
	return r, nil
}

// noteUnmended drops the client's files that were bad only through a neighbour which is good now.
func (r *Result) noteUnmended() {
	k := r.task
	for f := range r.report.Files() {
		if before, found := k.unmended[f.File]; found && f.State == verify.Good && f.Source == before.Source {
			delete(k.unmended, f.File)
		} else if found {
			r.Unmended = append(r.Unmended, before.Source)
		}
	}
}

// hasRelapsed reports whether a piece that was mended is still bad, with no other file to blame.
func (r *Result) hasRelapsed(t *target) bool {
	if len(t.mended) == 0 {
		return false
	}
	for piece, span := range t.spans() {
		if t.mended.Overlaps(span) && r.report.Piece(piece.Index) != verify.Good && r.liesInWholeFiles(piece) {
			return true
		}
	}
	return false
}

func (r *Result) liesInWholeFiles(piece meta.Piece) bool {
	for span := range r.task.torrent.Spans(piece) {
		if !r.isGoodNow(span.File) {
			return false
		}
	}
	return true
}

func (r *Result) add(t *target) {
	r.BytesWritten += t.bytesWrittenBefore + t.bytesWritten
	wasMended := len(t.mended) > 0
	if t.stage == left || t.stage == written && t.link != nil && t.why != nil {
		r.Left = append(r.Left, Leftover{t.file, t.why})
	}
	uncertain := t.stage == presumed && t.inCorruptPiece && t.action != keep
	if t.stage == written || t.stage == untouched && wasMended {
		r.Written = append(r.Written, t.file)
	} else if !wasMended && !uncertain {
		return
	}
	change := Change{File: t.file, Path: t.path(), Uncertain: uncertain}
	switch {
	case t.named == nil:
		change.Kind = Created
	case t.action == replace && (t.stage == written || uncertain):
		change.Kind = Replaced
	default:
		change.Kind = Mended
	}
	if t.link != nil {
		change.LinkedTo = t.link.path
	}
	change.Edited = r.task.isEdited(t)
	r.Changes = append(r.Changes, change)
	if change.Kind == Replaced && !uncertain && linkCount(t.named) > 1 {
		r.Linked = append(r.Linked, t.file)
	}
}

// isGoodNow reports whether a chosen file is good in its place now.
func (r *Result) isGoodNow(f meta.File) bool {
	k := r.task
	t := k.byFile[f]
	_, isUnmended := k.unmended[f]
	switch {
	case !k.chosen[f.Index()] || isUnmended:
		return false
	case t == nil || t.stage == untouched:
		return true
	}
	return t.stage == written && t.why == nil && !k.DryRun
}

// isKnownGood reports whether a piece lies in whole files only, and was not just mended.
func (r *Result) isKnownGood(piece int) (known bool) {
	torrent := r.task.torrent
	for span := range torrent.Spans(torrent.Piece(piece)) {
		t := r.task.byFile[span.File]
		known = r.isGoodNow(span.File) && (t == nil || !t.mended.Overlaps(byterange.Of(span)))
		if !known {
			break
		}
	}
	return known
}

// OK reports whether every chosen file is whole and good under its final name. With
// [Options.Exact], there must also be no extra file. After a dry run it is false if there is
// work to do; that the work would succeed shows in an empty Left.
func (r *Result) OK() bool {
	wouldWork := r.task.DryRun && (len(r.Written) > 0 || r.WouldFetch > 0)
	return len(r.Left) == 0 && len(r.Unmended) == 0 && len(r.Extra()) == 0 && !wouldWork
}

// Extra returns the files in the content's root that are not the torrent's, if [Options.Exact] is set.
func (r *Result) Extra() []string { return r.report.Extra() }

// Piece returns the state of the i'th piece in the place that was written.
func (r *Result) Piece(i int) verify.State {
	if r.isKnownGood(i) {
		return verify.Good
	}
	return r.report.Piece(i)
}

// Files yields the chosen files as a check of that place alone would, except that a whole
// file is good whatever has become of neighbours that were not chosen.
func (r *Result) Files() iter.Seq[verify.FileReport] {
	return func(yield func(verify.FileReport) bool) {
		for f := range r.report.Files() {
			if !yield(r.corrected(f)) {
				return
			}
		}
	}
}

// corrected adds to a file's report what the last check did not read again.
func (r *Result) corrected(f verify.FileReport) verify.FileReport {
	if before, found := r.task.unmended[f.File]; found {
		return before
	}
	wasRead := f.State != verify.Unchecked && f.State != verify.Missing
	if !r.isGoodNow(f.File) || wasRead && r.sharesBadPiece(f.File) {
		return f
	}
	good := verify.FileReport{File: f.File, State: verify.Good, Source: r.task.goodAt[f.File.Index()], Excess: f.Excess}
	if t := r.task.byFile[f.File]; t != nil && f.File.LinkTarget() == "" {
		good.Source = t.path()
	}
	return good
}

// sharesBadPiece reports whether a file has a piece in common with a chosen one that is not whole.
func (r *Result) sharesBadPiece(f meta.File) bool {
	torrent := r.task.torrent
	first, end := f.Pieces()
	if first == end {
		return false
	}
	for _, piece := range []int{first, end - 1} {
		if state := r.report.Piece(piece); state == verify.Unchecked || state == verify.Good {
			continue
		}
		for span := range torrent.Spans(torrent.Piece(piece)) {
			if r.task.chosen[span.File.Index()] && !r.isGoodNow(span.File) {
				return true
			}
		}
	}
	return false
}
