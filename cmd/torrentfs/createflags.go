package main

import (
	"errors"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/create"
	"github.com/torrentfs/torrentfs/meta"
)

// The names of create's options.
const (
	flagOutput       = "output"
	flagForce        = "force"
	flagFormat       = "format"
	flagPieceSize    = "piece-size"
	flagTracker      = "tracker"
	flagWebSeed      = "web-seed"
	flagNode         = "node"
	flagName         = "name"
	flagComment      = "comment"
	flagSource       = "source"
	flagPublisher    = "publisher"
	flagPublisherURL = "publisher-url"
	flagPrivate      = "private"
	flagNoDate       = "no-date"
)

const createDescription = `Hashes the file or directory at PATH, writes NAME.torrent, and prints its info
hash and magnet link. Symlinks are followed. What a torrent can't hold, such as
an empty directory, is skipped with a warning.

A hybrid has the hashes of both v1 and v2, and so pins damage on the very file.
Choose v1 for Transmission 3, or for a tracker that takes nothing else.

Examples:
  torrentfs create ~/Photos
  torrentfs verify Photos.torrent -d ~/Photos
  torrentfs create data -o data-2.torrent --exclude .git --exclude '*.tmp'
  torrentfs create Album --format v1 --private -t https://t.example/announce`

func createFlags() []cli.Flag {
	text := func(name, usage string) cli.Flag { return &cli.StringFlag{Name: name, Usage: usage} }
	repeatable := func(name, usage string, aliases ...string) cli.Flag {
		return &cli.StringSliceFlag{Name: name, Aliases: aliases, KeepSpace: true, Usage: usage + "; repeatable"}
	}
	return []cli.Flag{
		&cli.StringFlag{Name: flagOutput, Aliases: []string{"o"}, Usage: "write it to `FILE`, or with - to standard output", DefaultText: "NAME.torrent"},
		toggle(flagForce, "replace that file if it exists"),
		&cli.StringFlag{Name: flagFormat, Value: string(meta.Hybrid), Usage: "make it in `FORMAT`: v1, v2 or hybrid"},
		&cli.StringFlag{Name: flagPieceSize, Usage: "cut the content into pieces of `SIZE`, a power of two from 16KiB", DefaultText: "to suit the content"},
		repeatable(flagTracker, "add a tier of trackers, with commas between each `URL` and the next", "t"),
		repeatable(flagWebSeed, "add the `URL` of a web server that has the content"),
		repeatable(flagNode, "add the DHT node at `HOST:PORT`"),
		&cli.StringFlag{Name: flagName, Usage: "call the content `NAME`", DefaultText: "the last part of PATH"},
		text(flagComment, "add `TEXT` as a comment"),
		text(flagSource, "add the `TAG` that a private tracker asks for, which changes the info hash"),
		text(flagPublisher, "say that `NAME` published it"),
		text(flagPublisherURL, "add the `URL` of the publisher"),
		toggle(flagPrivate, "tell clients to find peers only through its trackers"),
		toggle(flagNoDate, "leave out the date, so that each run gives the same bytes"),
		repeatable(flagExclude, "leave out the files whose path, name or directory matches `GLOB`"),
		&cli.IntFlag{Name: flagThreads, Usage: "hash on `N` threads; 1 reads strictly in order, for spinning disks", DefaultText: "all cores"},
		toggle(flagJSON, "print what info --json would"),
		toggle(flagQuiet, "print only errors", "q"),
	}
}

// createOptionFlags has the flag for each field of create.Options that can be wrong.
var createOptionFlags = map[string]string{
	"Version": flagFormat, "PieceLength": flagPieceSize, "Name": flagName,
	"Trackers": flagTracker, "WebSeeds": flagWebSeed, "Nodes": flagNode,
	"Comment": flagComment, "Source": flagSource, "Publisher": flagPublisher, "PublisherURL": flagPublisherURL,
}

func createOptions(c *cli.Context) (create.Options, error) {
	options := create.Options{
		Version: meta.Version(c.String(flagFormat)), Name: c.String(flagName), Exclude: c.StringSlice(flagExclude),
		WebSeeds: c.StringSlice(flagWebSeed), Nodes: c.StringSlice(flagNode), Private: c.Bool(flagPrivate),
		Comment: c.String(flagComment), Source: c.String(flagSource),
		Publisher: c.String(flagPublisher), PublisherURL: c.String(flagPublisherURL), CreatedBy: "torrentfs " + release,
	}
	if !c.Bool(flagNoDate) {
		options.Date = time.Now()
	}
	for _, tier := range c.StringSlice(flagTracker) {
		urls := strings.Split(tier, ",")
		for i := range urls {
			urls[i] = strings.TrimSpace(urls[i])
		}
		options.Trackers = append(options.Trackers, urls)
	}
	for _, flag := range []string{flagName, flagOutput} {
		if c.IsSet(flag) && c.String(flag) == "" {
			return options, usageError("--%s can't be empty", flag)
		}
	}
	if c.IsSet(flagPieceSize) {
		size, ok := parseSize(c.String(flagPieceSize))
		if !ok {
			return options, usageError("--piece-size %q is not a size such as 256KiB or 4MiB", c.String(flagPieceSize))
		}
		options.PieceLength = size
	}
	err := options.Check()
	if bad, ok := errors.AsType[*create.OptionError](err); ok {
		flag := createOptionFlags[bad.Field]
		if flag == flagPieceSize {
			bad.Value = c.String(flag) // as the user spelled it
		}
		return options, usageError("--%s %q: %w", flag, bad.Value, bad.Err)
	}
	return options, err
}
