package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/library"
)

// The names of the options that choose torrents.
const (
	flagTorrent   = "torrent"
	flagLabel     = "label"
	flagCompleted = "completed"
)

func choiceFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringSliceFlag{Name: flagTorrent, KeepSpace: true, Usage: "choose just the torrents whose name matches `GLOB`, or whose info hash starts so; repeatable"},
		&cli.StringSliceFlag{Name: flagLabel, KeepSpace: true, Usage: "choose just the torrents with the category, tag or label `NAME`; repeatable"},
		toggle(flagCompleted, "leave out the torrents that their client is still downloading"),
	}
}

func torrentFilter(c *cli.Context) library.TorrentFilter {
	return library.TorrentFilter{Names: c.StringSlice(flagTorrent), Labels: c.StringSlice(flagLabel), Completed: c.Bool(flagCompleted)}
}

// spellFilter returns the names and labels of a filter as the command line has them.
func spellFilter(filter library.TorrentFilter) (options []string) {
	for _, name := range filter.Names {
		options = append(options, fmt.Sprintf("--%s %q", flagTorrent, name))
	}
	for _, label := range filter.Labels {
		options = append(options, fmt.Sprintf("--%s %q", flagLabel, label))
	}
	return options
}

func warnOfUnmatchedTorrents(unmatched library.TorrentFilter) {
	for _, option := range spellFilter(unmatched) {
		warn("%s matches no torrent", option)
	}
}

// explainChoice counts as an unreadable torrent if there is one, since that may be the one meant.
func explainChoice(err *library.ChoiceError) error {
	text := "no torrent matches " + strings.Join(spellFilter(err.Unmatched), " or ")
	if len(spellFilter(err.Unmatched)) == 0 {
		text = "no torrent matches " + strings.Join(spellFilter(err.Choose), " ") + ", which must hold together"
	}
	if count := len(err.Unreadable); count > 0 {
		return exitError{exitTorrent, fmt.Errorf("%s; %s can't be read, first %w", text, counted(count, "torrent"), err.Unreadable[0])}
	}
	return exitError{exitUsage, fmt.Errorf("%s; `torrentfs info --json` lists names, hashes and labels", text)}
}
