package main

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/internal/scrub"
)

// advise says what to do about one kind of damage. Rot gets a scrub, which heals nothing else.
// The other kinds get a repair, which undoes edits too, and so only of the torrents that were listed.
func (r *scrubRun) advise(out io.Writer, kind damageKind, copies []damagedCopy) {
	switch kind {
	case rotDamage:
		r.adviseHealing(out, copies)
	case changeDamage:
		fmt.Fprintln(out, "  Scrub leaves them alone. To KEEP the changes above, add this to every scrub:")
		fmt.Fprintf(out, "    %s\n", printable(shellLine(excludeFlags(copies))))
		r.adviseRepair(out, "To UNDO the changes in the torrents above", copies)
	case unexplainedDamage:
		fmt.Fprintln(out, "  Scrub leaves them alone. A repair undoes edits as well as rot, so try it with --dry-run first.")
		r.adviseRepair(out, "To repair the torrents above", copies)
	case absentDamage:
		fmt.Fprintln(out, "  Is the disk mounted? If the data has moved, say where with --data. If it is not wanted, remove the torrent.")
		r.adviseRepair(out, "To restore the torrents above", copies)
	case unfinishedDamage:
		// A repair might fetch deselected files, or write in a place where the client may not look.
		fmt.Fprintln(out, "  Run again once the client has saved its state.")
	default:
		fmt.Fprintln(out, "  Scrub leaves them alone. `repair --exact --overwrite` cuts a long file, and only you remove an extra one.")
	}
}

func (r *scrubRun) adviseHealing(out io.Writer, copies []damagedCopy) {
	c := r.command
	words := append([]string{"torrentfs", "scrub"}, r.arguments...)
	if len(copies) <= maxListedTorrents {
		words = append(words, torrentFlags(copies)...)
	} else {
		words = append(words, givenChoiceFlags(c)...)
	}
	words = append(words, repeatFlag("-d", c.StringSlice(flagData))...)
	words = append(words, givenValues(c, flagState, flagOlderThan)...)
	lackedTime := !r.wasInterrupted && slices.ContainsFunc(copies, lackedTimeToHeal)
	if !lackedTime {
		words = append(words, givenValues(c, flagFor)...)
	}
	words = append(words, givenValues(c, flagRate)...)
	words = append(words, r.sharedFlags()...)
	words = append(words, "--heal")
	words = append(words, repeatFlag("--heal-from", r.scrub.HealFrom)...)

	hasTried := r.scrub.Heal && !r.scrub.StatusOnly
	switch {
	case r.hasOtherSources() && hasTried && r.wasInterrupted:
		printAdvice(out, "The run was interrupted. To go on healing", words)
	case r.hasOtherSources() && lackedTime:
		printAdvice(out, "To heal it without a time limit", words)
	case r.hasOtherSources() && !hasTried:
		printAdvice(out, "To heal it", words)
	case r.options.Swarm.Discover:
		printAdvice(out, "No source had the good bytes. To heal it from a backup at PATH", append(words, "--heal-from", "PATH"))
	default:
		source, flag := r.networkSource(copies)
		printAdvice(out, "To heal it from "+source+" (or from a backup, with --heal-from PATH in place of "+flag+")", append(words, flag))
	}
}

func lackedTimeToHeal(damaged damagedCopy) bool {
	return slices.ContainsFunc(damaged.files, func(f scrub.File) bool { return errors.Is(f.Cause, scrub.ErrNoTimeToHeal) })
}

// warnOfTooLarge names the files that runs of this length will never check.
func warnOfTooLarge(results []scrub.Result) {
	for i := range results {
		result := &results[i]
		if len(result.TooLarge) == 0 {
			continue
		}
		files := printable(firstOf(result.TooLarge[0], len(result.TooLarge)))
		warn("%s: no run has been long enough to check %s, which must be read in one go since the torrent has no piece layers; "+
			"scrub once with --torrent %s and without --for", scrubTitle(result), files, result.Torrent.Meta().InfoHash)
	}
}

// adviseRepair gives a command for each place that holds listed torrents.
func (r *scrubRun) adviseRepair(out io.Writer, purpose string, copies []damagedCopy) {
	var places []string
	byPlace := map[string][]damagedCopy{}
	for _, damaged := range firstListed(copies) {
		if byPlace[damaged.Copy] == nil && !location.IsURL(damaged.Copy) {
			places = append(places, damaged.Copy)
		}
		byPlace[damaged.Copy] = append(byPlace[damaged.Copy], damaged)
	}
	for _, place := range places {
		words := append([]string{"torrentfs", "repair"}, r.arguments...)
		words = append(words, torrentFlags(byPlace[place])...)
		words = append(words, "--in-place")
		if place != "" {
			words = append(words, "--to", place)
		}
		sources := slices.Concat(r.command.StringSlice(flagData), r.scrub.HealFrom)
		sources = slices.DeleteFunc(sources, func(source string) bool { return absolute(source) == place })
		words = append(words, repeatFlag("-d", sources)...)
		words = append(words, r.sharedFlags()...)
		if r.hasOtherSources() {
			printAdvice(out, purpose, words)
			continue
		}
		source, flag := r.networkSource(byPlace[place])
		printAdvice(out, purpose+" from "+source+" (or from a backup, with -d PATH in place of "+flag+")", append(words, flag))
	}
}

func printAdvice(out io.Writer, purpose string, command []string) {
	fmt.Fprintf(out, "  %s, run:\n    %s\n", purpose, printable(shellLine(command)))
}

// sharedFlags adds --swarm to verify's, since a scrub fetches content with it.
func (r *scrubRun) sharedFlags() []string {
	words := sharedFlags(r.command)
	if r.options.Swarm.Discover {
		words = append(words, dashed(flagSwarm))
	}
	return words
}

// hasOtherSources reports whether the command line names anything that damage could be mended from.
func (r *scrubRun) hasOtherSources() bool {
	hasCopies := len(r.command.StringSlice(flagData)) > 1 || len(r.scrub.HealFrom) > 0
	return hasCopies || r.options.WebSeeds || r.usesPeers()
}

// networkSource names a source that has not been tried, and the option that turns it on.
func (r *scrubRun) networkSource(copies []damagedCopy) (source, flag string) {
	lacksWebSeeds := slices.ContainsFunc(copies, func(damaged damagedCopy) bool { return !hasWebSeeds(damaged.Torrent.Meta()) })
	if lacksWebSeeds || r.options.WebSeeds {
		return "peers", dashed(flagSwarm)
	}
	return "web seeds", dashed(flagWebSeeds)
}

// excludeFlags leaves out the changed files that the report lists.
func excludeFlags(copies []damagedCopy) []string {
	var patterns []string
	for _, damaged := range firstListed(copies) {
		for _, f := range damaged.files[:min(len(damaged.files), maxDamagedFiles)] {
			pattern := pathWithTorrent(damaged.Torrent.Meta(), f.File)
			if f.Changed && !slices.Contains(patterns, pattern) {
				patterns = append(patterns, pattern)
			}
		}
	}
	return repeatFlag(dashed(flagExclude), patterns)
}

// torrentFlags chooses torrents by their info hashes, since names are not unique.
func torrentFlags(copies []damagedCopy) []string {
	const digits = 12 // enough to tell apart millions
	var hashes []string
	for _, damaged := range copies {
		hash := damaged.Torrent.Meta().InfoHash[:digits]
		if !slices.Contains(hashes, hash) {
			hashes = append(hashes, hash)
		}
	}
	return repeatFlag(dashed(flagTorrent), hashes)
}
