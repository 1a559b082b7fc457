package remote

import (
	"context"
	"errors"
	"fmt"
	"io"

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
		var t *meta.Torrent
		err := c.send(ctx, request{url: u, trusted: true}, func(answer *transfer) (err error) {
			defer answer.close()
			t, err = readTorrent(answer, options)
			return err
		})
		if err == nil {
			t.Path = Redact(address)
			return t, nil
		}
		if err := retries.wait(ctx, c, u, err); err != nil {
			return nil, fmt.Errorf("%s: %w", Redact(address), err)
		}
	}
}

func readTorrent(answer *transfer, options []meta.Option) (*meta.Torrent, error) {
	var body io.Reader = answer
	encoding := encodingOf(answer.Header)
	if canUnpack(encoding) {
		var err error
		body, _, err = unpack(answer, encoding, false)
		if err != nil {
			return nil, err
		}
	}
	t, err := meta.Read(body, options...)
	if errors.Is(err, meta.ErrInvalid) && encoding != "" && !canUnpack(encoding) {
		return nil, final("%w: %w", unknownEncoding(encoding), err)
	}
	if errors.Is(err, meta.ErrInvalid) || errors.Is(err, meta.ErrLimit) {
		return nil, finalError{err}
	}
	return t, err
}
