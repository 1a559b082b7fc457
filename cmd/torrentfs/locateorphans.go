package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
)

func checkOrphanFlags(c *cli.Context) error {
	for _, flag := range []string{flagNoResume, flagTorrent, flagLabel, flagCompleted, flagOnly, flagExclude, flagAllFiles} {
		if c.IsSet(flag) {
			return usageError("--orphans needs every torrent, file and record, so it can't go with --%s", flag)
		}
	}
	if c.IsSet(flagOwner) {
		return usageError("give either --owner or --orphans")
	}
	if c.Bool(flagJSON) {
		return usageError("--orphans prints paths and no JSON; for a program, add -0")
	}
	return nil
}

func listOrphans(c *cli.Context, options library.Options) error {
	if len(options.Data) == 0 && location.Exists(".") { // as for verify
		options.Data = []string{"."}
	}
	warnOfBypassedProxy(options, c.Args().Slice())
	orphans, err := library.FindOrphans(c.Context, c.String(flagOrphans), c.Args().Slice(), options)
	if err != nil {
		return explainRefusal(err)
	}
	if !c.Bool(flagQuiet) {
		for _, warning := range orphans.Warnings[:min(len(orphans.Warnings), maxListedFiles)] {
			warn("%v", warning)
		}
		if rest := len(orphans.Warnings) - maxListedFiles; rest > 0 {
			warn("likewise %s", counted(rest, "more warning"))
		}
	}
	return printOrphans(orphans.Paths, c.Bool(flagNull))
}

func explainRefusal(err error) error {
	if bad, ok := errors.AsType[*library.OptionError](err); ok && bad.Field == "Orphans" {
		return fmt.Errorf("--%s %q: %w; give a directory that can be listed", flagOrphans, bad.Value, bad.Err)
	}
	bad, ok := errors.AsType[*library.TorrentError](err)
	if !ok {
		return err
	}
	remedy := remedyForTorrent(bad)
	if errors.Is(bad, library.ErrNoContent) {
		remedy = "; mount its disk, give its place with --data, or remove the torrent"
	}
	return exitError{exitTorrent, fmt.Errorf("no list of orphans, since it might name files that are in use: %w%s", bad, remedy)}
}

// printOrphans leaves a path with a line break off a list of lines, where its parts would pass
// for the paths of other files.
func printOrphans(paths []string, endsWithNUL bool) error {
	out := bufio.NewWriter(os.Stdout)
	isTerminal := term.IsTerminal(int(os.Stdout.Fd()))
	end := "\n"
	if endsWithNUL {
		end = "\x00"
	}
	for _, path := range paths {
		if !endsWithNUL && strings.ContainsAny(path, "\n\r") {
			warn("left off %q, which has a line break; -0 lists it", path)
			continue
		}
		if isTerminal {
			path = printable(path)
		}
		_, _ = out.WriteString(path + end) // Flush reports an error
	}
	return out.Flush()
}
