package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
)

// The names of locate's options.
const (
	flagOwner   = "owner"
	flagOrphans = "orphans"
	flagNull    = "null"
)

const locateDescription = `Says where each file of the torrents lies on disk. It finds data as verify does,
but checks nothing and changes nothing. The exit code is 1 if a file is absent
that its client has not deselected.

--orphans counts every torrent of the same client, and leaves off its list
whatever is in doubt. It prints no list, and exits 3, if a torrent or its
records can't be read, or a completed torrent is nowhere. Name every client
that keeps data under DIR.

Examples:
  torrentfs locate x.torrent -d ~/Downloads
  torrentfs locate ~/.local/share/qBittorrent --owner /srv/films/x.mkv
  torrentfs locate ~/.local/share/qBittorrent --orphans /srv/downloads
  torrentfs locate ~/torrents -d /srv/dl --orphans /srv/dl -0 | xargs -0r du -ch`

func locateCommand() *cli.Command {
	own := []cli.Flag{
		&cli.StringSliceFlag{Name: flagOnly, KeepSpace: true, Usage: "list just the files whose path, name or directory matches `GLOB`; repeatable"},
		&cli.StringSliceFlag{Name: flagExclude, KeepSpace: true, Usage: "leave out the files that match `GLOB`; repeatable"},
		&cli.StringFlag{Name: flagOwner, Usage: "list just the entries that use the file at `PATH`, also through a link; exit 1 if none does"},
		&cli.StringFlag{Name: flagOrphans, Usage: "list the files under `DIR` that no torrent uses"},
		toggle(flagNull, "end each path of --orphans with NUL, and not with a newline", "0"),
		jsonFlag(),
		toggle(flagQuiet, "print only errors, and the list of --orphans", "q"),
	}
	return &cli.Command{
		Name: "locate", Usage: "say which file on disk is whose, without checking it", ArgsUsage: "TORRENT...",
		Description: locateDescription, Flags: slices.Concat(localDataFlags(), choiceFlags(), own, networkFlags("info")), Action: runLocate,
	}
}

// localDataFlags are dataFlags whose help offers no URL.
func localDataFlags() []cli.Flag {
	flags := dataFlags()
	for _, flag := range flags {
		if data, ok := flag.(*cli.StringSliceFlag); ok && data.Name == flagData {
			data.Usage = "the content, or the directory that holds it, is at `PATH`; repeat for more copies"
		}
	}
	return flags
}

func runLocate(c *cli.Context) error {
	if err := checkLocateFlags(c); err != nil {
		return err
	}
	options, err := libraryOptions(c)
	if err != nil {
		return err
	}
	if c.IsSet(flagOrphans) {
		return listOrphans(c, options)
	}
	started, err := startRun(c, options)
	if err != nil {
		return err
	}
	defer started.library.Close()
	r := &locateRun{run: started, owner: c.String(flagOwner), out: bufio.NewWriter(os.Stdout)}
	r.progress.finish() // there are no bytes to count
	for found, err := range r.library.Locate(c.Context, library.LocateOptions{Filter: r.check.Filter, Owner: r.owner}) {
		if isUnreadableTorrent(err) {
			break
		}
		if err != nil {
			r.fail(r.out.Flush())
			r.fail(r.explain(err))
			return exitError{code: r.code}
		}
		r.report(found)
	}
	return r.sumUp()
}

func checkLocateFlags(c *cli.Context) error {
	if c.NArg() == 0 {
		return usageError("locate takes at least one TORRENT")
	}
	for _, flag := range []string{flagOwner, flagOrphans} {
		if c.IsSet(flag) && c.String(flag) == "" {
			return usageError("--%s needs a path", flag)
		}
	}
	if slices.ContainsFunc(c.StringSlice(flagData), location.IsURL) {
		return usageError("locate looks only on disk, so --data can't be a URL")
	}
	if c.IsSet(flagOrphans) {
		return checkOrphanFlags(c)
	}
	if c.Bool(flagNull) {
		return usageError("-0 goes with --orphans; for the other lists there is --json")
	}
	return nil
}

// A locateRun is one use of the locate command, other than for orphans.
type locateRun struct {
	*run
	owner string
	out   *bufio.Writer

	torrents int
	files    locateCounts
}

func (r *locateRun) report(found *library.Locations) {
	counts := countLocations(found)
	r.torrents++
	r.files.found += counts.found
	r.files.absent += counts.absent
	r.files.skipped += counts.skipped
	switch {
	case r.json:
		r.warnOfCauses(found)
		writeLocationsJSON(r.out, found)
	case !r.quiet:
		printLocations(r.out, r.screen, found)
	}
}

// warnOfCauses says what JSON has no place for.
func (r *locateRun) warnOfCauses(found *library.Locations) {
	for _, f := range found.Files {
		if f.Cause != nil {
			r.warn("%s: %s: %v", found.Torrent.Entry().Path, f.File.Path(), f.Cause)
		}
	}
}

// explain returns an error that has ended the run, with its exit code.
func (r *locateRun) explain(err error) error {
	if bad, ok := errors.AsType[*library.OptionError](err); ok {
		return fmt.Errorf("--%s %q: %w; give the path of one file", flagOwner, bad.Value, bad.Err)
	}
	if errors.Is(err, library.ErrNoMatch) {
		return exitError{exitUsage, r.explainNoFile()}
	}
	return err
}

func (r *locateRun) sumUp() error {
	wantsSummary := r.owner == "" && !r.json && !r.quiet
	if wantsSummary && r.torrents > 0 {
		fmt.Fprintf(r.out, "\n%s: %s\n", counted(r.torrents, "torrent"), r.files)
	}
	r.fail(r.out.Flush())
	r.warnOfUnmatched()
	if r.owner != "" && r.torrents == 0 {
		r.warn("no entry uses %q", r.owner)
		r.code = max(r.code, exitNotGood)
	}
	if r.files.absent > 0 {
		r.code = max(r.code, exitNotGood)
		if !r.options.Search && !r.json {
			r.hint("--search also finds files that were renamed or moved")
		}
	}
	return exitError{code: r.code}
}
