package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/verify"
)

// An outcome is what became of one task.
type outcome struct {
	task
	data   *verify.Data
	report *verify.Report
	ok     bool
}

// A reporter says what became of each torrent of a batch, and keeps the exit code.
type reporter struct {
	json, quiet bool
	many        bool // a line for each torrent and a summary, rather than a page
	data        *verify.Options
	urls        []string
	screen      screen
	start       time.Time

	code                       int
	good, bad, failed, nowhere int // torrents
	bytes                      int64
	mendable                   *meta.Torrent // one that is on disk, and not all good there
}

func newReporter(c *cli.Context, in *inputs, many bool) *reporter {
	return &reporter{json: c.Bool(flagJSON), quiet: c.Bool(flagQuiet), many: many, data: &in.data, urls: in.urls, screen: screenOf(os.Stdout), start: time.Now()}
}

func (r *reporter) warn(format string, args ...any) {
	if !r.quiet {
		warn(format, args...)
	}
}

// fail complains of a torrent that gets no report.
func (r *reporter) fail(err error) {
	r.failed++
	r.code = max(r.code, complain(err))
}

func (r *reporter) count(ok bool) {
	if ok {
		r.good++
	} else {
		r.bad, r.code = r.bad+1, max(r.code, exitNotGood)
	}
}

func (r *reporter) report(o outcome) {
	r.count(o.ok)
	found := r.quiet || r.remark(o)
	var err error
	switch {
	case r.json:
		err = o.report.WriteJSON(os.Stdout)
	case r.quiet:
	case r.many:
		err = printBrief(os.Stdout, r.screen, o, found)
	default:
		err = printReport(os.Stdout, r.screen, o)
	}
	r.code = max(r.code, complain(err))
}

// remark warns of what the report itself has no place for, and reports whether any of the
// content was found.
func (r *reporter) remark(o outcome) (found bool) {
	var fromServer error
	var passedOver []verify.FileReport
	for f := range o.report.Files() {
		if f.State != verify.Missing {
			r.bytes += f.File.Size()
		}
		found = found || f.Source != "" && f.File.Size() > 0 || refusedBySystem(f)
		if filepath.IsAbs(f.Source) && f.File.Size() > 0 && (!o.ok || f.Joined || f.Damaged != "") {
			r.mendable = o.Torrent
		}
		if f.Excess > 0 {
			warn("%s: %s: ignored %d bytes past its end", o.Path, f.File.Path(), f.Excess)
		}
		if f.Damaged != "" {
			passedOver = append(passedOver, f)
		}
		if refusedBySystem(f) && r.json {
			warn("%s: %s: %v", o.Path, f.File.Path(), f.Cause)
		}
		if fromServer == nil && refusedByServer(f) {
			fromServer = f.Cause
		}
	}
	warnOfPassedOver(o.Path, passedOver)
	// Where the report does not show it.
	if fromServer != nil && (r.json || r.many && !found) {
		warn("%s: %v", o.Path, fromServer)
	}
	switch {
	case r.many:
		// Torrents are often spread over the copies, so only one that is in none is odd.
		if !found && !o.ok {
			r.nowhere++
		}
	case r.data.Search && found, o.ok && len(r.data.Dirs) == 1, found && r.data.UseSavePaths:
	default:
		for _, warning := range o.data.Warnings() {
			warn("%s: %s%s", o.Path, warning, r.advice())
		}
	}
	return found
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

func (r *reporter) advice() string {
	if r.data.Search || len(r.data.Dirs) == 0 {
		return ""
	}
	return "; check --data, or try --search"
}

func (r *reporter) summarize() error {
	if r.nowhere > 0 {
		places := make([]string, len(r.data.Dirs))
		for i, dir := range r.data.Dirs {
			places[i] = strconv.Quote(dir)
		}
		for _, url := range r.urls {
			places = append(places, remote.Redact(url))
		}
		if r.data.UseSavePaths {
			places = []string{"a client's save path", "the working directory"}
		}
		r.warn("found nothing of %s in %s%s", counted(r.nowhere, "torrent"), strings.Join(places, " or "), r.advice())
	}
	if !r.many || r.json || r.quiet || r.good+r.bad == 0 {
		return nil
	}
	counts := fmt.Sprintf("%s OK, %s not OK", grouped(r.good), grouped(r.bad))
	if r.failed > 0 {
		counts += fmt.Sprintf(", %s not checked", grouped(r.failed))
	}
	_, err := fmt.Printf("\n%s: %s; %s in %s\n", counted(r.good+r.bad+r.failed, "torrent"), counts, humanSize(r.bytes), humanDuration(time.Since(r.start)))
	return err
}
