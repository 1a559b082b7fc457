package library

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/swarm"
	"github.com/torrentfs/torrentfs/verify"
)

// This file decides which sources a torrent's bytes may come from. A new kind of source is added here.

// probeTimeout is how long it may take to learn whether a web server is there.
const probeTimeout = 2 * time.Second

// peers is a library's part in swarms.
type peers struct {
	swarm *swarm.Swarm
	// discovers is whether trackers and the DHT are used, if only for magnet links.
	discovers bool
}

// newPeers returns nil if the options allow no peer. It contacts nobody.
func newPeers(options Options, hasMagnet bool) (*peers, error) {
	config := options.Swarm
	if hasMagnet && len(config.Peers) == 0 {
		config.Discover = true
	}
	if !config.Discover && !config.Seed && len(config.Peers) == 0 {
		return nil, nil
	}
	config.Interface = options.Interface
	config.Proxy = options.Proxy
	if config.Logger == nil {
		config.Logger = options.Logger
	}
	s, err := swarm.New(config)
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, syscall.EACCES) {
		return nil, &OptionError{Field: "Swarm.Port", Value: strconv.Itoa(config.Port), Err: err}
	}
	if err != nil {
		return nil, err
	}
	return &peers{swarm: s, discovers: config.Discover}, nil
}

// localOptions say where the torrent's copies on disk are.
func (t *Torrent) localOptions() verify.Options {
	l := t.library
	return verify.Options{
		Dirs: l.dirs, UseSavePaths: l.options.ClientData, Search: l.options.Search, Hints: t.hints(), Engine: l.options.Engine,
		AllowAbsent: true, // they have been checked, and one that vanishes later costs only its data
	}
}

// discoversPeers reports whether peers are sought for this torrent. A magnet link asks that for itself alone.
func (t *Torrent) discoversPeers() bool {
	l := t.library
	return l.options.Swarm.Discover || t.linkGiven && l.peers.discovers
}

func (t *Torrent) fetchesFromPeers() bool {
	return t.discoversPeers() || len(t.library.options.Swarm.Peers) > 0
}

func (t *Torrent) joinsSwarm() bool { return t.fetchesFromPeers() || t.library.options.Swarm.Seed }

// mirrors returns the torrent's copies at some URLs.
func (t *Torrent) mirrors(urls []string, withWebSeeds bool) (mirrors []verify.Source) {
	l := t.library
	for _, url := range urls {
		mirror, _ := l.web.Mirror(t.meta, url) // Open has checked the URL
		mirrors = append(mirrors, mirror)
	}
	if withWebSeeds {
		for _, seed := range l.web.WebSeeds(t.meta) {
			mirrors = append(mirrors, seed)
		}
	}
	return mirrors
}

// addNetwork adds web servers and peers to options whose local copies are settled. The swarm
// seeds from their SameFiles, if they have that.
func (t *Torrent) addNetwork(options *verify.Options) (leave func()) {
	l := t.library
	options.Mirrors = t.mirrors(l.urls, l.options.WebSeeds || t.discoversPeers())
	if !t.joinsSwarm() {
		return func() {}
	}
	joined := l.peers.swarm.Join(t.meta, *options)
	if t.fetchesFromPeers() {
		options.LastResort = joined
	}
	options.Status = func() map[string]json.RawMessage {
		status, _ := json.Marshal(joined.Status()) // it holds nothing that can fail
		return map[string]json.RawMessage{"swarm": status}
	}
	return func() { _ = joined.Close() } // it never fails
}

// Peers returns how many peers are connected, for all torrents together.
func (l *Library) Peers() int {
	if l.peers == nil {
		return 0
	}
	return l.peers.swarm.Peers()
}

// DataWarnings looks for the torrent's files by name. For each path of [Options.Data] that
// seems to hold none of them, it says what was tried.
func (t *Torrent) DataWarnings() []string {
	options := t.localOptions()
	if t.library.saver != nil {
		options.Dirs = options.Dirs[1:] // it is no mistake if nothing has been saved yet
	}
	data, err := verify.Open(t.meta, options)
	if err != nil {
		return []string{err.Error()}
	}
	defer data.Close()
	return data.Warnings()
}

// ProbeServers says, within two seconds, which URLs of [Options.Data] can't be reached or, in
// a library of one torrent, seem to lack it. That may yet change.
func (l *Library) ProbeServers(ctx context.Context) []error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	var only *meta.Torrent
	if torrents := l.Torrents(); !l.collection && len(torrents) == 1 {
		only = torrents[0].meta
	}
	problems := make([]error, len(l.urls))
	var probes sync.WaitGroup
	for i, url := range l.urls {
		probes.Go(func() {
			problems[i] = l.web.Probe(ctx, url, only)
			if errors.Is(problems[i], context.DeadlineExceeded) {
				problems[i] = fmt.Errorf("%s: the server has not answered within %v", remote.Redact(url), probeTimeout)
			}
		})
	}
	probes.Wait()
	return slices.DeleteFunc(problems, func(err error) bool { return err == nil })
}
