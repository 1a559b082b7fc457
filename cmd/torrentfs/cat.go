package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/verify"
)

const catDescription = `Writes each PATH, or the torrent's only file, and needs no FUSE. A PATH is as
under a mount's files/, without the torrent's name. At a bad piece it stops
with exit 1, having written every byte before it. Without --data it looks where
the client saved the data, and then in the working directory.

Examples:
  torrentfs cat x.iso.torrent -d ~/Downloads >checked.iso
  torrentfs cat album.torrent 'disc 1/01.flac' -d ~/Downloads | mpv -
  torrentfs cat x.iso.torrent --web-seeds --offset 1GiB --length 4KiB
  torrentfs cat ~/.local/share/qBittorrent --torrent 'Backup*' home.tar`

// The names of cat's options.
const (
	flagOffset = "offset"
	flagLength = "length"
)

// catBufferSize is small enough to stay in the CPU's cache between the read and the write.
const catBufferSize = 256 << 10

func catCommand() *cli.Command {
	ownFlags := []cli.Flag{
		&cli.StringFlag{Name: flagOffset, Usage: "skip the first `SIZE` of the file, such as 4096 or 1GiB"},
		&cli.StringFlag{Name: flagLength, Usage: "write at most `SIZE` of the file"},
		&cli.StringFlag{Name: flagCache, Value: "256MiB", Usage: "use at most `SIZE` of memory for content"},
		toggle(flagAllowUnverifiable, "also write bytes that can't be checked for want of a neighbour or of hashes"),
	}
	return &cli.Command{
		Name: "cat", Usage: "write verified content to standard output", ArgsUsage: "TORRENT [PATH...]",
		Description: catDescription,
		Flags:       slices.Concat(ownFlags, dataFlags(), []cli.Flag{clientDataFlag()}, choiceFlags(), networkFlags("cat")),
		Action:      runCat,
	}
}

// A catRequest is a checked cat command.
type catRequest struct {
	source         string
	paths          []string
	offset, length int64
	library        library.Options
	// defaultsData is set without --data: the copies are the save paths and the working directory.
	defaultsData bool
}

func runCat(c *cli.Context) error {
	request, err := readCatRequest(c)
	if err != nil {
		return err
	}
	warnOfBypassedProxy(request.library, []string{request.source})
	lib, err := library.Open(c.Context, []string{request.source}, request.library)
	if err != nil {
		return err
	}
	return closeAfter(lib, func() error { return request.write(c.Context, lib) })
}

func readCatRequest(c *cli.Context) (request catRequest, err error) {
	if c.NArg() == 0 {
		return request, usageError("cat takes a TORRENT, and the PATH of each file to write")
	}
	request.source = c.Args().First()
	request.paths = c.Args().Tail()
	isPart := c.IsSet(flagOffset) || c.IsSet(flagLength)
	if isPart && len(request.paths) > 1 {
		return request, usageError("--offset and --length take a part of one file, so give just one PATH")
	}
	request.offset, err = readByteCount(c, flagOffset, 0)
	if err != nil {
		return request, err
	}
	request.length, err = readByteCount(c, flagLength, math.MaxInt64)
	if err != nil {
		return request, err
	}
	request.library, err = libraryOptions(c)
	request.library.Logger = slog.New(textHandler(warningWriter{}, slog.LevelWarn, false))
	request.defaultsData = len(request.library.Data) == 0
	if request.defaultsData {
		useDefaultData(&request.library)
	}
	return request, err
}

func readByteCount(c *cli.Context, flag string, ifUnset int64) (int64, error) {
	if !c.IsSet(flag) {
		return ifUnset, nil
	}
	count, ok := parseSizeOrZero(c.String(flag))
	if !ok {
		return 0, usageError("--%s %q is not a size such as 4096 or 1GiB", flag, c.String(flag))
	}
	return count, nil
}

// A warningWriter shows the warnings of a log, such as that --save can't write. The log's errors
// are about failed reads, which cat reports by itself.
type warningWriter struct{}

func (warningWriter) Write(line []byte) (int, error) {
	if text, ok := strings.CutPrefix(string(line), "level=WARN msg="); ok {
		warn("%s", strings.TrimSpace(text))
	}
	return len(line), nil
}

// write finds all the files first, so that wrong usage leaves the output empty.
func (r *catRequest) write(ctx context.Context, lib *library.Library) error {
	torrent, err := soleTorrent(lib, r.library.Choose)
	if err != nil {
		return err
	}
	files, err := findFiles(torrent, r.paths)
	if err != nil {
		return err
	}
	// If the data can't be opened at all, that is a failure and not a file that is missing.
	if _, err := torrent.Data(); err != nil {
		return err
	}
	buffer := make([]byte, catBufferSize)
	for _, file := range files {
		if err := r.writeFile(ctx, file, buffer); err != nil {
			return err
		}
	}
	// A network file system may report a full disk no sooner than this.
	return explainOutput(os.Stdout.Close())
}

func (r *catRequest) writeFile(ctx context.Context, file tree.ContentFile, buffer []byte) error {
	size := file.Meta().Size()
	if r.offset > size {
		warn("%s: --offset is past its end, at %d bytes", file.Meta().Path(), size)
		return nil
	}
	end := r.offset + min(r.length, size-r.offset)
	opened, err := file.Open(ctx)
	if err != nil {
		return r.explainOpen(file, err)
	}
	defer func() { _ = opened.Close() }()
	for position := r.offset; position < end; {
		wanted := min(int64(len(buffer)), end-position)
		// The bytes before a bad piece come together with its error.
		n, readErr := opened.ReadAtContext(ctx, buffer[:wanted], position)
		if _, err := os.Stdout.Write(buffer[:n]); err != nil {
			return explainOutput(err)
		}
		position += int64(n)
		if readErr != nil {
			return explainRead(readErr, position)
		}
	}
	return nil
}

func (r *catRequest) explainOpen(file tree.ContentFile, err error) error {
	if !errors.Is(err, tree.ErrNoData) {
		return err
	}
	remedy := "check --data, or try --search"
	switch {
	case r.defaultsData:
		remedy = "give the directory that holds the download with --data"
	case r.library.Search:
		remedy = "check --data"
	}
	return exitError{exitNotGood, fmt.Errorf("%s: %w; %s", file.Meta().Path(), withoutPath(err), remedy)}
}

func explainRead(err error, position int64) error {
	if !errors.As(err, new(*verify.PieceError)) {
		return err
	}
	return exitError{exitNotGood, fmt.Errorf("%w%s; stopped at offset %d", err, remedyForRead(err), position)}
}

// explainOutput says nothing of a reader that has had enough, such as head.
func explainOutput(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.EPIPE):
		return exitBySignal(syscall.SIGPIPE)
	}
	return fmt.Errorf("can't write to standard output: %w", withoutPath(err))
}
