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
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/repair"
	"github.com/torrentfs/torrentfs/verify"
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

// A repairer is one run of the repair command.
type repairer struct {
	*batch
	dir     string
	options repair.Options
	shared  map[string]bool // the names that several of the run's torrents have
}

func runRepair(c *cli.Context) error {
	if c.NArg() == 0 || c.String(flagTo) == "" {
		return usageError("repair takes at least one TORRENT, and --to DIR for the good copy")
	}
	if isURL(c.String(flagTo)) {
		return usageError("--to takes a directory; give a server with --data")
	}
	in, disconnect, err := connectedInputs(c)
	if err != nil {
		return err
	}
	defer disconnect()
	r := &repairer{
		batch: newBatch(c, in), dir: c.String(flagTo),
		options: repair.Options{Overwrite: c.Bool(flagOverwrite), DryRun: c.Bool(flagDryRun), FromDisk: c.Bool(flagFromDisk)},
	}
	r.shared = sharedNames(r.entries)
	// The first signal lets trackers be told; the second ends us.
	ctx, stop := signal.NotifyContext(c.Context, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	for _, t := range r.tasks {
		if err := r.repair(ctx, t); err != nil {
			r.progress.finish()
			return r.explain(ctx, err)
		}
	}
	return r.finish()
}

// sharedNames returns the names under which one torrent's healthy file would pass for another's damaged one.
func sharedNames(entries []*clients.Entry) map[string]bool {
	hashes, shared := map[string]string{}, map[string]bool{}
	for _, e := range entries {
		if e.Err != nil {
			continue
		}
		hash, seen := hashes[e.Torrent.Name]
		if seen && hash != e.Torrent.InfoHash {
			shared[e.Torrent.Name] = true
		}
		hashes[e.Torrent.Name] = e.Torrent.InfoHash
	}
	return shared
}

func (r *repairer) explain(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted; the same command goes on from here")
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return fmt.Errorf("--to %q: %w; make room, and the same command goes on from here", r.dir, withoutPath(err))
	}
	return fmt.Errorf("--to %q: %w", r.dir, err)
}

func (r *repairer) repair(ctx context.Context, t task) error {
	options := r.options
	options.Sources, options.Only, options.Progress = r.optionsFor(t.Entry), t.only, r.progress.follow(t.bytes)
	defer r.equip(t.Torrent, &options.Sources)()
	rival := r.shared[t.Torrent.Name]
	options.Overwrite = options.Overwrite && !rival
	others := clientsNames(ctx, t.Torrent, r.dir, options.Sources)
	result, err := repair.Run(ctx, t.Torrent, r.dir, options)
	if err != nil {
		return err
	}
	r.progress.pause(func() {
		if rival && slices.ContainsFunc(result.Left, func(l repair.Leftover) bool { return errors.Is(l.Cause, repair.ErrDamaged) }) {
			r.reporter.warn("%s: another torrent has the same name, so no file was replaced; give this one another --to", t.Path)
		}
		r.report(t, result)
		r.warnOfSecondCopies(t, result.Written, others)
	})
	return nil
}

func (r *repairer) report(t task, result *repair.Result) {
	reporter := r.reporter
	reporter.count(len(result.Left) == 0)
	reporter.bytes += t.bytes
	reporter.code = max(reporter.code, complain(r.refusal(t, result)))
	for _, f := range result.Linked {
		reporter.warn("%s: %s: its other hard links keep the damaged bytes; link them anew", t.Path, f.Path())
	}
	var err error
	if reporter.json {
		err = result.WriteJSON(os.Stdout)
	} else if !reporter.quiet {
		out := bufio.NewWriter(os.Stdout)
		r.print(out, t, result)
		err = out.Flush()
	}
	reporter.code = max(reporter.code, complain(err))
}

// refusal sums up the files that the system would not let us write, if there are any.
func (r *repairer) refusal(t task, result *repair.Result) error {
	refused := slices.DeleteFunc(slices.Clone(result.Left), func(l repair.Leftover) bool {
		return errors.Is(l.Cause, repair.ErrDamaged) || errors.Is(l.Cause, repair.ErrLacking)
	})
	if len(refused) == 0 {
		return nil
	}
	return fmt.Errorf("%s: can't write %s under %q: %w", t.Path, firstOf(refused[0].File.Path(), len(refused)), r.dir, refused[0].Cause)
}

// print lists the files that were written and left, and then sums up.
func (r *repairer) print(out io.Writer, t task, result *repair.Result) {
	s, wrote, left, limit := r.reporter.screen, "wrote", "left", t.Torrent.NumFiles()
	if r.options.DryRun {
		wrote, left = "would write", "would leave"
	} else if r.reporter.many {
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
		fmt.Fprintf(out, "%*s %s\n", stateWidth+2, "", printable(strings.Replace(l.Cause.Error(), verify.ErrMissing.Error()+": ", "", 1)))
	}
	more(len(result.Left))

	label := verdict(s, len(result.Left) == 0, 0)
	if r.options.DryRun && !result.OK() {
		label = "would be " + label
	}
	fmt.Fprintf(out, "%s: %s\n  %s %s", printable(t.Torrent.Name), label, wrote, counted(len(result.Written), "file"))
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
	if slices.ContainsFunc(result.Left, func(l repair.Leftover) bool { return errors.Is(l.Cause, repair.ErrLacking) }) {
		fmt.Fprintf(out, "  pieces: %s\n", tally(s, countPieces(t.Torrent.NumPieces(), result.Piece), false))
		fmt.Fprintf(out, "  the rest may come from %s\n", r.moreSources(t.Torrent, r.data))
	}
}

// moreSources names the kinds of sources that the command line has not tried for a torrent.
func (n *network) moreSources(t *meta.Torrent, data verify.Options) string {
	text := "another copy or mirror (--data)"
	if !data.Search {
		text += ", renamed files (--search)"
	}
	if !n.usesWebSeeds(t) && len(n.web.WebSeeds(t)) > 0 {
		text += ", the torrent's web seeds (--web-seeds)"
	}
	if n.peers == nil {
		text += ", or peers (--swarm)"
	}
	return text
}
