package main

import (
	"errors"

	"github.com/urfave/cli/v2"
)

// The names of serve's options.
const (
	flagListen   = "listen"
	flagHtpasswd = "htpasswd"
	flagPublic   = "public"
	flagCert     = "cert"
	flagKey      = "key"
)

func serveCommand() *cli.Command {
	return &cli.Command{
		Name: "serve", Usage: "show what mount would, over HTTP and WebDAV", ArgsUsage: "TORRENT",
		Action: func(*cli.Context) error { return errors.ErrUnsupported },
	}
}
