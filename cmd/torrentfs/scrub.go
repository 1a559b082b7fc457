package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/scrub"
	"github.com/torrentfs/torrentfs/library"
)

const scrubDescription = `Checks a library that is too large for one night, and remembers how far it got.
Each run takes first what is damaged or has changed, then goes on where the
last one stopped, and then takes what has gone unchecked longest. It reads the
disk itself, checks each copy on its own, and skips downloads in progress.

--heal mends only rot: damage in a file that has the size and modification time
with which it was last found good. Any other damage is only reported.

The exit code is 1 for as long as anything is known to be damaged. Running out
of time is no failure, and neither is SIGINT or SIGTERM: it saves, and sums up.

Examples:
  torrentfs scrub ~/.local/share/qBittorrent --for 3h --rate 80MiB
  torrentfs scrub ~/.local/share/qBittorrent --heal --heal-from /mnt/backup -q
  torrentfs scrub ~/torrents -d /mnt/main -d /mnt/backup --older-than 90d --heal
  torrentfs scrub ~/.local/share/qBittorrent --status`

func scrubCommand() *cli.Command {
	return &cli.Command{
		Name: "scrub", Usage: "check a part of a library each night, and heal rot", ArgsUsage: "TORRENT...",
		Description: scrubDescription, Flags: scrubFlags(), Action: runScrub,
	}
}

// A scrubRun is one use of the scrub command.
type scrubRun struct {
	*run
	command *cli.Context
	scrub   scrub.Options
	// wasInterrupted is set if a signal stopped the run.
	wasInterrupted bool
}

func runScrub(c *cli.Context) error {
	scrubOptions, err := readScrubFlags(c)
	if err != nil {
		return err
	}
	options, err := libraryOptions(c)
	if err != nil {
		return err
	}
	// Only the state knows whether leaving out a download hides damage, so the scrub does that itself.
	scrubOptions.Completed = options.Choose.Completed
	options.Choose.Completed = false
	started, err := startRun(c, options)
	if err != nil {
		return err
	}
	r := &scrubRun{run: started, command: c, scrub: scrubOptions}
	defer r.library.Close()
	// Fresh metrics of an empty library would hide that nothing is being checked.
	if len(r.library.Torrents()) == 0 && len(r.library.Unreadable()) > 0 {
		return r.finish(nil)
	}
	r.scrub.Filter = r.check.Filter
	r.scrub.Exact = r.check.Exact
	r.scrub.Progress = r.check.Progress
	r.scrub.Warn = r.warnOfScrub

	// The first signal lets the state be saved; the second ends us.
	ctx, stop := signal.NotifyContext(c.Context, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	report, err := scrub.Run(ctx, r.library, r.scrub)
	if report == nil {
		return r.finish(explainScrub(err))
	}
	r.wasInterrupted = ctx.Err() != nil
	r.progress.finish()
	r.warnOfUnmatched()
	warnOfTooLarge(report.Results)
	if report.Summary.Damaged > 0 {
		r.code = max(r.code, exitNotGood)
	}
	// The metrics come first, since a closed pipe ends the program when the report is printed.
	if path := c.String(flagMetrics); path != "" {
		r.fail(writeMetrics(path, &report.Summary))
	}
	r.fail(r.print(report))
	r.fail(explainScrub(err))
	return exitError{code: r.code}
}

func (r *scrubRun) warnOfScrub(err error) {
	if errors.As(err, new(*scrub.LeftOutError)) {
		err = fmt.Errorf("%w; run without --completed, which a scrub does not need", err)
	}
	r.progress.pause(func() { warn("%v", err) })
}

func (r *scrubRun) print(report *scrub.Report) error {
	out := bufio.NewWriter(os.Stdout)
	switch {
	case r.json:
		for i := range report.Results {
			writeScrubJSON(out, &report.Results[i], r.scrub.Exact)
		}
	case !r.quiet || report.Summary.Damaged > 0:
		r.printDamage(out, report.Results)
		printHealed(out, r.screen, report.Results)
		r.printTotals(out, report)
	}
	return out.Flush()
}

func explainScrub(err error) error {
	if bad, ok := errors.AsType[*library.OptionError](err); ok && bad.Field == "HealFrom" {
		return usageError("--heal-from: %w", bad.Err)
	}
	switch {
	case errors.Is(err, scrub.ErrInUse):
		return fmt.Errorf("%w; --status says how far that has got", err)
	case errors.As(err, new(*scrub.StateError)):
		return fmt.Errorf("%w; --state names another file", err)
	}
	return err
}
