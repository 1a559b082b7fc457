package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
)

const repairDescription = `Writes a good copy as DIR/NAME, from DIR itself and all other copies, and
fetches only what they lack. A file gets its name once it is whole; until
then it is NAME.part, and a second run goes on from there.

Examples:
  torrentfs repair x.torrent -d /mnt/old -d /mnt/older --to ~/good
  torrentfs repair x.torrent --to ~/Downloads --web-seeds --overwrite
  torrentfs repair x.torrent --to ~/Downloads --swarm --overwrite -n`

// The names of the options that only repair has.
const (
	flagTo        = "to"
	flagOverwrite = "overwrite"
	flagDryRun    = "dry-run"
)

func repairFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: flagTo, Usage: "write the good copy in `DIR`, which counts as the first copy"},
		toggle(flagOverwrite, "replace a damaged file once its good twin is whole"),
		toggle(flagDryRun, "only say what would be written and fetched", "n"),
	}
}

// A repairRun is one use of the repair command.
type repairRun struct {
	*run
	repair library.RepairOptions
}

func runRepair(c *cli.Context) error {
	if c.NArg() == 0 || c.String(flagTo) == "" {
		return usageError("repair takes at least one TORRENT, and --to DIR for the good copy")
	}
	if location.IsURL(c.String(flagTo)) {
		return usageError("--to takes a directory; give a server with --data")
	}
	options, err := libraryOptions(c)
	if err != nil {
		return err
	}
	started, err := startRun(c, options)
	if err != nil {
		return err
	}
	r := &repairRun{run: started}
	defer r.library.Close()
	r.repair = library.RepairOptions{VerifyOptions: r.check, To: c.String(flagTo), Overwrite: c.Bool(flagOverwrite), DryRun: c.Bool(flagDryRun)}
	// The first signal lets trackers be told; the second ends us.
	ctx, stop := signal.NotifyContext(c.Context, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	for result, err := range r.library.Repair(ctx, r.repair) {
		if err != nil {
			return r.finish(r.explain(ctx, err))
		}
		r.progress.pause(func() { r.report(result) })
	}
	return r.finish(nil)
}

func (r *repairRun) explain(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted; the same command goes on from here")
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return fmt.Errorf("--to %q: %w; make room, and the same command goes on from here", r.repair.To, withoutPath(err))
	}
	return fmt.Errorf("--to %q: %w", r.repair.To, err)
}

func (r *repairRun) report(result *library.Result) {
	path := result.Torrent.Entry().Path
	r.count(len(result.Left) == 0)
	for f := range result.Files() {
		r.bytes += f.File.Size()
	}
	r.fail(r.refusal(result))
	if result.SharesName && leftFor(result, repair.ErrDamaged) {
		r.warn("%s: another torrent has the same name, so no file was replaced; give this one another --to", path)
	}
	for _, f := range result.Linked {
		r.warn("%s: %s: its other hard links keep the damaged bytes; link them anew", path, f.Path())
	}
	if names := result.Unmended; len(names) > 0 {
		r.warn("%s: repair writes under the torrent's names, and does not mend the client's %s; move what it writes there", path, firstOf(names[0], len(names)))
	}
	if r.json {
		r.fail(result.WriteJSON(os.Stdout))
	} else if !r.quiet {
		out := bufio.NewWriter(os.Stdout)
		r.print(out, result)
		r.fail(out.Flush())
	}
}

func leftFor(result *library.Result, cause error) bool {
	return slices.ContainsFunc(result.Left, func(l repair.Leftover) bool { return errors.Is(l.Cause, cause) })
}

// refusal sums up the files that the system would not let us write, if there are any.
func (r *repairRun) refusal(result *library.Result) error {
	refused := slices.DeleteFunc(slices.Clone(result.Left), func(l repair.Leftover) bool {
		return errors.Is(l.Cause, repair.ErrDamaged) || errors.Is(l.Cause, repair.ErrLacking)
	})
	if len(refused) == 0 {
		return nil
	}
	return fmt.Errorf("%s: can't write %s under %q: %w", result.Torrent.Entry().Path, firstOf(refused[0].File.Path(), len(refused)), r.repair.To, refused[0].Cause)
}

// print lists the files that were written and left, and then sums up.
func (r *repairRun) print(out io.Writer, result *library.Result) {
	s := r.screen
	t := result.Torrent.Meta()
	wrote, left := "wrote", "left"
	limit := t.NumFiles()
	if r.repair.DryRun {
		wrote, left = "would write", "would leave"
	} else if r.brief() {
		limit = maxBriefFiles
	}
	line := func(c colour, verb string, f meta.File) {
		fmt.Fprintf(out, "%s %s\n", s.paint(c, fmt.Sprintf("%-*s", stateWidth, verb)), printable(f.Path()))
	}
	more := func(count int) {
		if count > limit {
			fmt.Fprintf(out, "%*s and %s, which --json lists\n", stateWidth, "", counted(count-limit, "more file"))
		}
	}
	for _, f := range result.Written[:min(limit, len(result.Written))] {
		line(green, wrote, f)
	}
	more(len(result.Written))
	for _, l := range result.Left[:min(limit, len(result.Left))] {
		line(red, left, l.File)
		fmt.Fprintf(out, "%*s %s\n", stateWidth+2, "", printable(l.Cause.Error()))
	}
	more(len(result.Left))

	label := verdict(s, len(result.Left) == 0, 0)
	if r.repair.DryRun && !result.OK() {
		label = "would be " + label
	}
	fmt.Fprintf(out, "%s: %s\n  %s %s", printable(t.Name), label, wrote, counted(len(result.Written), "file"))
	if len(result.Left) > 0 {
		fmt.Fprintf(out, ", %s %s", left, grouped(len(result.Left)))
	}
	fmt.Fprintln(out)
	for _, origin := range result.Origins {
		fmt.Fprintf(out, "  %s from %s\n", humanSize(origin.Bytes), printable(origin.Place))
	}
	if result.WouldFetch > 0 {
		fmt.Fprintf(out, "  %s to fetch\n", humanSize(result.WouldFetch))
	}
	if leftFor(result, repair.ErrDamaged) && !r.repair.Overwrite {
		fmt.Fprintln(out, "  --overwrite would replace what is damaged")
	}
	if leftFor(result, repair.ErrLacking) {
		fmt.Fprintf(out, "  pieces: %s\n", tally(s, countPieces(t.NumPieces(), result.Piece), false))
		fmt.Fprintf(out, "  the rest may come from %s\n", r.moreSources(t))
	}
}
