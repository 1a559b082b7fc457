package main

import (
	"cmp"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
	"github.com/torrentfs/torrentfs/remote"
)

// The names of the options for the network, but for the swarm's.
const (
	flagWebSeeds  = "web-seeds"
	flagTimeout   = "timeout"
	flagInfoHash  = "info-hash"
	flagInterface = "interface"
	flagProxy     = "proxy"
	flagSave      = "save"
)

func networkFlags(command string) []cli.Flag {
	flags := []cli.Flag{&cli.StringFlag{Name: flagInfoHash, Usage: "refuse a torrent whose info hash is not `HEX`"}}
	if command != "info" {
		flags = append(flags, toggle(flagWebSeeds, "also fetch from the web servers that the torrent names"))
	}
	flags = append(flags, &cli.StringFlag{Name: flagTimeout, Value: "60s", Usage: "give up on what the network has sent nothing of for `DURATION`"},
		&cli.StringFlag{Name: flagInterface, Usage: "send and listen only on the network interface `NAME`, or this address"},
		&cli.StringFlag{Name: flagProxy, Usage: "reach servers, trackers and peers only through the socks5:// or http:// `URL`"})
	if readsOnDemand(command) {
		flags = append(flags, &cli.StringFlag{Name: flagSave, Usage: "keep what is fetched in `DIR`, which counts as the first copy"})
	}
	return append(flags, swarmFlags(command)...)
}

// readsOnDemand reports whether a command fetches just what is read, and so can save and seed that.
func readsOnDemand(command string) bool {
	return command == "mount" || command == "serve" || command == "cat"
}

func readNetworkFlags(c *cli.Context, options *library.Options) error {
	options.InfoHash = c.String(flagInfoHash)
	options.WebSeeds = c.Bool(flagWebSeeds)
	options.Save = c.String(flagSave)
	options.Interface = c.String(flagInterface)
	options.Proxy = c.String(flagProxy)
	options.MetadataProgress = newMagnetProgress(screenOf(os.Stderr))
	// To the library, an empty value would mean that the option was not given.
	for _, flag := range []string{flagInfoHash, flagInterface, flagProxy} {
		if c.IsSet(flag) && c.String(flag) == "" {
			return usageError("--%s needs a value", flag)
		}
	}
	// The other arguments would be fetched without the proxy before this one failed.
	if slices.ContainsFunc(c.Args().Slice(), isProxyURL) {
		return usageError("a proxy's URL goes after --proxy")
	}
	if c.IsSet(flagSave) && (options.Save == "" || location.IsURL(options.Save)) {
		return usageError("--save takes a directory")
	}
	timeout, err := readTimeout(c)
	if err != nil {
		return err
	}
	options.Web = remote.Options{Timeout: timeout, UserAgent: "torrentfs/" + release, Netrc: netrcPath(), HideSeedPaths: c.Bool(flagAllowOther)}
	options.Swarm, err = swarmOptions(c)
	options.Swarm.Timeout = timeout
	return err
}

func isProxyURL(text string) bool {
	return strings.HasPrefix(text, "socks5://") || strings.HasPrefix(text, "socks5h://")
}

// warnOfBypassedProxy is for a user who may think that a variable covers peers too.
func warnOfBypassedProxy(options library.Options, inputs []string) {
	swarm := options.Swarm
	usesPeers := swarm.Discover || swarm.Seed || len(swarm.Peers) > 0 || slices.ContainsFunc(inputs, location.IsMagnet)
	if !usesPeers || options.Proxy != "" {
		return
	}
	for _, name := range []string{"ALL_PROXY", "all_proxy", "HTTPS_PROXY", "https_proxy"} {
		if os.Getenv(name) != "" {
			warn("peers, trackers and the DHT bypass the proxy in %s; give it with --proxy to use it for all", name)
			return
		}
	}
}

// readTimeout takes a bare number for seconds.
func readTimeout(c *cli.Context) (time.Duration, error) {
	text := c.String(flagTimeout)
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	timeout, err := time.ParseDuration(text)
	if err != nil || timeout <= 0 {
		return 0, usageError("--timeout %q is not a duration such as 30s or 5m", c.String(flagTimeout))
	}
	return timeout, nil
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
