package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
)

// verbs are the words for what was done with a file, in the order of a summary, each with its
// word for a dry run.
var verbs = []struct{ done, planned string }{
	{"mended", "would mend"}, {"replaced", "would replace"}, {"linked", "would link"}, {"wrote", "would write"}, {"left", "would leave"},
	{"may change", "may change"},
}

func verbFor(change repair.Change) string {
	switch {
	case change.Uncertain:
		return "may change"
	case change.LinkedTo != "":
		return "linked"
	case change.Kind == repair.Mended:
		return "mended"
	case change.Kind == repair.Replaced:
		return "replaced"
	}
	return "wrote"
}

// say returns one of the verbs as this run uses it.
func (r *repairRun) say(verb string) string {
	for _, v := range verbs {
		if v.done == verb && r.repair.DryRun {
			return v.planned
		}
	}
	return verb
}

func (r *repairRun) report(result *library.Result) {
	// Unlike result.OK, this holds for a dry run whose work would succeed.
	ok := len(result.Left) == 0 && len(result.Unmended) == 0 && len(result.Extra()) == 0
	r.count(ok)
	counts := map[string]int{"left": len(result.Left)}
	for _, change := range result.Changes {
		counts[verbFor(change)]++
	}
	for verb, count := range counts {
		r.changed[verb] += count
	}
	r.fail(refusalBySystem(result))
	r.warnAboutFiles(result)
	r.gatherAdvice(result)
	if r.json {
		r.fail(result.WriteJSON(os.Stdout))
	} else if !r.quiet {
		out := bufio.NewWriter(os.Stdout)
		r.print(out, result, ok, counts)
		r.fail(out.Flush())
	}
}

// refusalBySystem sums up the files that the system would not let us write, if there are any. A
// full disk ends the run with an error of its own.
func refusalBySystem(result *library.Result) error {
	expected := []error{repair.ErrDamaged, repair.ErrLacking, repair.ErrRefused, syscall.ENOSPC, syscall.EDQUOT}
	refused := slices.DeleteFunc(slices.Clone(result.Left), func(l repair.Leftover) bool {
		return slices.ContainsFunc(expected, func(kind error) bool { return errors.Is(l.Cause, kind) })
	})
	if len(refused) == 0 {
		return nil
	}
	return fmt.Errorf("%s: can't write %s: %w", result.Torrent.Entry().Path, firstOf(refused[0].File.Path(), len(refused)), refused[0].Cause)
}

func (r *repairRun) warnAboutFiles(result *library.Result) {
	path := result.Torrent.Entry().Path
	var long []verify.FileReport
	var uncheckable []meta.File
	hasDeselected := len(result.Torrent.Entry().Hints.Skipped) > 0 && !r.options.AllFiles && !r.repair.DryRun
	for f := range result.Files() {
		r.bytes += f.File.Size()
		if f.Excess > 0 {
			long = append(long, f)
		}
		if hasDeselected && f.State == verify.Good && lacksAnEdge(result, f.File) {
			uncheckable = append(uncheckable, f.File)
		}
	}
	r.warnOfLongFiles(path, long)
	if len(uncheckable) > 0 {
		r.warn("%s: %s: shares a piece with a deselected file that is absent, so verify and a client's recheck can't confirm it; --all-files writes that file too",
			path, firstOf(uncheckable[0].Path(), len(uncheckable)))
	}
	if linked := result.Linked; len(linked) > 0 {
		r.warn("%s: %s: its other hard links keep the old bytes; link them anew", path, firstOf(linked[0].Path(), len(linked)))
	}
}

// lacksAnEdge reports whether a file's first or last piece is not all on disk.
func lacksAnEdge(result *library.Result, f meta.File) bool {
	first, end := f.Pieces()
	return first < end && (result.Piece(first) == verify.Missing || result.Piece(end-1) == verify.Missing)
}

// gatherAdvice names the options that would help, and that were not given.
func (r *repairRun) gatherAdvice(result *library.Result) {
	var lacking bool
	for _, l := range result.Left {
		damaged := errors.Is(l.Cause, repair.ErrDamaged)
		switch {
		case damaged && errors.Is(l.Cause, repair.ErrRefused):
			r.advise("where two torrents use one file, make the other one whole first, or give one of them a directory or a copy of its own")
		case damaged && (r.repair.InPlace || r.repair.Link != ""):
			r.advise("--overwrite replaces a damaged file once its good twin is whole")
		case damaged:
			r.advise("--in-place mends a damaged file where it lies, and --overwrite replaces it once its good twin is whole")
		case errors.Is(l.Cause, verify.ErrUnverifiable):
			r.advise("--allow-unverifiable links a file whose edges can't be checked; if they differ, a client will write into it")
		}
		lacking = lacking || errors.Is(l.Cause, repair.ErrLacking)
	}
	if lacking && !r.advisedOnSources {
		sources := r.moreSources(result.Torrent.Meta())
		if isOwnArchive(result.Torrent.Meta()) {
			sources = "a backup (--data), or renamed files (--search)"
		}
		r.advise("the rest may come from " + sources)
		r.advisedOnSources = true
	}
}

func (r *repairRun) advise(text string) {
	if !slices.Contains(r.advice, text) {
		r.advice = append(r.advice, text)
	}
}

// print writes a page for one torrent, or for one among many a line and what was done.
func (r *repairRun) print(out io.Writer, result *library.Result, ok bool, counts map[string]int) {
	t := result.Torrent.Meta()
	label := verdict(r.screen, ok, 0)
	if r.repair.DryRun && (r.brief() || !result.OK()) {
		label = "would be " + label
	}
	if r.brief() {
		const indent = "        "
		padding := strings.Repeat(" ", len(verdict(screen{}, false, 0))-len(verdict(screen{}, ok, 0)))
		fmt.Fprintf(out, "%s%s  %s%s\n", label, padding, printable(t.Name), downloadingNote(result.Torrent))
		r.printFiles(out, indent, result)
		r.printSources(out, indent, result)
		return
	}
	r.printFiles(out, "", result)
	fmt.Fprintf(out, "%s: %s\n  %s\n", printable(t.Name), label+downloadingNote(result.Torrent), r.describeChanges(counts))
	r.printSources(out, "  ", result)
	if len(result.Left) > 0 {
		fmt.Fprintf(out, "  pieces: %s\n", tally(r.screen, countPieces(t.NumPieces(), result.Piece), false))
	}
}

func (r *repairRun) printFiles(out io.Writer, indent string, result *library.Result) {
	line := func(c colour, verb, path string, details ...string) {
		fmt.Fprintf(out, "%s%s %s\n", indent, r.screen.label(c, verb), printable(path))
		for _, detail := range details {
			fmt.Fprintf(out, "%s%*s %s\n", indent, stateWidth+2, "", printable(detail))
		}
	}
	changes := slices.Clone(result.Changes)
	slices.SortStableFunc(changes, func(a, b repair.Change) int { return rankInList(a) - rankInList(b) })
	for _, change := range changes[:min(len(changes), maxListedFiles)] {
		line(green, r.say(verbFor(change)), change.File.Path(), r.detailsOf(result.Torrent, change)...)
	}
	printRest(out, indent, len(changes)-maxListedFiles)
	for _, l := range result.Left[:min(len(result.Left), maxListedFiles)] {
		line(red, r.say("left"), l.File.Path(), l.Cause.Error())
	}
	printRest(out, indent, len(result.Left)-maxListedFiles)
	for _, path := range result.Unmended[:min(len(result.Unmended), maxListedFiles)] {
		line(red, "not mended", path)
	}
	printRest(out, indent, len(result.Unmended)-maxListedFiles)
	printInexact(out, r.screen, indent, nil, result.Extra())
}

// rankInList puts the files whose old bytes are gone before those that may be only counted.
func rankInList(change repair.Change) int {
	switch {
	case change.Edited:
		return 0
	case change.Kind != repair.Created:
		return 1
	}
	return 2
}

func (r *repairRun) detailsOf(t *library.Torrent, change repair.Change) (details []string) {
	if r.repair.InPlace {
		details = append(details, "at "+change.Path)
	}
	if change.Kind == repair.Mended { // a replacement takes the symlink's own place
		if written, err := filepath.EvalSymlinks(change.Path); err == nil && written != change.Path {
			details = append(details, "through a symlink, so the bytes go into "+written)
		}
	}
	if change.LinkedTo != "" {
		details = append(details, "to "+change.LinkedTo)
	}
	if change.Uncertain {
		details = append(details, "it shares a corrupt piece, and only the good bytes will show whose fault that is")
	}
	if change.Edited {
		details = append(details, baselineOf(t).Mark()+": this may undo somebody's edit")
	}
	return details
}

func (r *repairRun) printSources(out io.Writer, indent string, result *library.Result) {
	for _, origin := range result.Origins {
		fmt.Fprintf(out, "%s%s from %s\n", indent, humanSize(origin.Bytes), printable(origin.Place))
	}
	if result.WouldFetch > 0 {
		fmt.Fprintf(out, "%s%s to fetch\n", indent, humanSize(result.WouldFetch))
	}
}

// describeChanges sums up counts of files by their verbs.
func (r *repairRun) describeChanges(counts map[string]int) string {
	var parts []string
	for _, v := range verbs {
		if counts[v.done] > 0 {
			parts = append(parts, r.say(v.done)+" "+counted(counts[v.done], "file"))
		}
	}
	if len(parts) == 0 {
		return r.say("wrote") + " 0 files"
	}
	return strings.Join(parts, ", ")
}
