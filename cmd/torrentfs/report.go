package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	// maxRanges is how many bad ranges are shown for one file.
	maxRanges = 5
	// maxBriefFiles is how many troubled files are shown for one torrent among many.
	maxBriefFiles = 10
	// maxListedFiles is how many files any other list has before it counts the rest.
	maxListedFiles = 20
	// stateWidth is that of "unverifiable".
	stateWidth = 12
)

// A stateStyle is how a state is shown.
type stateStyle struct {
	state  verify.State
	colour colour
	symbol string // in the map of the pieces
}

// stateStyles are in the order of a summary. In the map, the last that applies wins a cell.
var stateStyles = []stateStyle{
	{verify.Good, green, "="},
	{verify.Unchecked, plain, "?"},
	{verify.Unverifiable, yellow, ""},
	{verify.Incomplete, yellow, ""},
	{verify.Missing, yellow, "."},
	{verify.Corrupt, red, "X"},
}

func styleIndex(state verify.State) int {
	return slices.IndexFunc(stateStyles, func(style stateStyle) bool { return style.state == state })
}

// countPieces counts pieces by the index of their style.
func countPieces(pieces int, stateOf func(int) verify.State) []int {
	counts := make([]int, len(stateStyles))
	for i := range pieces {
		counts[styleIndex(stateOf(i))]++
	}
	return counts
}

// printReport writes the troubled files and a summary, after a map on a terminal.
func printReport(w io.Writer, s screen, report *library.Report, ok bool) error {
	out := bufio.NewWriter(w)
	t := report.Torrent.Meta()
	if s.columns > 0 && t.NumPieces() > 0 {
		fmt.Fprintf(out, "[%s]\n", pieceMap(s, t.NumPieces(), report.Report))
	}
	files, _ := printTroubledFiles(out, s, report, "", t.NumFiles())
	printInexact(out, s, "", report.TooLong(), report.Extra())
	pieces := countPieces(t.NumPieces(), report.Piece)
	fmt.Fprintf(out, "%s: %s\n  files:  %s%s\n  pieces: %s\n",
		titleOf(report), verdict(s, ok, 0)+downloadingNote(report.Torrent), tally(s, files, false), skippedNote(report.Report), tally(s, pieces, s.columns > 0))
	return out.Flush()
}

// printBrief writes one line for a torrent among many, and details only if it is not good.
func printBrief(w io.Writer, s screen, report *library.Report, ok, found bool) error {
	const indent = "        "
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "%s %s%s%s\n", verdict(s, ok, len(indent)-1), titleOf(report), downloadingNote(report.Torrent), skippedNote(report.Report))
	if ok {
		return out.Flush()
	}
	if found {
		files, unlisted := printTroubledFiles(out, s, report, indent, maxBriefFiles)
		printRest(out, indent, unlisted)
		printInexact(out, s, indent, report.TooLong(), report.Extra())
		fmt.Fprintf(out, "%sfiles: %s\n", indent, tally(s, files, false))
	} else {
		fmt.Fprintf(out, "%snone of its files was found%s\n", indent, printable(whereRecorded(report.Torrent)))
	}
	fmt.Fprintf(out, "%storrent: %s\n", indent, printable(report.Torrent.Entry().Path))
	return out.Flush()
}

// whereRecorded ends a sentence about a download that was not found.
func whereRecorded(t *library.Torrent) string {
	entry := t.Entry()
	switch {
	case len(entry.Hints.SavePaths) == 0:
		return ""
	case entry.ResumePath == "":
		return "; its client has not saved where they are yet, and its default is " + entry.Hints.SavePaths[0]
	}
	return "; its client last recorded them in " + entry.Hints.SavePaths[0]
}

func titleOf(report *library.Report) string {
	title := report.Torrent.Meta().Name
	if report.Copy != "" {
		title += " in " + report.Copy
	}
	return printable(title)
}

// printInexact lists what only --exact objects to.
func printInexact(out io.Writer, s screen, indent string, tooLong, extra []string) {
	list := func(label string, paths []string) {
		for _, path := range paths[:min(len(paths), maxListedFiles)] {
			fmt.Fprintf(out, "%s%s %s\n", indent, s.label(yellow, label), printable(path))
		}
		printRest(out, indent, len(paths)-maxListedFiles)
	}
	list("too long", tooLong)
	list("extra", extra)
}

// printRest counts the files that a list has left out, if there are any.
func printRest(out io.Writer, indent string, count int) {
	if count > 0 {
		fmt.Fprintf(out, "%sand %s, which --json lists\n", indent, counted(count, "more file"))
	}
}

// label is the first column of a line about a file.
func (s screen) label(c colour, text string) string {
	return s.paint(c, fmt.Sprintf("%-*s", stateWidth, text))
}

func verdict(s screen, ok bool, width int) string {
	if ok {
		return s.paint(green, fmt.Sprintf("%-*s", width, "OK"))
	}
	return s.paint(red, fmt.Sprintf("%-*s", width, "NOT OK"))
}

// downloadingNote tells a torrent that is queued or unfinished from one that has lost data.
func downloadingNote(t *library.Torrent) string {
	if t.Downloading() {
		return " (still downloading)"
	}
	return ""
}

func skippedNote(report *verify.Report) string {
	if count := len(report.Skipped()); count > 0 {
		return fmt.Sprintf(" (skipped %s)", counted(count, "deselected file"))
	}
	return ""
}

// printTroubledFiles writes at most limit of them, and counts all the files by the index of their style.
func printTroubledFiles(out io.Writer, s screen, report *library.Report, indent string, limit int) (counts []int, unlisted int) {
	counts = make([]int, len(stateStyles))
	for f := range report.Files() {
		counts[styleIndex(f.State)]++
		if f.State == verify.Good {
			continue
		}
		limit--
		if limit >= 0 {
			printTroubled(out, s, report.Torrent, f, indent)
		}
	}
	return counts, max(0, -limit)
}

func printTroubled(out io.Writer, s screen, t *library.Torrent, f verify.FileReport, indent string) {
	state := s.label(stateStyles[styleIndex(f.State)].colour, string(f.State))
	fmt.Fprintf(out, "%s%s %s\n", indent, state, printable(f.File.Path()))
	detail := func(format string, args ...any) {
		fmt.Fprintf(out, "%s%*s %s\n", indent, stateWidth+2, "", printable(fmt.Sprintf(format, args...)))
	}
	if f.Source != "" {
		detail("at %s", f.Source)
	}
	if isDamaged(f) && isEdited(t, f.Source) {
		detail("%s", baselineOf(t).Mark())
	}
	for _, bad := range f.Bad[:min(len(f.Bad), maxRanges)] {
		detail("bytes %d-%d (%s) %s", bad.Offset, bad.Offset+bad.Length-1, humanSize(bad.Length), bad.State)
	}
	if more := len(f.Bad) - maxRanges; more > 0 {
		detail("and %s", counted(more, "more range"))
	}
	if f.State != verify.Missing && f.Cause != nil || refusedBySystem(f) || refusedByServer(f) {
		detail("%v", withoutState(f.Cause))
	}
}

// withoutState drops the "data is missing" that wraps a cause, for a line that shows the state.
func withoutState(err error) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		parts := joined.Unwrap()
		if len(parts) == 2 && errors.Is(parts[0], verify.ErrMissing) {
			return parts[1]
		}
	}
	return err
}

// refusedBySystem tells a file that can't be opened or read from one that is just absent.
func refusedBySystem(f verify.FileReport) bool {
	return errors.As(f.Cause, new(*fs.PathError))
}

func refusedByServer(f verify.FileReport) bool { return errors.As(f.Cause, new(*url.Error)) }

// pieceMap fits the pieces on one line. A cell shows the worst of its pieces, so a
// single bad one in a million is seen.
func pieceMap(s screen, pieces int, report *verify.Report) string {
	cells := make([]int, min(pieces, s.columns-len("[] ")))
	for i := range pieces {
		cell := &cells[int64(i)*int64(len(cells))/int64(pieces)]
		*cell = max(*cell, styleIndex(report.Piece(i)))
	}
	var line strings.Builder
	for first, end := 0, 0; first < len(cells); first = end {
		for end < len(cells) && cells[end] == cells[first] {
			end++
		}
		style := stateStyles[cells[first]]
		line.WriteString(s.paint(style.colour, strings.Repeat(style.symbol, end-first)))
	}
	return line.String()
}

func tally(s screen, counts []int, withSymbols bool) string {
	var parts []string
	for i, count := range counts {
		if count == 0 {
			continue
		}
		part := grouped(count) + " " + string(stateStyles[i].state)
		if withSymbols {
			part += " (" + s.paint(stateStyles[i].colour, stateStyles[i].symbol) + ")"
		}
		parts = append(parts, part)
	}
	if parts == nil {
		return "none"
	}
	return strings.Join(parts, ", ")
}
