package remote

import (
	"net/http"
	"net/url"
	"sync"
)

// At most maxDestinations redirects are remembered, each of at most maxDestinationSize bytes.
const (
	maxDestinations    = 1024
	maxDestinationSize = 16 << 10
)

// A destination is where a request has been led so far.
type destination struct {
	url     *url.URL
	cookies []*http.Cookie // those of the redirects that are meant for url
	// These say what any of the redirects on the way was like.
	isRedirected, isTemporary, hasLeftHTTPS bool

	isRemembered bool
	// isLastResort is set if no better one was to be had when it was remembered.
	isLastResort bool
}

// A destinationKey keeps web seeds apart from the user's URLs, whose redirects and cookies
// may have been given in return for a password.
type destinationKey struct {
	url     string
	trusted bool
}

func keyOf(r request) destinationKey { return destinationKey{r.url.String(), r.trusted} }

// destinations are the redirects that led to content. They are kept until they fail.
type destinations struct {
	mu    sync.Mutex
	known map[destinationKey]destination
}

// startOf returns where to send a request first.
func (all *destinations) startOf(r request) destination {
	all.mu.Lock()
	defer all.mu.Unlock()
	if d, found := all.known[keyOf(r)]; found && r.isForContent {
		return d
	}
	return destination{url: r.url}
}

func (all *destinations) remember(r request, d destination) {
	key := keyOf(r)
	size := len(key.url) + len(d.url.String())
	for _, cookie := range d.cookies {
		size += len(cookie.Name) + len(cookie.Value)
	}
	if !r.isForContent || !d.isRedirected || size > maxDestinationSize {
		return
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.known, key)
	// Any one may go: at worst that costs one more redirect.
	for other := range all.known {
		if len(all.known) < maxDestinations {
			break
		}
		delete(all.known, other)
	}
	d.isRemembered = true
	all.known[key] = d
}

// forgetter returns a function that drops a destination, unless another request has replaced it by then.
func (all *destinations) forgetter(r request, d destination) func() {
	if !d.isRedirected {
		return func() {}
	}
	key := keyOf(r)
	target := d.url
	return func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		if all.known[key].url == target {
			delete(all.known, key)
		}
	}
}
