package main

import (
	"errors"

	"github.com/urfave/cli/v2"
)

// The names of scrub's options.
const (
	flagState     = "state"
	flagOlderThan = "older-than"
	flagFor       = "for"
	flagRate      = "rate"
	flagHeal      = "heal"
	flagHealFrom  = "heal-from"
	flagStatus    = "status"
	flagMetrics   = "metrics"
)

func scrubCommand() *cli.Command {
	return &cli.Command{
		Name: "scrub", Usage: "check a part of a library each night, remember it, and heal rot", ArgsUsage: "TORRENT...",
		Action: func(*cli.Context) error { return errors.ErrUnsupported },
	}
}
