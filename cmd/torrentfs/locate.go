package main

import (
	"errors"

	"github.com/urfave/cli/v2"
)

// The names of locate's options.
const (
	flagOwner   = "owner"
	flagOrphans = "orphans"
	flagNull    = "null"
)

func locateCommand() *cli.Command {
	return &cli.Command{
		Name: "locate", Usage: "say which file on disk is whose, without checking it", ArgsUsage: "TORRENT...",
		Action: func(*cli.Context) error { return errors.ErrUnsupported },
	}
}
