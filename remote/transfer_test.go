package remote_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/remote"
)

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// The limit on silence fires at once here, so its timer races with the request's own failure.
func TestATimeoutThatMeetsAFailedRequestIsOnlyAnError(t *testing.T) {
	t.Parallel()
	failing := roundTripper(func(*http.Request) (*http.Response, error) { return nil, http.ErrSchemeMismatch })
	for range 5000 {
		client := remote.NewClient(remote.Options{HTTP: &http.Client{Transport: failing}, Timeout: time.Nanosecond})
		_, err := client.Torrent(t.Context(), "http://dead.invalid/x.torrent")
		fixture.FailsWith(t, err, "dead.invalid")
	}
}
