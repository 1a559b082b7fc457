package library

import (
	"cmp"
	"context"
	"strings"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
	"github.com/torrentfs/torrentfs/swarm"
)

// maxExactSources bounds the servers that one link can have us ask for its torrent.
const maxExactSources = 4

// readHiddenLink is for a link that the input does not show: in a file, behind a redirect, or as a
// bare hash. Nobody may have meant to use peers by giving that.
func (l *Library) readHiddenLink(ctx context.Context, path, text string) ([]*clients.Entry, *TorrentError) {
	if !l.mayUsePeers() {
		return nil, &TorrentError{path, ErrNeedsPeers}
	}
	entries, failure := l.readMagnet(ctx, text)
	if failure != nil && failure.Path == "" {
		failure.Path = path
	}
	return entries, failure
}

func (l *Library) mayUsePeers() bool {
	return l.options.Swarm.Discover || len(l.options.Swarm.Peers) > 0
}

func (l *Library) readMagnet(ctx context.Context, text string) ([]*clients.Entry, *TorrentError) {
	link, err := swarm.ParseMagnet(text)
	if err != nil {
		return nil, &TorrentError{Err: err}
	}
	var progress func(swarm.Status)
	if show := l.options.MetadataProgress; show != nil {
		progress = func(status swarm.Status) { show(link, status) }
		defer progress(swarm.Status{})
	}
	entry, err := l.resolve(ctx, link, progress)
	if err != nil {
		return nil, &TorrentError{Path: withoutTrackers(link), Err: err}
	}
	return []*clients.Entry{entry}, nil
}

func withoutTrackers(link *swarm.Magnet) string {
	if link.InfoHash != "" {
		return "magnet:?xt=urn:btih:" + link.InfoHash
	}
	return "magnet:?xt=urn:btmh:1220" + link.InfoHashV2
}

// resolve returns a link's torrent: the one that was saved, or else the first that arrives.
func (l *Library) resolve(ctx context.Context, link *swarm.Magnet, progress func(swarm.Status)) (*clients.Entry, error) {
	if t := l.savedTorrent(link); t != nil {
		return entryOfLink(link, t), nil
	}
	t, err := l.fetchTorrent(ctx, link, progress)
	if err != nil {
		return nil, err
	}
	return entryOfLink(link, t), nil
}

func entryOfLink(link *swarm.Magnet, t *meta.Torrent) *clients.Entry {
	t.Path, _, _ = strings.Cut(t.Magnet(), "&") // its trackers may hold a passkey
	entry := &clients.Entry{Path: t.Path, Torrent: t}
	entry.Hints.Skipped = link.Skipped(t)
	return entry
}

// isOfLink reports whether a torrent came by entryOfLink.
func isOfLink(t *meta.Torrent) bool { return strings.HasPrefix(t.Path, "magnet:?") }

// fetchTorrent asks the peers, and at the same time the servers that the link names with xs.
func (l *Library) fetchTorrent(ctx context.Context, link *swarm.Magnet, progress func(swarm.Status)) (*meta.Torrent, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var urls []string
	if l.peers.discovers {
		urls = link.ExactSources[:min(len(link.ExactSources), maxExactSources)]
	}
	fromServers := make(chan *meta.Torrent, len(urls))
	for _, url := range urls {
		go func() {
			t := l.fetchExactSource(ctx, link, url)
			fromServers <- t
			if t != nil {
				cancel()
			}
		}()
	}
	t, err := l.peers.swarm.Load(ctx, link, progress, l.options.Load...)
	if err == nil {
		return t, nil
	}
	for range urls {
		t = cmp.Or(t, <-fromServers)
	}
	if t == nil {
		return nil, err
	}
	return t, nil
}

// fetchExactSource returns nil unless the server has the link's very torrent.
func (l *Library) fetchExactSource(ctx context.Context, link *swarm.Magnet, url string) *meta.Torrent {
	options := l.options.Web
	options.Netrc = "" // anybody can write a link
	client := remote.NewClient(options)
	defer client.CloseIdleConnections()
	t, err := client.Torrent(ctx, url, l.options.Load...)
	if err == nil {
		t, err = l.peers.swarm.Adopt(link, t)
	}
	if err != nil {
		l.logger.Debug("a link's xs is of no use", "server", remote.Origin(url), "cause", err)
		return nil
	}
	return t
}
