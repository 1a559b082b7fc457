package library

import (
	"cmp"
	"context"
	"errors"
	"os"
	"strings"

	"github.com/torrentfs/torrentfs/clients"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/remote"
)

// add reads one input, and adds at least one torrent, chosen or not, or one error to found.
func (l *Library) add(ctx context.Context, found *contents, input string) {
	entries, failure := l.read(ctx, input)
	if failure != nil {
		found.unreadable = append(found.unreadable, failure)
	}
	for _, entry := range entries {
		if failure := l.refusal(entry); failure != nil {
			found.unreadable = append(found.unreadable, failure)
			continue
		}
		if !l.options.Follow && !l.options.Choose.choosesEntry(entry) {
			found.unchosen = append(found.unchosen, entry)
			continue
		}
		t := l.newTorrent(entry)
		t.linkGiven = location.IsMagnet(input)
		found.torrents = append(found.torrents, t)
	}
}

// read knows each kind of input.
func (l *Library) read(ctx context.Context, input string) ([]*clients.Entry, *TorrentError) {
	switch {
	case location.IsMagnet(input):
		return l.readMagnet(ctx, input)
	case location.IsInfoHash(input):
		return l.readHiddenLink(ctx, input, location.LinkOfHash(input))
	case location.IsURL(input):
		return l.readURL(ctx, input)
	case input == location.StandardInput:
		t, err := meta.Read(os.Stdin, l.options.Load...)
		return []*clients.Entry{{Path: "standard input", Torrent: t, Err: err}}, nil
	}
	entries, err := clients.Read(input, l.clientOptions())
	if err == nil && len(entries) == 0 {
		err = ErrNoTorrents
	}
	if err != nil {
		return nil, newTorrentError(input, err)
	}
	if !isCollection(input) && errors.Is(entries[0].Err, meta.ErrInvalid) {
		if link := linkInFile(input); link != "" {
			return l.readHiddenLink(ctx, input, link)
		}
	}
	return entries, nil
}

func (l *Library) clientOptions() clients.Options {
	return clients.Options{Load: l.options.Load, NoResume: l.options.NoResume}
}

func (l *Library) readURL(ctx context.Context, url string) ([]*clients.Entry, *TorrentError) {
	t, err := l.web.Torrent(ctx, url, l.options.Load...)
	if redirect, ok := errors.AsType[*remote.MagnetError](err); ok {
		return l.readHiddenLink(ctx, remote.Redact(url), redirect.Link)
	}
	if err != nil {
		return nil, &TorrentError{Err: err}
	}
	if l.options.Follow {
		t.Path = location.Public(url) // other users can read the mount table and the status
	}
	return []*clients.Entry{{Path: t.Path, Torrent: t}}, nil
}

// isPinned reports whether the library takes only the torrent with one info hash.
func (l *Library) isPinned() bool { return l.options.InfoHash != "" }

// refusal returns why an entry can't be part of the library, or nil.
func (l *Library) refusal(entry *clients.Entry) *TorrentError {
	if entry.Err != nil {
		return newTorrentError(entry.Path, entry.Err)
	}
	t, want := entry.Torrent, l.options.InfoHash
	if !l.isPinned() || want == t.InfoHash || strings.HasPrefix(t.InfoHashV2, want) {
		return nil
	}
	got := t.InfoHash
	if len(want) > len(got) {
		got = cmp.Or(t.InfoHashV2, got)
	}
	return &TorrentError{entry.Path, &HashError{Got: got, Want: want}}
}
