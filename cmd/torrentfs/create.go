package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/create"
	"github.com/torrentfs/torrentfs/internal/reportjson/recorded"
	"github.com/torrentfs/torrentfs/meta"
)

// standardOutput is the value of --output that names no file.
const standardOutput = "-"

func createCommand() *cli.Command {
	return &cli.Command{
		Name: "create", Usage: "make a torrent of a file or directory", ArgsUsage: "PATH",
		Description: createDescription, Flags: createFlags(), Action: runCreate,
	}
}

func runCreate(c *cli.Context) error {
	job, err := newCreateJob(c)
	if err != nil {
		return explainCreate(err)
	}
	path := cmp.Or(c.String(flagOutput), job.FileName())
	job.Output, err = chooseOutput(c, path)
	if err != nil {
		return err
	}
	quiet := c.Bool(flagQuiet)
	bar := newProgress(quiet)
	if !quiet {
		job.Warn = func(text string) { bar.pause(func() { warn("%s", text) }) }
	}
	if job.Private && len(job.Trackers) == 0 {
		job.Warn("a private torrent finds peers only through its trackers, and no --tracker names one")
	}
	job.Progress = bar.callback()
	torrent, err := job.Make(c.Context)
	bar.finish()
	if err != nil {
		return explainCreate(err)
	}
	if err := writeTorrent(c.Context, job.Output, torrent); err != nil {
		return explainUnwritable(path, err)
	}
	switch {
	case c.Bool(flagJSON):
		return printCreatedJSON(torrent)
	case quiet:
		return nil
	case path == standardOutput:
		return printCreated(os.Stderr, torrent, "standard output")
	}
	return printCreated(os.Stdout, torrent, path)
}

func newCreateJob(c *cli.Context) (*create.Job, error) {
	if c.NArg() != 1 {
		return nil, usageError("create takes one PATH, which is a file or a directory")
	}
	options, err := createOptions(c)
	if err != nil {
		return nil, err
	}
	engine, err := engineOptions(c)
	if err != nil {
		return nil, err
	}
	job, err := create.NewJob(c.Args().First(), options)
	if err != nil {
		return nil, err
	}
	job.Threads = engine.Threads
	return job, nil
}

func chooseOutput(c *cli.Context, path string) (*create.Output, error) {
	if path != standardOutput {
		output, err := create.FileOutput(path, c.Bool(flagForce))
		if err != nil {
			return nil, explainUnwritable(path, err)
		}
		return output, nil
	}
	if c.Bool(flagJSON) {
		return nil, usageError("--json and --output - can't share standard output")
	}
	if term.IsTerminal(int(os.Stdout.Fd())) {
		return nil, usageError("--output - would write binary data to the terminal; redirect it, or name a file")
	}
	return create.StreamOutput(os.Stdout), nil
}

// writeTorrent holds signals back while a temporary file exists. At any other time they may end
// the program at once, since there is nothing to clean up.
func writeTorrent(ctx context.Context, output *create.Output, torrent *meta.Torrent) error {
	if output.IsStream() {
		return output.Write(ctx, torrent.Bytes())
	}
	signals := []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(ctx, signals...)
	defer stop()
	return output.Write(ctx, torrent.Bytes())
}

func explainCreate(err error) error {
	switch {
	case errors.Is(err, create.ErrNoName):
		return fmt.Errorf("%w; give one with --name", err)
	case errors.Is(err, create.ErrOutputIsContent):
		return fmt.Errorf("%w; choose another --output", err)
	case errors.Is(err, create.ErrTooManyPieces):
		return fmt.Errorf("%w; choose a larger --piece-size", err)
	case errors.Is(err, meta.ErrLimit):
		return fmt.Errorf("%w; make torrents of its parts, or try --format v1, which is the smallest", err)
	}
	return err
}

func explainUnwritable(path string, err error) error {
	switch {
	case path == standardOutput:
		return fmt.Errorf("can't write the torrent to standard output: %w", withoutPath(err))
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("%s exists already; replace it with --force once `torrentfs verify` has shown no rot, or choose another --output", path)
	case errors.Is(err, create.ErrNotRegular):
		return fmt.Errorf("can't write %s: %w; give --output the name of a file, or - for standard output", path, err)
	}
	return fmt.Errorf("can't write %s: %w", path, withoutPath(err))
}

func printCreatedJSON(t *meta.Torrent) error {
	out := bufio.NewWriter(os.Stdout)
	if err := recorded.WriteJSON(out, &clients.Entry{}, t.WriteJSON); err != nil {
		return err
	}
	return out.Flush()
}

func printCreated(to *os.File, t *meta.Torrent, path string) error {
	out := bufio.NewWriter(to)
	field := func(label, text string) {
		if text != "" {
			fmt.Fprintf(out, "%-13s %s\n", label, printable(text))
		}
	}
	field("Torrent", path)
	field("Content", fmt.Sprintf("%s, %s, in %s of %s (%s)",
		counted(t.NumFiles(), "file"), humanSize(t.TotalSize), counted(t.NumPieces(), "piece"), humanSize(t.PieceLength), t.Version))
	field("Info hash", t.InfoHash)
	field("Info hash v2", t.InfoHashV2)
	field("Magnet", t.Magnet())
	return out.Flush()
}
