package main

import (
	"io"
	"slices"

	"github.com/urfave/cli/v2"
)

const appDescription = `Shows a torrent's metadata as files, and its content under files/. Every byte
that is read is checked against the piece hashes. Only repair, scrub --heal and
--save change data, and the network is used only if serve, a URL, a link or an
option asks for it.

Examples:
  torrentfs mount x.torrent /mnt/t --data ~/Downloads
  cp -r /mnt/t/files ~/checked-copy
  torrentfs unmount /mnt/t
  torrentfs create ~/Photos && torrentfs serve Photos.torrent --data ~
  torrentfs verify x.torrent --data ~/Downloads
  torrentfs repair x.torrent --in-place --to ~/Downloads --web-seeds
  torrentfs scrub ~/.local/share/qBittorrent --for 3h --rate 80MiB
  torrentfs info x.torrent

Exit codes:
  0  done; for verify and repair, every chosen file is good
  1  verify, scrub or cat found, or repair left, a file that is not good; for
     locate, a file is absent
  2  wrong usage
  3  the torrent can't be read or fetched, is invalid, or is past a limit
  4  anything else, such as an unusable mount point or --data path`

const verifyDescription = `Hashes the data and reports on each file. A TORRENT may be a directory of
torrents, or the state of qBittorrent, Deluge, Transmission, rtorrent or
µTorrent. Without --data it looks where the client saved the data, and then in
the working directory.

Examples:
  torrentfs verify x.torrent -d ~/Downloads
  torrentfs verify x.torrent -d /mnt/old -d /mnt/new --only '*.flac'
  torrentfs verify x.torrent -d /mnt/main -d /mnt/backup --each-copy
  torrentfs verify ~/torrents -d ~/Downloads --search --json
  torrentfs verify ~/.local/share/qBittorrent --label films --completed`

const infoDescription = `Of a directory of torrents or a client's state, it prints a line for each
torrent: its info hash, size and name.`

// The names of the options.
const (
	flagData       = "data"
	flagClientData = "client-data"
	flagSearch     = "search"
	flagNoResume   = "no-resume"
	flagAllFiles   = "all-files"
	flagEncoding   = "encoding"
	flagThreads    = "threads"
	flagOnly       = "only"
	flagExclude    = "exclude"
	flagEachCopy   = "each-copy"
	flagExact      = "exact"
	flagFromDisk   = "from-disk"
	flagJSON       = "json"
	flagQuiet      = "quiet"
	flagLazy       = "lazy"
)

func newApp() *cli.App {
	app := &cli.App{
		Name: "torrentfs", Version: version(), Description: appDescription,
		Usage:     "read a torrent's data through a mount that checks every byte",
		UsageText: "torrentfs COMMAND [options] ARGUMENT...",
		Commands: []*cli.Command{
			{
				Name: "mount", Usage: "mount a torrent, or a directory of torrents", ArgsUsage: "TORRENT MOUNTPOINT",
				Description: mountDescription, Flags: slices.Concat(dataFlags(), []cli.Flag{clientDataFlag()}, choiceFlags(), networkFlags("mount"), mountFlags()), Action: runMount,
			},
			{
				Name: "unmount", Aliases: []string{"umount"}, Usage: "remove a mount, even a dead one", ArgsUsage: "MOUNTPOINT",
				Flags: []cli.Flag{toggle(flagLazy, "detach it even if it is busy", "l")}, Action: runUnmount,
			},
			serveCommand(),
			catCommand(),
			{
				Name: "verify", Usage: "check the data, and say which files are good", ArgsUsage: "TORRENT...",
				Description: verifyDescription, Flags: slices.Concat(dataFlags(), choiceFlags(), verifyFlags(), []cli.Flag{eachCopyFlag()}, networkFlags("verify")), Action: runVerify,
			},
			scrubCommand(),
			{
				Name: "repair", Usage: "mend the data in place, or write or link a good copy", ArgsUsage: "TORRENT... --in-place | --to DIR",
				Description: repairDescription, Flags: slices.Concat(dataFlags(), choiceFlags(), verifyFlags(), repairFlags(), networkFlags("repair")), Action: runRepair,
			},
			createCommand(),
			{
				Name: "info", Usage: "show a torrent's metadata and files", ArgsUsage: "TORRENT...",
				Description: infoDescription, Flags: slices.Concat([]cli.Flag{jsonFlag(), encodingFlag(), noResumeFlag()}, choiceFlags(), networkFlags("info")), Action: runInfo,
			},
			locateCommand(),
			{
				Name: "generate", Usage: "print the man page, or a shell's completions", ArgsUsage: "man|bash|zsh|fish",
				Action: runGenerate,
			},
		},
		// Paths may hold commas, and exit codes are main's business.
		DisableSliceFlagSeparator: true,
		ExitErrHandler:            func(*cli.Context, error) {},
		OnUsageError:              onUsageError,
	}
	for _, command := range app.Commands {
		command.OnUsageError = onUsageError
		command.HideHelpCommand = true
	}
	cli.HelpPrinter = func(w io.Writer, _ string, subject any) {
		command, _ := subject.(*cli.Command)
		printHelp(w, app, command)
	}
	return app
}

func onUsageError(_ *cli.Context, err error, _ bool) error { return usageError("%w", err) }

func toggle(name, usage string, aliases ...string) cli.Flag {
	return &cli.BoolFlag{Name: name, Aliases: aliases, Usage: usage, DisableDefaultText: true}
}

func encodingFlag() cli.Flag {
	return &cli.StringFlag{Name: flagEncoding, Usage: "read the torrent's text in code page `NAME`"}
}

func jsonFlag() cli.Flag { return toggle(flagJSON, "print one line of JSON for each torrent") }

func noResumeFlag() cli.Flag {
	return toggle(flagNoResume, "ignore the save paths, new names and choice of files that a client recorded")
}

func eachCopyFlag() cli.Flag { return toggle(flagEachCopy, "check each --data on its own") }

func clientDataFlag() cli.Flag {
	return toggle(flagClientData, "look for the data where the torrent's client saved it")
}

func dataFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringSliceFlag{
			Name: flagData, Aliases: []string{"d"}, KeepSpace: true,
			Usage: "the content, or the directory that holds it, is at `PATH`, which may be a URL; repeat for more copies",
		},
		toggle(flagSearch, "also find renamed and moved files, by size and hash"),
		noResumeFlag(),
		toggle(flagAllFiles, "also count the files that were deselected in the client"),
		encodingFlag(),
		&cli.IntFlag{Name: flagThreads, Usage: "hash on `N` threads; 1 reads strictly in order, for spinning disks", DefaultText: "all cores"},
	}
}

func verifyFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringSliceFlag{Name: flagOnly, KeepSpace: true, Usage: "choose just the files whose path, name or directory matches `GLOB`; repeatable"},
		&cli.StringSliceFlag{Name: flagExclude, KeepSpace: true, Usage: "leave out the files that match `GLOB`; repeatable"},
		toggle(flagFromDisk, "read the disk itself, not the kernel's cache of it"),
		toggle(flagExact, "also fail for files that are too long, and for extra files in the content's root"),
		jsonFlag(),
		toggle(flagQuiet, "print only errors", "q"),
	}
}
