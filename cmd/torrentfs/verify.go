package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/verify"
)

// A verifyRun is one use of the verify command.
type verifyRun struct {
	*run
	notFound int           // torrents of which there is nothing
	mendable *meta.Torrent // one that is on disk, and not all good there
}

func runVerify(c *cli.Context) error {
	if c.NArg() == 0 {
		return usageError("verify takes at least one TORRENT")
	}
	options, err := libraryOptions(c)
	if err != nil {
		return err
	}
	started, err := startRun(c, options)
	if err != nil {
		return err
	}
	r := &verifyRun{run: started}
	defer r.library.Close()
	for report, err := range r.library.Verify(c.Context, r.check) {
		if err != nil {
			return r.finish(err)
		}
		r.progress.pause(func() { r.report(report) })
	}
	r.progress.pause(func() {
		r.suggestRepair()
		r.warnOfNotFound()
	})
	return r.finish(nil)
}

func (r *verifyRun) report(report *library.Report) {
	ok := report.OK()
	r.count(ok)
	found := r.quiet || r.warnAboutFiles(report, ok)
	switch {
	case r.json:
		r.fail(report.WriteJSON(os.Stdout))
	case r.quiet:
		return
	case r.brief():
		r.fail(printBrief(os.Stdout, r.screen, report, ok, found))
	default:
		r.fail(printReport(os.Stdout, r.screen, report, ok))
	}
}

// warnAboutFiles says what the report itself has no place for, and reports whether any of the
// content was found.
func (r *verifyRun) warnAboutFiles(report *library.Report, ok bool) (found bool) {
	path := report.Torrent.Entry().Path
	var fromServer error
	var passedOver []verify.FileReport
	for f := range report.Files() {
		hasContent := f.File.Size() > 0
		if f.State != verify.Missing {
			r.bytes += f.File.Size()
		}
		if f.Source != "" && hasContent || refusedBySystem(f) {
			found = true
		}
		troubled := !ok || f.Joined || f.Damaged != ""
		if troubled && hasContent && filepath.IsAbs(f.Source) {
			r.mendable = report.Torrent.Meta()
		}
		if f.Excess > 0 {
			warn("%s: %s: ignored %d bytes past its end", path, f.File.Path(), f.Excess)
		}
		if f.Damaged != "" {
			passedOver = append(passedOver, f)
		}
		if refusedBySystem(f) && r.json {
			warn("%s: %s: %v", path, f.File.Path(), f.Cause)
		}
		if fromServer == nil && refusedByServer(f) {
			fromServer = f.Cause
		}
	}
	warnOfPassedOver(path, passedOver)
	reportShowsCauses := !r.json && (!r.brief() || found)
	if fromServer != nil && !reportShowsCauses {
		warn("%s: %v", path, fromServer)
	}
	r.warnAboutCopies(report.Torrent, ok, found)
	return found
}

// warnAboutCopies names the --data paths that seem to hold nothing of a torrent.
func (r *verifyRun) warnAboutCopies(t *library.Torrent, ok, found bool) {
	if r.brief() {
		// Torrents are often spread over the copies, so only one that is in none is odd.
		if !found && !ok {
			r.notFound++
		}
		return
	}
	foundOtherwise := found && (r.options.Search || r.options.ClientData)
	if foundOtherwise || ok && len(r.dataPaths()) == 1 {
		return
	}
	for _, warning := range t.DataWarnings() {
		warn("%s: %s%s", t.Entry().Path, warning, r.adviceOnData())
	}
}

// warnOfPassedOver names the files that are good only in another copy. It takes one line, and
// does not call them damaged, since stale resume data may just have named other files.
func warnOfPassedOver(torrent string, files []verify.FileReport) {
	var remarks []string
	for _, f := range files[:min(len(files), maxBriefFiles)] {
		remarks = append(remarks, fmt.Sprintf("%s does not match, and the good bytes are in %s", f.Damaged, f.Source))
	}
	if rest := len(files) - len(remarks); rest > 0 {
		remarks = append(remarks, "likewise "+counted(rest, "more file"))
	}
	if len(remarks) > 0 {
		warn("%s: %s", torrent, strings.Join(remarks, "; "))
	}
}

func (r *verifyRun) dataPaths() []string {
	return slices.DeleteFunc(slices.Clone(r.options.Data), location.IsURL)
}

func (r *verifyRun) adviceOnData() string {
	if r.options.Search || len(r.dataPaths()) == 0 {
		return ""
	}
	return "; check --data, or try --search"
}

func (r *verifyRun) warnOfNotFound() {
	if r.notFound == 0 {
		return
	}
	var places []string
	for _, place := range r.options.Data {
		if location.IsURL(place) {
			places = append(places, remote.Redact(place))
		} else {
			places = append(places, strconv.Quote(absolute(place)))
		}
	}
	if r.options.ClientData {
		places = []string{"a client's save path", "the working directory"}
	}
	r.warn("found nothing of %s in %s%s", counted(r.notFound, "torrent"), strings.Join(places, " or "), r.adviceOnData())
}

// suggestRepair speaks to a person who was shown damage on disk, not just an absent download.
func (r *verifyRun) suggestRepair() {
	if r.mendable != nil && !r.json && !r.quiet {
		fmt.Fprintf(os.Stderr, "torrentfs: hint: `torrentfs repair TORRENT --to DIR --overwrite` mends DIR from %s\n", r.moreSources(r.mendable))
	}
}

// absolute leaves a path as it is if the working directory is gone.
func absolute(path string) string {
	if resolved, err := filepath.Abs(path); err == nil {
		return resolved
	}
	return path
}
