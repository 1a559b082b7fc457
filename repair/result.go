package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// The usual reasons that a file is left, for [errors.Is]. Any other is the system's refusal to write it.
var (
	// ErrDamaged is a file in the directory that only [Options.Overwrite] would replace, or
	// that even so is kept, since it is another of the torrent's files.
	ErrDamaged = errors.New("a damaged file has its name")
	// ErrLacking is a file of which some piece matched in no source.
	ErrLacking = errors.New("no copy has all its pieces")
)

// A Result is what a [Run] did, and the state in which it left the directory.
type Result struct {
	// Written are the files that were given their final names, in the torrent's order.
	Written []meta.File
	// Linked are those of them whose damaged forerunner had other hard links, which still hold the damage.
	Linked []meta.File
	// Left are the chosen files that are not whole under their final names.
	Left []Leftover
	// Origins say where the bytes that were written came from.
	Origins []Origin
	// WouldFetch is how many bytes a dry run would have asked of the mirrors.
	WouldFetch int64

	dir     directory
	targets []*target
	dryRun  bool
	report  *verify.Report // of the pieces that are not known to be good
}

// A Leftover is a file that was not made whole.
type Leftover struct {
	File  meta.File
	Cause error
}

func (r *run) conclude(result *Result) {
	result.Origins = r.origins.all
	for _, t := range r.targets {
		switch {
		case t == nil || t.stage == untouched || t.stage == presumed:
		case t.stage == written:
			result.Written = append(result.Written, t.file)
			if t.old != nil && links(t.old) > 1 {
				result.Linked = append(result.Linked, t.file)
			}
		default:
			result.Left = append(result.Left, Leftover{t.file, t.cause(r.policy)})
		}
	}
}

func (t *target) cause(p policy) error {
	switch {
	case t.stage == failed:
		return t.err
	case !t.wanted(p):
		return cmp.Or(t.reserved, ErrDamaged)
	case t.disturbed:
		return errDisturbed
	case t.err != nil:
		return fmt.Errorf("%w: %w", ErrLacking, t.err)
	}
	return ErrLacking
}

// checkDirectory looks at the directory alone. It spares the pieces that have just matched there.
func (r *run) checkDirectory(ctx context.Context, result *Result) (*verify.Report, error) {
	alone := verify.Options{Dirs: []string{r.dir.path}, AllowAbsent: true, Hints: r.Sources.Hints, Engine: r.Sources.Engine}
	return r.check(ctx, alone, verify.CheckOptions{
		Pieces:   func(i int) bool { return !result.known(i) },
		Progress: r.nextProgress(func(done int64) int64 { return done }),
	})
}

// isWhole reports whether a file is good under its final name.
func (r *Result) isWhole(f meta.File) bool {
	t := r.targets[f.Index()]
	return t.whole() && (!r.dryRun || t.stage == untouched)
}

// known reports whether a piece lies in whole files only.
func (r *Result) known(piece int) (known bool) {
	for span := range r.dir.torrent.Spans(r.dir.torrent.Piece(piece)) {
		if known = r.isWhole(span.File); !known {
			break
		}
	}
	return known
}

// OK reports whether every chosen file is whole and good under its final name.
func (r *Result) OK() bool {
	return len(r.Left) == 0 && (!r.dryRun || len(r.Written) == 0 && r.WouldFetch == 0)
}

// Piece returns the state of the i'th piece in the directory.
func (r *Result) Piece(i int) verify.State {
	if r.known(i) {
		return verify.Good
	}
	return r.report.Piece(i)
}

// Files yields the chosen files as a check of the directory alone would, except that a whole
// file is good whatever has become of neighbours that were not chosen.
func (r *Result) Files() iter.Seq[verify.FileReport] {
	return func(yield func(verify.FileReport) bool) {
		for f := range r.report.Files() {
			if r.isWhole(f.File) && (f.State == verify.Unchecked || f.State == verify.Missing || !r.sharesBadPiece(f.File)) {
				f = verify.FileReport{File: f.File, State: verify.Good, Source: r.dir.pathOf(f.File.Entry()), Excess: f.Excess}
				if f.File.LinkTarget() != "" {
					f.Source = ""
				}
			}
			if !yield(f) {
				return
			}
		}
	}
}

// sharesBadPiece reports whether a file has a piece in common with a chosen one that is not whole.
func (r *Result) sharesBadPiece(f meta.File) bool {
	first, end := f.Pieces()
	for _, piece := range []int{first, end - 1} {
		if first == end || len(r.Left) == 0 && !r.dryRun || r.report.Piece(piece) == verify.Unchecked || r.report.Piece(piece) == verify.Good {
			continue
		}
		for span := range r.dir.torrent.Spans(r.dir.torrent.Piece(piece)) {
			if r.targets[span.File.Index()] != nil && !r.isWhole(span.File) {
				return true
			}
		}
	}
	return false
}
