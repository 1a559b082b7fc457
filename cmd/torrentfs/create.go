package main

import (
	"errors"

	"github.com/urfave/cli/v2"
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

func createCommand() *cli.Command {
	return &cli.Command{
		Name: "create", Usage: "make a torrent of a file or directory", ArgsUsage: "PATH",
		Action: func(*cli.Context) error { return errors.ErrUnsupported },
	}
}
