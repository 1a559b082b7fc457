package main

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/verify"
)

// The names of the options for the network, but for the swarm's.
const (
	flagWebSeeds = "web-seeds"
	flagTimeout  = "timeout"
	flagInfoHash = "info-hash"
	flagSave     = "save"
)

// reachTime is how long a mount waits to learn whether a server is there.
const reachTime = 2 * time.Second

func networkFlags(command string) []cli.Flag {
	flags := []cli.Flag{&cli.StringFlag{Name: flagInfoHash, Usage: "refuse a torrent whose info hash is not `HEX`"}}
	if command != "info" {
		flags = append(flags, toggle(flagWebSeeds, "also fetch from the web servers that the torrent names"))
	}
	flags = append(flags, &cli.StringFlag{Name: flagTimeout, Value: "60s", Usage: "give up on what the network has sent nothing of for `DURATION`"})
	if command == "mount" {
		flags = append(flags, &cli.StringFlag{Name: flagSave, Usage: "keep what is fetched in `DIR`, which counts as the first copy"})
	}
	return append(flags, swarmFlags(command)...)
}

// A network is what a command line allows to be contacted.
type network struct {
	web      *remote.Client
	urls     []string // of --data
	webSeeds bool
	timeout  time.Duration
	pin      string // --info-hash, in lower case
	peers    *peers
}

// readNetwork contacts nobody.
func readNetwork(c *cli.Context) (n *network, err error) {
	n = &network{webSeeds: c.Bool(flagWebSeeds), pin: strings.ToLower(c.String(flagInfoHash))}
	if _, err := hex.DecodeString(n.pin); c.IsSet(flagInfoHash) && (err != nil || len(n.pin) != 40 && len(n.pin) != 64) {
		return nil, usageError("--info-hash %q is not 40 or 64 hex digits", c.String(flagInfoHash))
	}
	text := c.String(flagTimeout)
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	if n.timeout, err = time.ParseDuration(text); err != nil || n.timeout <= 0 {
		return nil, usageError("--timeout %q is not a duration such as 30s or 5m", c.String(flagTimeout))
	}
	for _, place := range c.StringSlice(flagData) {
		if isURL(place) {
			if err := remote.Validate(place); err != nil {
				return nil, usageError("--data %w", err)
			}
			n.urls = append(n.urls, place)
		}
	}
	n.web = remote.NewClient(remote.Options{
		Timeout: n.timeout, UserAgent: "torrentfs/" + release, Netrc: netrcPath(), HideSeedPaths: c.Bool(flagAllowOther),
	})
	n.peers, err = newPeers(c, n.timeout)
	return n, err
}

func netrcPath() string {
	home := os.Getenv("HOME")
	if home == "" { // as under systemd
		if current, err := user.Current(); err == nil {
			home = current.HomeDir
		}
	}
	// A daemon leaves its working directory.
	path, _ := filepath.Abs(cmp.Or(os.Getenv("NETRC"), filepath.Join("/", home, ".netrc")))
	return path
}

// fetch returns the torrent that a URL or a magnet link leads to. Its errors are fit to show.
func (n *network) fetch(ctx context.Context, argument string, load []meta.Option) *clients.Entry {
	e := &clients.Entry{}
	if !isMagnet(argument) {
		e.Torrent, e.Err = n.web.Torrent(ctx, argument, load...)
	} else if e.Torrent, e.Err = n.peers.loadMagnet(ctx, argument, load); e.Err == nil {
		e.Torrent.Path, _, _ = strings.Cut(e.Torrent.Magnet(), "&") // its trackers may hold a passkey
		e.Hints.Skipped = n.peers.linkOf(e.Torrent).Skipped(e.Torrent)
	}
	if e.Err == nil {
		e.Path = e.Torrent.Path
	} else if !errors.As(e.Err, new(exitError)) {
		e.Err = exitError{exitTorrent, e.Err}
	}
	return e
}

// checkPin refuses a torrent that is not the one that --info-hash names.
func (n *network) checkPin(t *meta.Torrent) error {
	if n.pin == "" || n.pin == t.InfoHash || t.InfoHashV2 != "" && strings.HasPrefix(t.InfoHashV2, n.pin) {
		return nil
	}
	hash := t.InfoHash
	if len(n.pin) > len(hash) {
		hash = cmp.Or(t.InfoHashV2, hash)
	}
	return fmt.Errorf("its info hash is %s, not the %s of --info-hash", hash, n.pin)
}

// equip adds a torrent's mirrors and peers to options that are otherwise complete.
func (n *network) equip(t *meta.Torrent, options *verify.Options) (release func()) {
	var mirrors []verify.Source
	for _, url := range n.urls {
		mirror, _ := n.web.Mirror(t, url) // readNetwork has validated it
		mirrors = append(mirrors, mirror)
	}
	if n.usesWebSeeds(t) {
		for _, seed := range n.web.WebSeeds(t) {
			mirrors = append(mirrors, seed)
		}
	}
	options.Mirrors = mirrors
	return n.peers.equip(t, options)
}

func (n *network) usesWebSeeds(t *meta.Torrent) bool { return n.webSeeds || n.peers.impliesWebSeeds(t) }

// warnIfSeedless is for a command about one torrent: among many, most have no web seed.
func (n *network) warnIfSeedless(e *clients.Entry) {
	if n.webSeeds && len(n.web.WebSeeds(e.Torrent)) == 0 {
		warn("%s: --web-seeds: it names no HTTP or HTTPS server; give a mirror with --data URL", e.Path)
	}
}

// warnAboutServers says which of --data can't be reached or, unless t is nil, lack it. That may yet change.
func (n *network) warnAboutServers(ctx context.Context, t *meta.Torrent) {
	ctx, cancel := context.WithTimeout(ctx, reachTime)
	defer cancel()
	var probes sync.WaitGroup
	for _, url := range n.urls {
		probes.Go(func() {
			if err := n.web.Probe(ctx, url, t); errors.Is(err, context.DeadlineExceeded) {
				warn("--data %s: the server has not answered within %v", remote.Redact(url), reachTime)
			} else if err != nil {
				warn("--data %v", err)
			}
		})
	}
	probes.Wait()
}
