package main

import (
	"math"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/internal/hostport"
	"github.com/torrentfs/torrentfs/swarm"
)

// The names of the swarm's options.
const (
	flagSwarm        = "swarm"
	flagPeer         = "peer"
	flagNoDHT        = "no-dht"
	flagPort         = "port"
	flagDownloadRate = "download-rate"
	flagUploadRate   = "upload-rate"
	flagSeed         = "seed"
)

// swarmFlags returns a command's options. info and verify have what a magnet link needs.
func swarmFlags(command string) []cli.Flag {
	flags := []cli.Flag{
		&cli.StringSliceFlag{Name: flagPeer, Usage: "fetch from the peer at `HOST:PORT`; repeatable"},
		toggle(flagNoDHT, "find peers without the DHT"),
	}
	if command == "verify" || command == "info" {
		return append([]cli.Flag{toggle(flagSwarm, "fetch a link's torrent from peers, found by trackers, DHT and PEX")}, flags...)
	}
	flags = append([]cli.Flag{toggle(flagSwarm, "fetch what no copy has from peers, found by trackers, DHT and PEX")}, flags...)
	flags = append(flags,
		&cli.IntFlag{Name: flagPort, Usage: "take the calls of peers on port `N`", DefaultText: "any"},
		&cli.StringFlag{Name: flagDownloadRate, Usage: "fetch at most `SIZE` a second from peers"},
		&cli.StringFlag{Name: flagUploadRate, Usage: "send at most `SIZE` a second to peers"})
	if readsOnDemand(command) {
		flags = append(flags, toggle(flagSeed, "upload to peers, only bytes that have just matched"))
	}
	return flags
}

func swarmOptions(c *cli.Context) (swarm.Options, error) {
	options := swarm.Options{
		Discover: c.Bool(flagSwarm), Peers: c.StringSlice(flagPeer), NoDHT: c.Bool(flagNoDHT), Seed: c.Bool(flagSeed), Port: c.Int(flagPort),
	}
	for _, peer := range options.Peers {
		if !hostport.Valid(peer) {
			return options, usageError("--peer %q is not a HOST:PORT such as 192.0.2.1:6881 or [2001:db8::1]:6881", peer)
		}
	}
	if options.Port < 0 || options.Port > math.MaxUint16 {
		return options, usageError("--port must be between 0 and %d", math.MaxUint16)
	}
	var err error
	options.DownloadRate, err = readRate(c, flagDownloadRate)
	if err != nil {
		return options, err
	}
	options.UploadRate, err = readRate(c, flagUploadRate)
	return options, err
}

func readRate(c *cli.Context, flag string) (int64, error) {
	if !c.IsSet(flag) {
		return 0, nil
	}
	rate, ok := parseSize(c.String(flag))
	if !ok {
		return 0, usageError("--%s %q is not a size such as 500KiB or 2MiB; for no limit, leave it out", flag, c.String(flag))
	}
	return rate, nil
}
