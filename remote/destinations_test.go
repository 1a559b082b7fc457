package remote

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestWhatRedirectsLeaveInMemoryIsBounded(t *testing.T) {
	c := NewClient(Options{})
	for i := range 2 * maxHosts {
		u := &url.URL{Scheme: "http", Host: fmt.Sprint("host", i)}
		c.hostOf(u)
		c.destinations.remember(request{url: u, isForContent: true}, destination{url: u, isRedirected: true})
	}
	fixture.Same(t, "destinations", len(c.destinations.known), maxDestinations)
	fixture.Same(t, "hosts", len(c.hosts), maxHosts)

	r := request{url: &url.URL{Path: "/"}, isForContent: true}
	c.destinations.remember(r, destination{url: &url.URL{Path: strings.Repeat("x", maxDestinationSize)}, isRedirected: true})
	fixture.Same(t, "a huge URL is remembered", c.destinations.startOf(r).isRemembered, false)
}
