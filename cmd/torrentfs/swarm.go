package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm"
	"github.com/torrentfs/torrentfs/verify"
)

// peers is a command's part in swarms. It is nil if the command line asks for none.
type peers struct {
	options swarm.Options
	// byFlag is whether --swarm was given. Without it, only magnet links find their own peers.
	byFlag bool
	// metadataOnly is for the commands that fetch no content from peers.
	metadataOnly bool
	swarm        *swarm.Swarm

	mu    sync.Mutex
	links map[string]*swarm.Magnet // by the info hash of the torrent that each led to
}

// newPeers reads the options, and has no other effect.
func newPeers(c *cli.Context, timeout time.Duration) (*peers, error) {
	options, err := swarmOptions(c, slices.ContainsFunc(c.Args().Slice(), isMagnet))
	if err != nil || !options.Discover && !options.Seed && len(options.Peers) == 0 {
		return nil, err
	}
	options.Timeout = timeout
	return &peers{
		options: options, byFlag: c.Bool(flagSwarm), links: map[string]*swarm.Magnet{},
		metadataOnly: c.Command.Name == "verify" || c.Command.Name == "info",
	}, nil
}

// start takes the port. It comes before all else, in the process that does the work. The
// logger may be nil.
func (p *peers) start(logger *slog.Logger) (err error) {
	if p == nil {
		return nil
	}
	p.options.Logger = logger
	if p.swarm, err = swarm.New(p.options); errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, syscall.EACCES) {
		return fmt.Errorf("can't take calls from peers: %w; choose another --port", err)
	}
	return err
}

func (p *peers) close() {
	if p != nil && p.swarm != nil {
		_ = p.swarm.Close() // only a listening socket's error
	}
}

func (p *peers) seeds() bool { return p != nil && p.options.Seed }

func (p *peers) linkOf(t *meta.Torrent) *swarm.Magnet {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.links[t.InfoHash]
}

func (p *peers) impliesWebSeeds(t *meta.Torrent) bool {
	return p != nil && !p.metadataOnly && p.options.Discover && (p.byFlag || p.linkOf(t) != nil)
}

// loadMagnet shows how the search goes, if standard error is a terminal.
func (p *peers) loadMagnet(ctx context.Context, text string, load []meta.Option) (*meta.Torrent, error) {
	link, err := swarm.ParseMagnet(text)
	if err != nil {
		return nil, exitError{exitTorrent, err}
	}
	progress, finish := showSearch(screenOf(os.Stderr), link)
	t, err := p.swarm.Load(ctx, link, progress, load...)
	finish()
	if err != nil {
		return nil, exitError{exitTorrent, fmt.Errorf("%s: %w", magnetLabel(link), err)}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.links[t.InfoHash] = link
	return t, nil
}

// equip adds the swarm to a torrent's options, which must otherwise be complete.
func (p *peers) equip(t *meta.Torrent, options *verify.Options) (release func()) {
	if p == nil {
		return func() {}
	}
	link, local := p.linkOf(t), *options
	if link != nil {
		if skipped := link.Skipped(t); skipped != nil {
			local.Hints.Skipped = skipped
		}
	}
	fetches := len(p.options.Peers) > 0 || p.byFlag || link != nil
	if p.metadataOnly || !fetches && !p.options.Seed {
		return func() {}
	}
	joined := p.swarm.Join(t, local)
	if fetches {
		options.LastResort = joined
	}
	others := options.Status
	options.Status = func() map[string]json.RawMessage {
		status, _ := json.Marshal(joined.Status()) // it holds nothing that can fail
		keys := map[string]json.RawMessage{"swarm": status}
		if others != nil {
			maps.Copy(keys, others())
		}
		return keys
	}
	return func() { _ = joined.Close() } // never fails
}
