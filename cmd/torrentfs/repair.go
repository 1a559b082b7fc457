package main

import (
	"context"
	"errors"
	"fmt"
	"os/signal"
	"slices"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/edits"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/repair"
)

const repairDescription = `Makes torrents whole from their own good pieces and all other copies, and
fetches only what those lack. It does one of three jobs:

  --in-place          mend the files where they lie, under the names they have
  --to DIR            write a good copy as DIR/NAME
  --to DIR --link     link the files that are good elsewhere, and write the rest

With --in-place, --link makes the absent files where their client expects them.

It never destroys a good piece of any torrent that it is given, or that is in
the same client's state. A second run goes on from where the first stopped.

Examples:
  torrentfs repair ~/.local/share/qBittorrent --in-place -d /mnt/backup --swarm
  torrentfs repair x.torrent --in-place --to ~/Downloads --web-seeds --dry-run
  torrentfs repair x.torrent -d /mnt/old -d /mnt/older --to ~/good
  torrentfs repair x.torrent -d ~/Films --search --link hard --to ~/Downloads`

// The names of the options that only repair has.
const (
	flagTo        = "to"
	flagInPlace   = "in-place"
	flagLink      = "link"
	flagOverwrite = "overwrite"
	flagDryRun    = "dry-run"
)

func repairFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: flagTo, Usage: "write in `DIR`, which counts as the first copy"},
		toggle(flagInPlace, "mend the files where they lie: where their client saved them, or in DIR"),
		&cli.StringFlag{Name: flagLink, Usage: "link the files that are good elsewhere; `KIND` is hard, sym or ref"},
		toggle(flagAllowUnverifiable, "also link a file whose edges can't be checked for want of a neighbour"),
		toggle(flagOverwrite, "replace a damaged file once its good twin is whole"),
		toggle(flagDryRun, "only say what would be written, fetched and refused", "n"),
	}
}

// A repairRun is one use of the repair command.
type repairRun struct {
	*run
	repair library.RepairOptions
	// changed counts the files of the whole run by what was done for them.
	changed map[string]int
	// advice is the hints that the end of the run gives, each once.
	advice           []string
	advisedOnSources bool
}

func runRepair(c *cli.Context) error {
	repairOptions, err := readRepairFlags(c)
	if err != nil {
		return err
	}
	options, err := libraryOptions(c)
	if err != nil {
		return err
	}
	started, err := startRun(c, options)
	if err != nil {
		return err
	}
	r := &repairRun{run: started, repair: repairOptions, changed: map[string]int{}}
	defer r.library.Close()
	r.repair.CheckOptions = r.check
	r.repair.Notice = r.notice
	if r.usesPeers() && !r.repair.DryRun {
		r.progress.showPeers(r.library.Peers)
	}
	// The first signal lets trackers be told; the second ends us.
	ctx, stop := signal.NotifyContext(c.Context, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	for result, err := range r.library.Repair(ctx, r.repair) {
		if isUnreadableTorrent(err) {
			break
		}
		if err != nil {
			return r.finishRepair(explainRepair(ctx, err))
		}
		r.progress.pause(func() { r.report(result) })
	}
	return r.finishRepair(nil)
}

func readRepairFlags(c *cli.Context) (library.RepairOptions, error) {
	options := library.RepairOptions{
		To: c.String(flagTo), InPlace: c.Bool(flagInPlace), Link: repair.Link(c.String(flagLink)),
		Overwrite: c.Bool(flagOverwrite), DryRun: c.Bool(flagDryRun),
	}
	isLink := slices.Contains([]repair.Link{repair.HardLink, repair.Symlink, repair.Reflink}, options.Link)
	switch {
	case c.NArg() == 0 || options.To == "" && !options.InPlace:
		return options, usageError("repair takes at least one TORRENT, and --in-place or --to DIR")
	case c.IsSet(flagTo) && (options.To == "" || location.IsURL(options.To)):
		return options, usageError("--to takes a directory; give a server with --data")
	case c.IsSet(flagLink) && !isLink:
		return options, usageError("--link takes hard, sym or ref, not %q", options.Link)
	}
	return options, nil
}

func explainRepair(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted; the same command goes on from here")
	case errors.Is(err, library.ErrNoDestination):
		return usageError("--in-place needs a client's records, or --to DIR for the directory that holds the download")
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return fmt.Errorf("%w; free some, and the same command goes on from here", err)
	}
	return fmt.Errorf("can't repair: %w", err)
}

// notice speaks even with --quiet where the run would otherwise hang or fail without a word.
func (r *repairRun) notice(t *library.Torrent, notice error) {
	if errors.As(notice, new(*edits.UndoError)) {
		r.progress.pause(func() { r.warn("%s: %v; --exclude leaves a file as it is", t.Entry().Path, notice) })
		return
	}
	remedy := "; waiting for it"
	if errors.As(notice, new(*repair.UnmendedError)) {
		remedy = "; --in-place mends it where it lies"
	}
	r.progress.pause(func() { warn("%s: %v%s", t.Entry().Path, notice, remedy) })
}

func (r *repairRun) finishRepair(err error) error {
	r.summaryNote = r.describeChanges(r.changed)
	code := r.finish(err)
	for _, advice := range r.advice {
		r.hint(advice)
	}
	return code
}
