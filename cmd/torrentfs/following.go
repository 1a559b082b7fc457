package main

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/library"
)

// openFollowed opens the library of mount or serve, which stays current until it is closed.
func openFollowed(ctx context.Context, input string, options library.Options) (*library.Library, error) {
	options.Follow = true
	warnOfBypassedProxy(options, []string{input})
	lib, err := library.Open(ctx, []string{input}, options)
	if isRefusedByHash(err) && clients.IsCollection(input) {
		return nil, explainRefused(err, 1)
	}
	if err != nil {
		return nil, err
	}
	if options.Swarm.Seed {
		limitGarbage(len(lib.Torrents()))
	}
	return lib, nil
}

// warnAboutSources tells the user of trouble while there is still a terminal. A collection logs its own.
func warnAboutSources(ctx context.Context, lib *library.Library, options library.Options) {
	if lib.Collection() {
		warnOfUnmatchedTorrents(lib.UnmatchedTorrents())
	} else {
		t := lib.Torrents()[0]
		if !options.Choose.Chooses(t) {
			warn("%s: shown all the same, since --torrent, --label and --completed choose only among many torrents", t.Entry().Path)
		}
		warnAboutTorrents(lib, options)
		if !options.Search {
			for _, warning := range t.DataWarnings() {
				warn("%s: %s", t.Entry().Path, warning)
			}
		}
	}
	for _, problem := range lib.ProbeServers(ctx) {
		warn("--data %v", problem)
	}
}

// stopSignals catches the signals that end mount and serve, until [signal.Stop] is called.
func stopSignals() chan os.Signal {
	stop := make(chan os.Signal, 2)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(stop, syscall.SIGHUP)
	}
	return stop
}

// limitGarbage is for seeding. Each seeded torrent holds memory for good, and by default the
// collector lets garbage grow to as much again.
func limitGarbage(torrents int) {
	const manyTorrents, garbagePercent = 1000, 15
	if torrents >= manyTorrents && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(garbagePercent)
	}
}
