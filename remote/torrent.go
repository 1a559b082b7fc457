package remote

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/torrentfs/torrentfs/meta"
)

// A MagnetError is a URL that redirects to a magnet link. Its text does not quote the link.
type MagnetError struct{ Link string }

func (*MagnetError) Error() string { return "the server redirects to a magnet: link" }

// Torrent fetches a metainfo file, within the limits of [meta.Read]. Its Path is the URL, as
// [Redact] shows it.
func (c *Client) Torrent(ctx context.Context, address string, options ...meta.Option) (*meta.Torrent, error) {
	u, err := parseURL(address)
	if err != nil {
		return nil, err
	}
	var retries retrier
	for {
		t, err := c.readTorrent(ctx, u, options)
		if err == nil {
			t.Path = Redact(address)
			return t, nil
		}
		if err := retries.wait(ctx, c, u, err); err != nil {
			return nil, fmt.Errorf("%s: %w", Redact(address), err)
		}
	}
}

func (c *Client) readTorrent(ctx context.Context, u *url.URL, options []meta.Option) (*meta.Torrent, error) {
	answer, err := c.send(ctx, request{url: u, trusted: true})
	if err != nil {
		return nil, err
	}
	defer answer.close()
	t, err := meta.Read(answer, options...)
	if errors.Is(err, meta.ErrInvalid) || errors.Is(err, meta.ErrLimit) {
		return nil, finalError{err}
	}
	return t, err
}
