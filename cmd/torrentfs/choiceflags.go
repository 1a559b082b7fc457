package main

import "github.com/urfave/cli/v2"

// The names of the options that choose torrents.
const (
	flagTorrent   = "torrent"
	flagLabel     = "label"
	flagCompleted = "completed"
)

func choiceFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringSliceFlag{Name: flagTorrent, KeepSpace: true, Usage: "choose just the torrents whose name matches `GLOB`, or whose info hash starts so; repeatable"},
		&cli.StringSliceFlag{Name: flagLabel, KeepSpace: true, Usage: "choose just the torrents with the category, tag or label `NAME`; repeatable"},
		toggle(flagCompleted, "leave out the torrents that their client is still downloading"),
	}
}
