package main

import (
	"crypto/tls"
	"fmt"
	"os"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/serve"
)

const serveDescription = `TORRENT is as for mount. Prints its URL, and serves until SIGINT or SIGTERM.
A request for bad data gets status 500, or has its connection cut. /.seed/ is a
web seed for BitTorrent clients. Files that can hold a passkey need --htpasswd.
--interface is for peers, trackers and mirrors. Readers connect at --listen.

Examples:
  torrentfs serve x.torrent -d ~/Downloads
  torrentfs serve ~/torrents -d ~/Downloads --files-only
  torrentfs serve x.torrent -d /srv/dl --listen :8420 --public`

// The names of serve's options.
const (
	flagListen   = "listen"
	flagHtpasswd = "htpasswd"
	flagPublic   = "public"
	flagCert     = "cert"
	flagKey      = "key"
)

func serveCommand() *cli.Command {
	own := []cli.Flag{
		&cli.StringFlag{Name: flagListen, Value: "127.0.0.1:8420", Usage: "listen at `HOST:PORT`; any but the loopback needs --htpasswd or --public"},
		&cli.StringFlag{Name: flagHtpasswd, Usage: "ask for a name and password from `FILE`, as htpasswd -B writes it"},
		toggle(flagPublic, "let anyone read"),
		&cli.StringFlag{Name: flagCert, Usage: "use TLS, with the certificate in `FILE`"},
		&cli.StringFlag{Name: flagKey, Usage: "the certificate's private key is in `FILE`"},
		&cli.StringFlag{Name: flagLog, Usage: "also append the log to `FILE`"},
		toggle(flagDebug, "log every request"),
	}
	return &cli.Command{
		Name: "serve", Usage: "show what mount would, over HTTP and WebDAV", ArgsUsage: "TORRENT",
		Description: serveDescription,
		Flags:       slices.Concat(dataFlags(), []cli.Flag{clientDataFlag()}, choiceFlags(), networkFlags("serve"), treeFlags(), own),
		Action:      runServe,
	}
}

func readServeRequest(c *cli.Context) (request serveRequest, err error) {
	if err := checkServeUsage(c); err != nil {
		return request, err
	}
	request.input = c.Args().First()
	request.address, err = parseListenAddress(c.String(flagListen))
	if err != nil {
		return request, err
	}
	isLoopback := request.address.resolved.IP.IsLoopback()
	if !isLoopback && !c.IsSet(flagHtpasswd) && !c.Bool(flagPublic) {
		return request, usageError("other machines can reach --listen %s; give --htpasswd FILE, or --public to let anyone read", c.String(flagListen))
	}
	request.library, err = libraryOptions(c)
	if err != nil {
		return request, err
	}
	if c.IsSet(flagInterface) && request.address.isEveryAddress() {
		warn("--interface does not apply to --listen %s, which answers on every interface; to answer on one, give its address", c.String(flagListen))
	}
	request.server = serve.Options{
		FilesOnly:         c.Bool(flagFilesOnly),
		Public:            c.Bool(flagPublic),
		AllowUnverifiable: request.library.AllowUnverifiable,
	}
	if c.IsSet(flagCert) {
		certificate, err := tls.LoadX509KeyPair(c.String(flagCert), c.String(flagKey))
		if err != nil {
			return request, fmt.Errorf("--cert %q and --key %q: %w", c.String(flagCert), c.String(flagKey), err)
		}
		request.server.Certificate = &certificate
	}
	if !c.IsSet(flagHtpasswd) {
		return request, nil
	}
	request.server.Users, err = readUsers(c.String(flagHtpasswd))
	if err != nil {
		return request, fmt.Errorf("--htpasswd %q: %w; write it with `htpasswd -B`", c.String(flagHtpasswd), err)
	}
	if !isLoopback && !c.IsSet(flagCert) {
		warn("without TLS, passwords cross the network readable by others; give --cert and --key")
	}
	return request, nil
}

func checkServeUsage(c *cli.Context) error {
	// An unset shell variable must not turn a protection off.
	for _, flag := range []string{flagHtpasswd, flagCert, flagKey} {
		if c.IsSet(flag) && c.String(flag) == "" {
			return usageError("--%s needs a value", flag)
		}
	}
	switch {
	case c.NArg() != 1:
		return usageError("serve takes one TORRENT")
	case c.IsSet(flagCert) != c.IsSet(flagKey):
		return usageError("--cert and --key go together")
	case c.IsSet(flagHtpasswd) && c.Bool(flagPublic):
		return usageError("--public lets in those whom --htpasswd keeps out; give one of them")
	}
	return nil
}

func readUsers(path string) (*serve.Users, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	return serve.ParseUsers(string(text))
}
