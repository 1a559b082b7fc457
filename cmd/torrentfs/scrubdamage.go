package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/torrentfs/torrentfs/internal/scrub"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	// maxListedTorrents is how many torrents are shown for each kind of damage.
	maxListedTorrents = 10
	// maxDamagedFiles is how many files are shown for each of those.
	maxDamagedFiles = 5
)

// A damageKind is damage that calls for one kind of action by a person.
type damageKind int

const (
	rotDamage damageKind = iota
	changeDamage
	unexplainedDamage
	absentDamage
	unfinishedDamage
	inexactDamage
	damageKinds
)

// damageHeadings open each kind's part of the report.
var damageHeadings = [damageKinds]struct{ title, explanation string }{
	rotDamage:         {"ROT", "bytes went bad in files that nobody changed"},
	changeDamage:      {"CHANGED", "somebody changed or removed files that were good"},
	unexplainedDamage: {"NOT GOOD", "these files were never seen good, so it may be rot or an edit"},
	absentDamage:      {"NOT FOUND", "none of the files is there"},
	unfinishedDamage:  {"UNFINISHED", "the client is still downloading them, or has not saved how far it is"},
	inexactDamage:     {"NOT EXACT", "files are too long, or don't belong"},
}

// A damagedCopy is a result with those of its files that have one kind of damage.
type damagedCopy struct {
	*scrub.Result
	files []scrub.File
}

// sortDamage returns the damaged results by kind. One may have several kinds.
func sortDamage(results []scrub.Result) (kinds [damageKinds][]damagedCopy) {
	for i := range results {
		result := &results[i]
		if result.Verdict != scrub.Damaged {
			continue
		}
		if mayBeUnfinished(result) {
			kinds[unfinishedDamage] = append(kinds[unfinishedDamage], damagedCopy{Result: result})
			continue
		}
		if isAbsent(result) {
			kinds[absentDamage] = append(kinds[absentDamage], damagedCopy{Result: result})
			continue
		}
		rotten, others := splitRotten(result.Files)
		if len(rotten) > 0 {
			kinds[rotDamage] = append(kinds[rotDamage], damagedCopy{result, rotten})
		}
		onlyNeighboursOfRot := len(rotten) > 0 && !slices.ContainsFunc(others, func(f scrub.File) bool { return f.State != verify.Unverifiable })
		switch {
		// A repair of any file of this torrent may undo the change, so all go under that heading.
		case len(result.Changed()) > 0:
			kinds[changeDamage] = append(kinds[changeDamage], damagedCopy{result, others})
		case len(others) > 0 && !onlyNeighboursOfRot:
			kinds[unexplainedDamage] = append(kinds[unexplainedDamage], damagedCopy{result, others})
		}
		if len(result.TooLong)+len(result.Extra) > 0 {
			kinds[inexactDamage] = append(kinds[inexactDamage], damagedCopy{Result: result})
		}
	}
	return kinds
}

// splitRotten puts the changed files first among the others, so that a short list shows them.
func splitRotten(files []scrub.File) (rotten, others []scrub.File) {
	var changed []scrub.File
	for _, f := range files {
		if f.BesideKeptEdit {
			continue
		}
		switch {
		case f.Rotten:
			rotten = append(rotten, f)
		case f.Changed:
			changed = append(changed, f)
		default:
			others = append(others, f)
		}
	}
	return rotten, append(changed, others...)
}

// mayBeUnfinished reports whether a torrent may just be a download in progress. Such a one is checked
// if its client has yet to save resume data, which takes Transmission minutes.
func mayBeUnfinished(result *scrub.Result) bool {
	entry := result.Torrent.Entry()
	lacksRecords := entry.ResumePath == "" && len(entry.Hints.SavePaths) > 0
	if !lacksRecords && !result.Torrent.Downloading() {
		return false
	}
	isUnfinished := func(f scrub.File) bool { return f.State == verify.Missing || f.State == verify.Incomplete }
	wasGood := func(f scrub.File) bool { return f.Rotten || f.Changed }
	return slices.ContainsFunc(result.Files, isUnfinished) && !slices.ContainsFunc(result.Files, wasGood)
}

// isAbsent reports whether all of a torrent's selected content is missing, as when its disk is not mounted.
func isAbsent(result *scrub.Result) bool {
	var missing int64
	for _, f := range result.Files {
		if f.State == verify.Missing && f.Source == "" && !refusedBySystem(verify.FileReport{Cause: f.Cause}) {
			missing += f.File.Size()
		}
	}
	t := result.Torrent.Meta()
	selected := t.TotalSize
	for _, i := range result.Torrent.Entry().Hints.Skipped {
		selected -= t.File(i).Size()
	}
	return missing > 0 && missing >= selected
}

// printDamage writes each kind of damage, and then what to do about it.
func (r *scrubRun) printDamage(out io.Writer, results []scrub.Result) {
	for kind, copies := range sortDamage(results) {
		if len(copies) == 0 {
			continue
		}
		heading := damageHeadings[kind]
		fmt.Fprintf(out, "%s in %s: %s.\n", r.screen.paint(red, heading.title), counted(len(copies), "torrent"), heading.explanation)
		for _, damaged := range firstListed(copies) {
			r.printDamagedCopy(out, damageKind(kind), damaged)
		}
		printMoreTorrents(out, len(copies))
		r.advise(out, damageKind(kind), copies)
		fmt.Fprintln(out)
	}
}

func firstListed(copies []damagedCopy) []damagedCopy {
	return copies[:min(len(copies), maxListedTorrents)]
}

func (r *scrubRun) printDamagedCopy(out io.Writer, kind damageKind, damaged damagedCopy) {
	const indent = "    "
	title := scrubTitle(damaged.Result)
	if kind == absentDamage && damaged.Copy == "" {
		title += printable(whereRecorded(damaged.Torrent))
	}
	if kind != unfinishedDamage && damaged.Torrent.Downloading() {
		title += " (its client is still downloading it)"
	}
	fmt.Fprintf(out, "  %s\n", title)
	if kind == inexactDamage {
		printInexact(out, r.screen, indent, damaged.TooLong, damaged.Extra)
	}
	for _, f := range damaged.files[:min(len(damaged.files), maxDamagedFiles)] {
		place := f.Source
		if place == "" {
			place = pathWithTorrent(damaged.Torrent.Meta(), f.File)
		}
		fmt.Fprintf(out, "%s%s %s\n", indent, r.screen.label(yellow, damageLabel(f)), printable(place))
		if f.Cause != nil && !f.Changed {
			fmt.Fprintf(out, "%s%*s %s\n", indent, stateWidth+2, "", printable(withoutState(f.Cause).Error()))
		}
	}
	printRest(out, indent, len(damaged.files)-maxDamagedFiles)
}

// pathWithTorrent returns NAME/PATH, as --exclude takes it. That form would be misread if the torrent
// has an entry of its own name, as one of a single file does, and then the path stands alone.
func pathWithTorrent(t *meta.Torrent, f meta.File) string {
	if _, hasNamesake := t.Root().Lookup(t.Name); hasNamesake {
		return f.Path()
	}
	return t.Name + "/" + f.Path()
}

func damageLabel(f scrub.File) string {
	switch {
	case f.Changed && f.State == verify.Missing:
		return "removed"
	case f.Changed:
		return "changed"
	}
	return string(f.State)
}

func scrubTitle(result *scrub.Result) string {
	title := result.Torrent.Meta().Name
	if result.Copy != "" {
		title += " in " + result.Copy
	}
	return printable(title)
}

// printMoreTorrents counts those that a list of that many has left out.
func printMoreTorrents(out io.Writer, total int) {
	if total > maxListedTorrents {
		fmt.Fprintf(out, "  and %s, which --status --json lists\n", counted(total-maxListedTorrents, "more torrent"))
	}
}
