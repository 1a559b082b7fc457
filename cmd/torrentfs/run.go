package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A run is one use of a command that goes through the chosen files of some torrents, and
// reports on each torrent. It keeps the counts and the exit code.
type run struct {
	library     *library.Library
	options     library.Options
	check       library.CheckOptions
	arguments   []string
	json, quiet bool
	// defaultsData is set without --data: the copies are the save paths and the working directory.
	defaultsData bool
	screen       screen
	progress     *progress
	start        time.Time

	code      int
	good, bad int
	unit      string // what those two count
	bytes     int64
	// summaryNote, unless empty, is a further line for the summary.
	summaryNote string
}

// startRun reads the TORRENT arguments. It complains of those that can't be read, and goes on.
// The caller must close the library.
func startRun(c *cli.Context, options library.Options) (*run, error) {
	r := &run{
		unit: "torrent", options: options, arguments: c.Args().Slice(),
		json: c.Bool(flagJSON), quiet: c.Bool(flagQuiet), screen: screenOf(os.Stdout), start: time.Now(),
	}
	r.defaultsData = len(options.Data) == 0
	if r.defaultsData {
		useDefaultData(&r.options)
	}
	warnOfBypassedProxy(options, r.arguments)
	var err error
	r.library, err = library.Open(c.Context, r.arguments, r.options)
	if err != nil {
		return nil, err
	}
	warnOfHiddenStates(r.library, r.arguments) // even if quiet, since a whole library goes unchecked
	if !r.quiet {
		warnAboutTorrents(r.library, options)
		warnOfUnmatchedTorrents(r.library.UnmatchedTorrents())
	}
	r.code = complainOfUnreadable(r.library.Unreadable(), r.library.Collection())
	r.progress = newProgress(r.quiet)
	r.check = library.CheckOptions{
		Filter:   library.Filter{Only: c.StringSlice(flagOnly), Exclude: c.StringSlice(flagExclude)},
		FromDisk: c.Bool(flagFromDisk), Exact: c.Bool(flagExact), Progress: r.progress.callback(),
	}
	return r, nil
}

// isUnreadableTorrent tells the error that ends a whole run, and of which startRun has complained already.
func isUnreadableTorrent(err error) bool { return errors.As(err, new(*library.TorrentError)) }

// brief is whether each torrent gets a line and the run a summary, rather than one torrent a page.
func (r *run) brief() bool { return r.library.Collection() }

func (r *run) warn(format string, args ...any) {
	if !r.quiet {
		warn(format, args...)
	}
}

func (r *run) hint(text string) {
	if !r.quiet {
		fmt.Fprintln(os.Stderr, "torrentfs: hint:", printable(text))
	}
}

// warnOfLongFiles is for the files that Exact would not let pass.
func (r *run) warnOfLongFiles(torrent string, long []verify.FileReport) {
	if r.check.Exact {
		return
	}
	for _, f := range long[:min(len(long), maxListedFiles)] {
		r.warn("%s: %s: ignored %d bytes past its end", torrent, f.File.Path(), f.Excess)
	}
	if rest := len(long) - maxListedFiles; rest > 0 {
		r.warn("%s: likewise %s; --exact --json lists them", torrent, counted(rest, "more file"))
	}
}

// fail complains of an error, if there is one, and raises the exit code to its own.
func (r *run) fail(err error) { r.code = max(r.code, complain(err)) }

func (r *run) count(ok bool) {
	if ok {
		r.good++
		return
	}
	r.bad++
	r.code = max(r.code, exitNotGood)
}

// finish sums up, unless an error has ended the run, and returns the exit code of it all.
func (r *run) finish(err error) error {
	r.progress.finish()
	if errors.Is(err, library.ErrNoMatch) {
		err = exitError{exitUsage, r.explainNoFile()}
	}
	if err == nil && len(r.library.Torrents()) > 0 {
		r.warnOfUnmatched()
		err = r.printSummary()
	} else if err == nil && r.code == exitOK {
		r.hint("--completed has left out every torrent, since all are still downloading")
	}
	r.fail(err)
	return exitError{code: r.code}
}

const adviceOnOnly = "it names a torrent, which --torrent chooses"

func (r *run) explainNoFile() error {
	if i := r.firstNamingATorrent(r.check.Only); i >= 0 {
		return fmt.Errorf("--only %q matches no file; %s", r.check.Only[i], adviceOnOnly)
	}
	return fmt.Errorf("--only %q matches no file; `torrentfs info` lists them", r.check.Only[0])
}

// firstNamingATorrent returns the index of the first glob that --torrent would take, or -1.
func (r *run) firstNamingATorrent(globs []string) int {
	return slices.IndexFunc(globs, func(glob string) bool {
		return slices.ContainsFunc(r.library.Torrents(), library.TorrentFilter{Names: []string{glob}}.Chooses)
	})
}

func (r *run) warnOfUnmatched() {
	unmatched := r.library.Unmatched(r.check.Filter)
	meantAsTorrent := r.firstNamingATorrent(unmatched.Only)
	for i, glob := range unmatched.Only {
		if i == meantAsTorrent {
			r.warn("--only: %q matches no file; %s", glob, adviceOnOnly)
		} else {
			r.warn("--only: %q matches no file", glob)
		}
	}
	for _, glob := range unmatched.Exclude {
		r.warn("--exclude: %q matches no file", glob)
	}
}

func (r *run) printSummary() error {
	if !r.brief() || r.json || r.quiet {
		return nil
	}
	counts := fmt.Sprintf("%s OK, %s not OK", grouped(r.good), grouped(r.bad))
	unreadable := len(r.library.Unreadable())
	if unreadable > 0 {
		counts += fmt.Sprintf(", %s not checked", grouped(unreadable))
	}
	summary := fmt.Sprintf("%s: %s; %s in %s", counted(r.good+r.bad+unreadable, r.unit), counts, humanSize(r.bytes), humanDuration(time.Since(r.start)))
	if r.summaryNote != "" {
		summary += "\n" + r.summaryNote
	}
	_, err := fmt.Printf("\n%s\n", summary)
	return err
}

func (r *run) usesPeers() bool {
	swarm := r.options.Swarm
	return swarm.Discover || len(swarm.Peers) > 0 || slices.ContainsFunc(r.arguments, location.IsMagnet)
}

// moreSources names the kinds of sources that the command line has not tried for a torrent.
func (r *run) moreSources(t *meta.Torrent) string {
	text := "another copy or mirror"
	if r.defaultsData {
		text += " (--data)"
	}
	if !r.options.Search {
		text += ", renamed files (--search)"
	}
	if !r.options.WebSeeds && !r.options.Swarm.Discover && hasWebSeeds(t) {
		text += ", the torrent's web seeds (--web-seeds)"
	}
	if !r.usesPeers() {
		text += ", or peers (--swarm)"
	}
	return text
}
