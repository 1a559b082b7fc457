package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"

	"github.com/torrentfs/torrentfs/meta"
)

// probedFiles is how many files must be absent before a mirror is thought to hold none.
const probedFiles = 3

// Probe says why the server of a URL can't be reached or refuses the user, if that is so. Unless
// t is nil, it also says if the URL seems to hold none of t's content. It sends only HEAD
// requests, and so fetches no content.
func (c *Client) Probe(ctx context.Context, address string, t *meta.Torrent) error {
	u, err := parseURL(address)
	if err != nil {
		return err
	}
	if t == nil || t.TotalSize == 0 {
		err = c.head(ctx, u)
	} else {
		err = c.newMirror(t, u, likelyLayout(t, u)).headSample(ctx)
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s seems to hold none of the content: %w", Redact(address), err)
		}
	}
	// Many servers refuse HEAD, or the listing of a directory.
	harmless := isStatus(err) && !errors.Is(err, statusError(http.StatusUnauthorized))
	if err == nil || harmless {
		return nil
	}
	return fmt.Errorf("%s: %w", Redact(address), err)
}

func (c *Client) head(ctx context.Context, u *url.URL) error {
	return c.send(ctx, request{method: http.MethodHead, url: u, trusted: true}, func(t *transfer) error {
		t.close()
		return nil
	})
}

// headSample asks for a few files from all over the torrent. It stops at the first answer
// other than "not found", and returns an [fs.ErrNotExist] if there is no such answer.
func (m *Mirror) headSample(ctx context.Context) (absent error) {
	next := 0
	for f := range m.torrent.Files() {
		if f.Index() < next || f.Size() == 0 {
			continue
		}
		next = f.Index() + m.torrent.NumFiles()/probedFiles
		candidates, _ := m.candidates(f)
		for _, c := range candidates {
			err := m.client.head(ctx, below(m.url, c.path))
			if !errors.Is(err, fs.ErrNotExist) {
				return err
			}
			absent = cmp.Or(absent, fmt.Errorf("for %s, %w", m.Name(f), err))
		}
	}
	return absent
}
