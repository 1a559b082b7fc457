package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

const (
	helpWidth = 79
	// helpIndent is the column where an option's explanation starts.
	helpIndent = 26
)

// optionGroups order the options in --help. One that is in none goes in the last.
var optionGroups = []struct {
	title string
	names []string
}{
	{"The new torrent", []string{flagOutput, flagForce, flagFormat, flagPieceSize}},
	{"Its fields", []string{flagTracker, flagWebSeed, flagNode, flagName, flagComment, flagSource, flagPublisher, flagPublisherURL, flagPrivate, flagNoDate}},
	{"Who may read", []string{flagListen, flagHtpasswd, flagPublic, flagCert, flagKey}},
	{"A part of a file", []string{flagOffset, flagLength}},
	{"Where the data is", []string{flagData, flagClientData, flagSearch, flagNoResume}},
	{"Reading the torrent", []string{flagEncoding, flagInfoHash}},
	{"Choosing torrents", []string{flagTorrent, flagLabel, flagCompleted}},
	{"Choosing files", []string{flagOnly, flagExclude, flagAllFiles}},
	{"What counts as good", []string{flagEachCopy, flagExact, flagAllowUnverifiable}},
	{"What to check tonight", []string{flagState, flagOlderThan, flagFor, flagRate, flagStatus}},
	{"Healing", []string{flagHeal, flagHealFrom}},
	{"Other questions", []string{flagOwner, flagOrphans}},
	{"Writing", []string{flagInPlace, flagTo, flagLink, flagOverwrite, flagDryRun, flagSave}},
	{"The tree", []string{flagFilesOnly, flagAllowOther}},
	{"The network", []string{flagWebSeeds, flagTimeout, flagInterface, flagProxy, flagSwarm, flagPeer, flagNoDHT, flagPort, flagDownloadRate, flagUploadRate, flagSeed}},
	{"Speed and memory", []string{flagThreads, flagFromDisk, flagCache, flagDirectIO}},
	{"Output", []string{flagJSON, flagNull, flagMetrics, flagQuiet, flagForeground, flagLog, flagDebug}},
	{"Options", nil},
}

func groupOf(option optionDoc) int {
	for i, group := range optionGroups {
		if slices.Contains(group.names, strings.TrimLeft(option.Names[0], "-")) {
			return i
		}
	}
	return len(optionGroups) - 1
}

// printHelp stands in for urfave/cli's templates, which can't wrap an option's text.
func printHelp(w io.Writer, app *cli.App, command *cli.Command) {
	out := bufio.NewWriter(w)
	commands := describeCommands(app)
	if i := slices.IndexFunc(commands, func(c commandDoc) bool { return command != nil && c.Names[0] == command.Name }); i >= 0 {
		printCommandHelp(out, commands[i])
	} else {
		fmt.Fprintf(out, "torrentfs - %s\n\nUsage: %s\n\nCommands:\n", app.Usage, app.UsageText)
		for _, c := range commands {
			printItem(out, strings.Join(c.Names, ", "), c.Usage)
		}
		fmt.Fprintf(out, "\n%s\n\nSee `torrentfs COMMAND --help` for options, and `torrentfs --version`.\n", app.Description)
	}
	_ = out.Flush() // there is nowhere left to say so
}

func printCommandHelp(out io.Writer, c commandDoc) {
	fmt.Fprintf(out, "torrentfs %s - %s\n\nUsage: torrentfs %[1]s [options] %[3]s\n", c.Names[0], c.Usage, c.Args)
	if c.Description != "" {
		fmt.Fprintf(out, "\n%s\n", c.Description)
	}
	last := -1
	for _, option := range slices.SortedStableFunc(slices.Values(c.Options), func(a, b optionDoc) int { return groupOf(a) - groupOf(b) }) {
		if group := groupOf(option); group != last {
			fmt.Fprintf(out, "\n%s:\n", optionGroups[group].title)
			last = group
		}
		names := slices.SortedFunc(slices.Values(option.Names), func(a, b string) int { return cmp.Compare(len(a), len(b)) })
		printItem(out, strings.TrimSpace(strings.Join(names, ", ")+" "+option.Value), option.Usage)
	}
}

// printItem writes a term, and beside it its wrapped explanation.
func printItem(out io.Writer, term, explanation string) {
	line := fmt.Sprintf("  %-*s ", helpIndent-len("    "), term)
	for word := range strings.FieldsSeq(explanation) {
		if len(line)+len(" ")+len(word) > helpWidth {
			fmt.Fprintln(out, line)
			line = strings.Repeat(" ", helpIndent-len(" "))
		}
		line += " " + word
	}
	fmt.Fprintln(out, line)
}
