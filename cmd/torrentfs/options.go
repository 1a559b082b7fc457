package main

import (
	"math"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const encodingAdvice = "name the code page with --encoding (gbk, big5, shift-jis, euc-kr, windows-1251, ...)"

// libraryOptions reads the flags that say how torrents are read, and where their data is. A
// flag that the command lacks reads as unset.
func libraryOptions(c *cli.Context) (library.Options, error) {
	options := library.Options{
		Load:              []meta.Option{meta.WithEncodingAdvice(encodingAdvice)},
		Choose:            torrentFilter(c),
		NoResume:          c.Bool(flagNoResume),
		AllFiles:          c.Bool(flagAllFiles),
		Data:              c.StringSlice(flagData),
		ClientData:        c.Bool(flagClientData),
		Search:            c.Bool(flagSearch),
		AllowUnverifiable: c.Bool(flagAllowUnverifiable),
	}
	if c.IsSet(flagEncoding) {
		encoding, err := meta.ParseEncoding(c.String(flagEncoding))
		if err != nil {
			return options, exitError{exitUsage, err}
		}
		options.Load = append(options.Load, meta.WithEncoding(encoding))
	}
	if options.ClientData && options.NoResume {
		return options, usageError("--client-data needs the resume data that --no-resume ignores")
	}
	if len(options.Choose.Labels) > 0 && options.NoResume {
		return options, usageError("--label needs the resume data that --no-resume ignores")
	}
	if options.Choose.Completed && options.NoResume {
		return options, usageError("--completed needs the resume data that --no-resume ignores")
	}
	if err := readNetworkFlags(c, &options); err != nil {
		return options, err
	}
	engine, err := engineOptions(c)
	options.Engine = verify.NewEngine(engine)
	return options, err
}

// useDefaultData looks where the client saved the data, and then in the working directory.
func useDefaultData(options *library.Options) {
	options.ClientData = !options.NoResume
	if location.Exists(".") { // under sudo it may be another user's, and closed to us
		options.Data = []string{"."}
	}
}

func engineOptions(c *cli.Context) (verify.EngineOptions, error) {
	engine := verify.EngineOptions{Threads: c.Int(flagThreads)}
	if c.IsSet(flagThreads) && engine.Threads < 1 {
		return engine, usageError("--threads must be at least 1")
	}
	if text := c.String(flagCache); text != "" || c.IsSet(flagCache) {
		size, ok := parseSize(text)
		if !ok {
			return engine, usageError("--cache %q is not a size such as 256MiB or 2GiB", text)
		}
		engine.CacheSize = size
	}
	return engine, nil
}

// parseSize takes only sizes above 0.
func parseSize(text string) (size int64, ok bool) {
	size, ok = parseSizeOrZero(text)
	return size, ok && size > 0
}

func parseSizeOrZero(text string) (size int64, ok bool) {
	parsed, err := humanize.ParseBytes(text)
	return int64(parsed), err == nil && parsed <= math.MaxInt64
}
