package main

import (
	"context"
	"errors"
	"fmt"
	iofs "io/fs"
	"math"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/fs"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const standardInput = "-"

// inputs are what a command line says of how to read torrents, and where their data is.
type inputs struct {
	*network
	read     clients.Options
	data     verify.Options
	allFiles bool
}

func readInputs(c *cli.Context) (in *inputs, err error) {
	in = &inputs{read: clients.Options{NoResume: c.Bool(flagNoResume)}, allFiles: c.Bool(flagAllFiles)}
	in.read.Load = []meta.Option{meta.WithEncodingAdvice("name the code page with --encoding (gbk, big5, shift-jis, euc-kr, windows-1251, ...)")}
	if c.IsSet(flagEncoding) {
		encoding, err := meta.ParseEncoding(c.String(flagEncoding))
		if err != nil {
			return nil, exitError{exitUsage, err}
		}
		in.read.Load = append(in.read.Load, meta.WithEncoding(encoding))
	}
	if c.Bool(flagClientData) && c.Bool(flagNoResume) {
		return nil, usageError("--client-data needs the resume data that --no-resume ignores")
	}
	if in.network, err = readNetwork(c); err != nil {
		return nil, err
	}
	in.data, err = dataOptions(c)
	return in, err
}

// connectedInputs is readInputs for a command that does its work in this process.
func connectedInputs(c *cli.Context) (in *inputs, disconnect func(), err error) {
	if in, err = readInputs(c); err == nil {
		disconnect, err = in.peers.close, in.peers.start(nil)
	}
	return in, disconnect, err
}

// holdsMany reports whether a TORRENT argument is a directory or a database.
func holdsMany(argument string) bool {
	return argument != standardInput && clients.IsCollection(argument)
}

// torrentsAt returns at least one entry for a TORRENT argument. Their errors are fit to show.
func (in *inputs) torrentsAt(ctx context.Context, argument string) (entries []*clients.Entry) {
	if isFetched(argument) {
		entries = []*clients.Entry{in.fetch(ctx, argument, in.read.Load)}
	} else {
		entries = in.torrentsOnDisk(argument)
	}
	for i, e := range entries {
		if e.Err != nil {
			continue
		}
		if err := in.checkPin(e.Torrent); err != nil {
			entries[i] = &clients.Entry{Path: e.Path, Err: unreadable(e.Path, err)}
		}
	}
	return entries
}

func (in *inputs) torrentsOnDisk(argument string) []*clients.Entry {
	var entries []*clients.Entry
	var err error
	if argument == standardInput {
		t, err := meta.Read(os.Stdin, in.read.Load...)
		entries = []*clients.Entry{{Path: "standard input", Torrent: t, Err: err}}
	} else if entries, err = clients.Read(argument, in.read); err == nil && len(entries) == 0 {
		err = errors.New("it holds no *.torrent file, and no torrent of a client's; give the data's directory with --data")
	}
	if err != nil {
		entries = []*clients.Entry{{Path: argument, Err: err}}
	}
	for i, e := range entries {
		if e.Err != nil {
			entries[i] = &clients.Entry{Path: e.Path, Err: unreadable(e.Path, e.Err)}
		}
	}
	return entries
}

func unreadable(path string, err error) error {
	if named, ok := errors.AsType[*iofs.PathError](err); ok {
		path, err = named.Path, named.Err
	}
	switch {
	case errors.Is(err, iofs.ErrNotExist):
		err = fmt.Errorf("%w; check the path", err)
	case errors.Is(err, iofs.ErrPermission):
		err = fmt.Errorf("%w; make it readable, or run as its owner", err)
	}
	return exitError{exitTorrent, fmt.Errorf("%s: %w", path, err)}
}

// optionsFor returns where one torrent's data is.
func (in *inputs) optionsFor(e *clients.Entry) verify.Options {
	options := in.data
	if options.Hints = e.Hints; in.allFiles {
		options.Hints.Skipped = nil
	}
	return options
}

// library returns the same for each torrent of a collection, as it changes.
func (in *inputs) library(path string) fs.Library {
	return fs.Library{Dir: path, Load: in.read.Load, Data: in.data, NoResume: in.read.NoResume, AllFiles: in.allFiles}
}

// withoutPath drops the system call and path from an error, for a message that names the path itself.
func withoutPath(err error) error {
	if named, ok := errors.AsType[*iofs.PathError](err); ok {
		return named.Err
	}
	return err
}

// dataOptions reads the options that mount, verify and repair share. The paths come back
// absolute, since a mount outlives its working directory.
func dataOptions(c *cli.Context) (verify.Options, error) {
	options := verify.Options{Search: c.Bool(flagSearch), AllowUnverifiable: c.Bool(flagAllowUnverifiable), UseSavePaths: c.Bool(flagClientData)}
	options.AllowAbsent = true // they are checked below, and one that vanishes later costs only its data
	engine := verify.EngineOptions{Threads: c.Int(flagThreads)}
	if c.IsSet(flagThreads) && engine.Threads < 1 {
		return options, usageError("--threads must be at least 1")
	}
	if text := c.String(flagCache); text != "" || c.IsSet(flagCache) {
		size, err := humanize.ParseBytes(text)
		if err != nil || size == 0 || size > math.MaxInt64 {
			return options, usageError("--cache %q is not a size such as 256MiB or 2GiB", text)
		}
		engine.CacheSize = int64(size)
	}
	options.Engine = verify.NewEngine(engine)
	for _, path := range c.StringSlice(flagData) {
		if isURL(path) {
			continue
		}
		err := unlessItHangs(func() error {
			_, err := os.Stat(path)
			return err
		})
		absolute := ""
		if err == nil {
			absolute, err = filepath.Abs(path)
		}
		if err != nil {
			return options, fmt.Errorf("--data %q: %w; give the directory that holds the download", path, withoutPath(err))
		}
		options.Dirs = append(options.Dirs, absolute)
	}
	return options, nil
}
