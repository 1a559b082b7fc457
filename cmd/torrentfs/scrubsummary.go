package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/torrentfs/torrentfs/internal/scrub"
	"github.com/torrentfs/torrentfs/library"
)

type verdictCount struct {
	verdict scrub.Verdict
	results int
}

func verdictCounts(s *scrub.Summary) []verdictCount {
	return []verdictCount{{scrub.Good, s.Good}, {scrub.Damaged, s.Damaged}, {scrub.Unchecked, s.Unchecked}, {scrub.Downloading, s.Downloading}}
}

// printTotals ends the report, in the same few lines however large the library is.
func (r *scrubRun) printTotals(out io.Writer, report *scrub.Report) {
	s := &report.Summary
	line := func(label, text string) { fmt.Fprintf(out, "%-14s%s\n", label+":", text) }
	line("Library", r.describeLibrary(report))
	if r.scrub.StatusOnly {
		line("Last run", describePast(s.LastRun, s.Ended))
	} else {
		line("This run", describeReading(s))
	}
	// Rounding down keeps 100% for a library of which nothing is due.
	line("Checked", fmt.Sprintf("%.0f%% of %s", math.Floor(100*s.CheckedShare()), humanSize(s.Size)))
	if text := describeUnverifiable(report.Results); text != "" {
		line("Unverifiable", text)
	}
	line("Oldest check", describePast(s.OldestCheck, s.Ended))
	line("Whole pass", describeRest(s))
}

func (r *scrubRun) describeLibrary(report *scrub.Report) string {
	var parts []string
	for _, count := range verdictCounts(&report.Summary) {
		if count.results > 0 {
			parts = append(parts, grouped(count.results)+" "+string(count.verdict))
		}
	}
	torrents := 0
	for _, t := range r.library.Torrents() {
		if (library.TorrentFilter{Completed: r.scrub.Completed}).Chooses(t) {
			torrents++
		}
	}
	text := counted(torrents, "torrent")
	if len(report.Results) > torrents {
		text += " in " + grouped(len(report.Results)) + " copies"
	}
	if len(parts) > 0 {
		text += ": " + strings.Join(parts, ", ")
	}
	if unreadable := len(r.library.Unreadable()); unreadable > 0 {
		text += "; " + grouped(unreadable) + " more can't be read"
	}
	return text
}

// describeUnverifiable returns "" if all bytes can be checked.
func describeUnverifiable(results []scrub.Result) string {
	var bytes int64
	var titles []string
	for i := range results {
		if results[i].UnverifiableBytes > 0 {
			bytes += results[i].UnverifiableBytes
			titles = append(titles, scrubTitle(&results[i]))
		}
	}
	if len(titles) == 0 {
		return ""
	}
	return fmt.Sprintf("%s of %s can't be checked, since files in the same pieces were changed or removed, and are left out",
		humanSize(bytes), firstOf(titles[0], len(titles)))
}

func describeReading(s *scrub.Summary) string {
	took := s.Ended.Sub(s.Began)
	text := "read nothing"
	if s.BytesRead > 0 {
		text = fmt.Sprintf("read %s in %s", humanSize(s.BytesRead), humanDuration(took))
	}
	if s.BytesRead > 0 && took >= time.Second {
		text += fmt.Sprintf(" (%s/s)", humanSize(int64(float64(s.BytesRead)/took.Seconds())))
	}
	if s.HealedFiles > 0 {
		text += ", and healed " + counted(s.HealedFiles, "file")
	}
	return text
}

func describePast(then, now time.Time) string {
	if then.IsZero() {
		return "none yet"
	}
	return fmt.Sprintf("%s (%s)", then.Local().Format("2006-01-02 15:04"), humanize.RelTime(then, now, "ago", "from now"))
}

func describeRest(s *scrub.Summary) string {
	if s.Due == 0 {
		return "done"
	}
	text := humanSize(s.Due) + " to go"
	switch {
	case s.RunsLeft > 0:
		return fmt.Sprintf("%s; at this pace %s, until %s", text, counted(s.RunsLeft, "more run"), s.PassEnds.Local().Format(time.DateOnly))
	case s.ReadingLeft > 0:
		return fmt.Sprintf("%s; at this pace %s of reading", text, humanDuration(s.ReadingLeft))
	}
	return text
}

// printHealed leaves nothing out, since no later run can tell what this one healed.
func printHealed(out io.Writer, s screen, results []scrub.Result) {
	healed := slices.DeleteFunc(slices.Clone(results), func(result scrub.Result) bool { return len(result.Healed) == 0 })
	if len(healed) == 0 {
		return
	}
	fmt.Fprintf(out, "%s in %s:\n", s.paint(green, "HEALED"), counted(len(healed), "torrent"))
	for _, result := range healed {
		fmt.Fprintf(out, "  %s\n", scrubTitle(&result))
		for i, source := range result.HealedSources {
			fmt.Fprintf(out, "    %s %s\n", s.label(green, "healed"), printable(cmp.Or(source, result.Healed[i])))
		}
	}
	fmt.Fprintln(out)
}
