package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
)

// A batch is one run of a command that goes through the chosen files of some torrents,
// and reports on each torrent.
type batch struct {
	*inputs
	entries   []*clients.Entry
	tasks     []task
	selection *selection
	progress  *progress
	reporter  *reporter
}

// A task is one torrent of a batch.
type task struct {
	*clients.Entry
	only  func(meta.File) bool // as in verify.CheckOptions
	bytes int64                // of the chosen files
}

// newBatch reads the TORRENT arguments. It complains of those that can't be read, and goes on.
func newBatch(c *cli.Context, in *inputs) *batch {
	if len(in.data.Dirs) == 0 && len(in.urls) == 0 {
		in.data.Dirs, in.data.UseSavePaths = []string{"."}, true
	}
	arguments := c.Args().Slice()
	b := &batch{inputs: in, selection: newSelection(c.StringSlice(flagOnly), c.StringSlice(flagExclude))}
	b.reporter = newReporter(c, in, len(arguments) > 1 || slices.ContainsFunc(arguments, holdsMany))
	var entries []*clients.Entry
	for _, argument := range arguments {
		entries = append(entries, in.torrentsAt(c.Context, argument)...)
	}
	if !b.reporter.quiet {
		warnAboutEntries(entries)
		if len(entries) == 1 && entries[0].Err == nil {
			in.warnIfSeedless(entries[0])
		}
	}
	b.entries = entries
	var total int64
	for _, e := range entries {
		if e.Err != nil {
			b.reporter.fail(e.Err)
		} else if only, bytes, wanted := b.selection.choose(e.Torrent, in.optionsFor(e).Hints.Skipped); wanted {
			b.tasks, total = append(b.tasks, task{e, only, bytes}), total+bytes
		}
	}
	b.progress = newProgress(total, b.reporter.quiet)
	return b
}

// finish sums up, and returns the exit code of the whole run.
func (b *batch) finish() error {
	b.progress.finish()
	warnings, err := b.selection.unmatched()
	for _, warning := range warnings {
		b.reporter.warn("%s", warning)
	}
	if err == nil {
		err = b.reporter.summarize()
	}
	return exitError{code: max(b.reporter.code, complain(err))}
}
