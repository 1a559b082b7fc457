package main

import (
	"errors"

	"github.com/urfave/cli/v2"
)

// The names of cat's options.
const (
	flagOffset = "offset"
	flagLength = "length"
)

func catCommand() *cli.Command {
	return &cli.Command{
		Name: "cat", Usage: "write verified content to standard output", ArgsUsage: "TORRENT [PATH...]",
		Action: func(*cli.Context) error { return errors.ErrUnsupported },
	}
}
