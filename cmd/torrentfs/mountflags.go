package main

import "github.com/urfave/cli/v2"

const mountDescription = `TORRENT is a file, - for standard input, a URL, a magnet link, a directory of
torrents or a client's state. Returns when the tree can be read, and serves
in the background. A read of bad data fails with EIO; the log and status.json
say why.

Examples:
  torrentfs mount x.torrent /mnt/t -d ~/Downloads
  torrentfs mount ~/torrents /mnt/t -d ~/Downloads --files-only
  torrentfs mount x.torrent /mnt/t -d https://mirror.example/pub/
  mount -t fuse.torrentfs x.torrent /mnt/t -o data=/srv/dl,allow_other`

// The names of the options of mount, some of which serve and cat have too.
const (
	flagForeground        = "foreground"
	flagLog               = "log"
	flagDebug             = "debug"
	flagCache             = "cache"
	flagFilesOnly         = "files-only"
	flagAllowUnverifiable = "allow-unverifiable"
	flagDirectIO          = "direct-io"
	flagAllowOther        = "allow-other"
	flagOptions           = "o"
)

// treeFlags are those that mount and serve share.
func treeFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: flagCache, Value: "256MiB", Usage: "use at most `SIZE` of memory for content"},
		toggle(flagFilesOnly, "show only the content"),
		toggle(flagAllowUnverifiable, "also serve bytes that can't be checked for want of a neighbour or of hashes"),
	}
}

func mountFlags() []cli.Flag {
	return append(treeFlags(),
		toggle(flagDirectIO, "keep content out of the kernel's cache: faster for large reads, slower for small ones"),
		toggle(flagAllowOther, "let other users read"),
		toggle(flagForeground, "serve until SIGINT or SIGTERM, and log to standard error", "f"),
		&cli.StringFlag{Name: flagLog, Usage: "append the log to `FILE`", DefaultText: "syslog"},
		toggle(flagDebug, "log every FUSE request"),
		&cli.StringSliceFlag{
			Name: flagOptions, KeepSpace: true,
			Usage: "these `OPTIONS` as mount(8) spells them, and uid, gid, umask: data=/srv/dl,files_only",
		},
	)
}
