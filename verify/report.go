package verify

import (
	"context"
	"iter"
	"os"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/copies"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

// State is what is known of a file or a piece.
type State string

// A file has the first of these states that applies. A piece is [Good], [Corrupt],
// [Missing] or [Unchecked].
const (
	// Missing is a file that is not on disk. It is also a piece with bytes that
	// aren't, or one that fails while one file's part of it is all zeros.
	Missing State = "missing"
	// Corrupt is a piece that is all there and does not match, or a file that touches one.
	Corrupt State = "corrupt"
	// Incomplete is a file that is too short, unreadable in places, or not all downloaded.
	Incomplete State = "incomplete"
	// Unverifiable is a file whose bytes are there, while a neighbour's are not, or are
	// plainly another file's.
	Unverifiable State = "unverifiable"
	// Unchecked has not been read, or not since its data changed.
	Unchecked State = "unchecked"
	// Good matches its hashes. Empty files and symlinks are always good.
	Good State = "good"
)

var stateOf = [...]State{
	states.Missing: Missing, states.Corrupt: Corrupt, states.Incomplete: Incomplete,
	states.Unverifiable: Unverifiable, states.Unchecked: Unchecked, states.Good: Good,
}

// A FileReport is what is known of one file.
type FileReport struct {
	File  meta.File
	State State
	// Source is the file's absolute path on disk or its name in a [Source], or "" if it was
	// not found. That of a Good file holds its good bytes, unless it is Joined. Where the file
	// that [Hints] name keeps the entry from being Good, it is that file.
	Source string
	// Joined is whether a Good file's bytes came from several copies.
	Joined bool
	// Damaged is the first of [Report.DamagedCopies], for a file that is Good or Unchecked.
	// Without those, it is the file under the entry's own name if a twin such as NAME.part was
	// needed to make it Good, or one that [Hints] name if that was passed over.
	Damaged string
	// Cause says why the file is Missing, Incomplete or Unverifiable. That of a Corrupt file
	// is nil, unless reading or fetching some of it failed too. If a disk did not answer, it
	// matches [os.ErrDeadlineExceeded].
	Cause error
	// Bad is the ranges of a file on disk that can't be read, in order.
	Bad []Range
	// Excess is how many bytes the file on disk has past its proper end. They are ignored.
	Excess int64
}

// A Range is bytes of a file that are Corrupt, Incomplete or Unverifiable.
type Range struct {
	Offset, Length int64
	State          State
}

// A Report is what was known of the data at one moment.
type Report struct {
	known   *states.Snapshot
	chosen  []bool // by file; nil for all
	skipped []int

	exact          bool
	tooLong, extra []string
}

// Report returns what reading has shown so far, after looking again at which files
// are on disk. It hashes nothing, except to search for files.
func (d *Data) Report() *Report {
	<-d.survey.Start(d.loader.Life.Context())
	return d.KnownReport()
}

// KnownReport is [Data.Report] from memory alone. A file that has not been looked for is Unchecked.
func (d *Data) KnownReport() *Report { return d.report(d.local.selectedFiles()) }

func (d *Data) report(chosen []bool) *Report {
	return &Report{known: d.states.Snapshot(), chosen: chosen, skipped: d.local.skippedFiles()}
}

// ReportFile is [Data.Report] for one file.
func (d *Data) ReportFile(f meta.File) FileReport {
	return d.ReportFileContext(d.loader.Life.Context(), f)
}

// ReportFileContext is [Data.ReportFile], but when ctx ends it says what is known by then.
func (d *Data) ReportFileContext(ctx context.Context, f meta.File) FileReport {
	d.lookFor(ctx, d.copies.Find, append(d.states.LackingNeighbours(f), f)...)
	return reportOf(f, d.states.Describe(f))
}

// ReportFileByName is [Data.ReportFileContext], but starts no search.
func (d *Data) ReportFileByName(ctx context.Context, f meta.File) FileReport {
	d.lookFor(ctx, d.copies.FindByName, f)
	return reportOf(f, d.states.Describe(f))
}

// lookFor brings what is known of some files up to date, until ctx ends or d is closed.
func (d *Data) lookFor(ctx context.Context, find func(disk.Lookup, meta.File) (*copies.Found, error), files ...meta.File) {
	// After an error, the report says what is known by then.
	_ = d.loader.Life.Run(ctx, func(ctx context.Context) error {
		lookup := disk.Now(ctx)
		for _, f := range files {
			if _, err := find(lookup, f); err != nil {
				return err
			}
		}
		return nil
	})
}

func reportOf(f meta.File, d states.Description) FileReport {
	report := FileReport{File: f, State: stateOf[d.State], Source: d.Source, Joined: d.Joined, Damaged: d.Damaged, Cause: d.Cause, Excess: d.Excess}
	if stall.Is(d.Cause) {
		report.Cause = unanswered{d.Cause}
	}
	for _, bad := range d.Bad {
		report.Bad = append(report.Bad, Range{bad.Offset, bad.Length, stateOf[bad.State]})
	}
	return report
}

// unanswered is a stall, in a form that other packages can tell.
type unanswered struct{ error }

func (u unanswered) Unwrap() []error { return []error{u.error, os.ErrDeadlineExceeded} }

// Piece returns the state of the i'th piece. It is not Good if a file that [Hints] name lacks
// it, even if readers get it from a twin of that file.
func (r *Report) Piece(i int) State { return stateOf[r.known.Verdict(i)] }

// Files yields the chosen files in the torrent's order.
func (r *Report) Files() iter.Seq[FileReport] {
	return func(yield func(FileReport) bool) {
		for f := range r.chosenFiles() {
			if !yield(reportOf(f, r.known.Describe(f))) {
				return
			}
		}
	}
}

func (r *Report) chosenFiles() iter.Seq[meta.File] {
	return func(yield func(meta.File) bool) {
		for f := range r.known.Torrent.Files() {
			chosen := r.chosen == nil || r.chosen[f.Index()]
			if chosen && !yield(f) {
				return
			}
		}
	}
}

// Skipped returns the paths of the files that [Hints.Skipped] names, and that are not chosen.
func (r *Report) Skipped() (paths []string) {
	for _, i := range r.skipped {
		if i >= 0 && i < len(r.chosen) && !r.chosen[i] {
			paths = append(paths, r.known.Torrent.File(i).Path())
		}
	}
	return paths
}

// Suppliers returns the paths, or the names in a [Source], of all the copies that a file's good
// pieces came from, whatever its state. Where several had the right bytes, the first counts.
// If that is one path, each of the file's pieces that
// [Report.Piece] calls Good has its right bytes in that very file.
func (r *Report) Suppliers(f meta.File) (names []string) {
	for _, c := range r.known.Suppliers(f) {
		names = append(names, c.Name())
	}
	return names
}

// DamagedCopies returns the paths of all the files on disk that have corrupt or unreadable
// bytes of an entry, for which another copy has made up. They are "damaged" in the JSON.
func (r *Report) DamagedCopies(f meta.File) []string { return slices.Clone(r.known.Damaged(f)) }

// TooLong returns the paths of the chosen entries whose files on disk are longer than they
// are. It is nil without [CheckOptions.Exact].
func (r *Report) TooLong() []string { return slices.Clone(r.tooLong) }

// Extra returns the absolute paths of the files in the content's root that are not the
// torrent's, in order. A directory that could not be listed is among them, with a slash at its
// end. It is nil without [CheckOptions.Exact].
func (r *Report) Extra() []string { return slices.Clone(r.extra) }

// OK reports whether every chosen file is [Good], and no file is too long or extra.
func (r *Report) OK() bool {
	if len(r.tooLong) > 0 || len(r.extra) > 0 {
		return false
	}
	for f := range r.Files() {
		if f.State != Good {
			return false
		}
	}
	return true
}
