package remote

import (
	"context"
	"errors"
	"net/http"
	"net/http/cookiejar"
	"slices"
	"time"
)

// A redirector may send each request to another of its mirrors, of which some are stale or
// dead. So when a redirect leads to a failure, the redirector is asked again.

const (
	maxRedirects = 10
	// These are how often a server is asked whose redirects lead to another and fail there:
	// if they are permanent, if they are temporary, and if they have led to several hosts.
	permanentTries = 2
	temporaryTries = 5
	varyingTries   = 12
	// maxFailedHosts is how many of a redirector's mirrors must fail before all are thought to.
	maxFailedHosts = 4
	// A mirror that may have alternatives gets the timeout divided by this to start its answer.
	timeoutDivisor = 4
	// lateAnswer is how long a cancelled request must have waited for its redirect to be forgotten.
	// Otherwise a caller that cancels before the timeout would be led to a silent mirror for ever.
	lateAnswer = 2 * time.Second
)

var (
	permanentRedirects = []int{http.StatusMovedPermanently, http.StatusPermanentRedirect}
	temporaryRedirects = []int{http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect}
)

// A search is the tries at one request.
type search struct {
	client  *Client
	request request
	tries   int // those that started at the request's own URL
	failed  map[*host]bool
	silence time.Duration // spent on servers that did not answer
}

// send passes an answer of status 200, 206 or 416 to use, which closes it or keeps it. If use fails, it
// may be called again with another mirror's answer.
func (c *Client) send(ctx context.Context, r request, use func(*transfer) error) error {
	s := &search{client: c, request: r, failed: map[*host]bool{}}
	start := c.destinations.startOf(r)
	for {
		began := time.Now()
		forgetStart := c.destinations.forgetter(r, start)
		end, err := s.try(ctx, start, use)
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			if time.Since(began) >= lateAnswer {
				forgetStart()
			}
			return ctx.Err()
		}
		forgetStart()
		// A final one repeats an earlier request's silence, and took no time.
		if silence, ok := errors.AsType[silenceError](err); ok && !errors.As(err, new(finalError)) {
			s.silence += time.Duration(silence)
			c.hostOf(end.url).avoid()
		}
		if s.silence >= c.options.Timeout {
			return destinationError{silenceError(c.options.Timeout), end.url}
		}
		// What may pass is left to the caller, who waits before it tries again.
		mayPass := triesFor(err, false) >= fewTries
		if !start.isRemembered {
			if mayPass || !s.hasAlternatives(end) {
				return destinationError{err, end.url}
			}
			if !errors.Is(err, errAvoided) {
				s.failed[c.hostOf(end.url)] = true
			}
		}
		start = destination{url: r.url}
	}
}

// try follows the redirects from start, and remembers where they end if the answer is of use.
func (s *search) try(ctx context.Context, start destination, use func(*transfer) error) (destination, error) {
	if !start.isRemembered {
		s.tries++
	}
	t, end, err := s.follow(ctx, start)
	if end.isRedirected && !end.isRemembered {
		s.client.hostOf(s.request.url).redirectedTo(hostKey(end.url))
	}
	if err != nil {
		return end, err
	}
	end.isLastResort = !t.hasAlternatives
	t.forgetRedirect = s.client.destinations.forgetter(s.request, end)
	if err := use(t); err != nil {
		return end, err
	}
	if end.url != start.url {
		s.client.destinations.remember(s.request, end)
	}
	return end, nil
}

// hasAlternatives reports whether the redirector will be asked for another mirror if d fails.
func (s *search) hasAlternatives(d destination) bool {
	switch {
	case d.isRemembered:
		return !d.isLastResort
	case !d.isRedirected || len(s.failed)+1 >= maxFailedHosts:
		return false
	case s.client.hostOf(s.request.url).hasVaryingRedirects():
		return s.tries < varyingTries
	case sharesCredentials(s.request.url, d.url):
		return false
	case d.isTemporary:
		return s.tries < temporaryTries
	}
	return s.tries < permanentTries
}

// follow returns an answer and where it came from, or else how far it got. It follows redirects
// itself, so that each host's bound on requests applies and no password goes to another host.
func (s *search) follow(ctx context.Context, d destination) (*transfer, destination, error) {
	// Cookies last for one chain of redirects, so that none can tie our other requests together.
	jar, _ := cookiejar.New(nil) // it never fails
	jar.SetCookies(d.url, d.cookies)
	r := s.request
	r.jar = jar
	for range maxRedirects + 1 {
		r.url = d.url
		r.hasAlternatives = s.hasAlternatives(d)
		r.answerTimeout = s.client.options.Timeout - s.silence
		if r.hasAlternatives {
			r.answerTimeout = min(r.answerTimeout, s.client.options.Timeout/timeoutDivisor)
		}
		t, err := s.client.authenticate(ctx, r, s.identityAt(d))
		if err != nil {
			return nil, d, err
		}
		if r.isAnsweredBy(t.StatusCode) {
			d.cookies = jar.Cookies(d.url)
			return t, d, nil
		}
		if failure := statusError(t.StatusCode); isBusy(failure) {
			t.host.withholdSlot()
			t.host.pauseFor(retryAfter(t.Header), failure)
		}
		t.discard()
		d, err = d.next(t.Response)
		if err != nil {
			return nil, d, err
		}
	}
	return nil, destination{url: s.request.url}, final("the server redirects more than %d times", maxRedirects)
}

// identityAt returns the user's credentials only at the server that the user named.
func (s *search) identityAt(d destination) identity {
	hasOwn := d.isRedirected && d.url.User != nil
	if hasOwn || d.hasLeftHTTPS || !sharesCredentials(s.request.url, d.url) {
		return identity{user: d.url.User}
	}
	return s.client.credentials(s.request.url, s.request.trusted)
}

// next returns where an answer from d redirects to. If it fails, it returns d.
func (d destination) next(answer *http.Response) (destination, error) {
	isTemporary := slices.Contains(temporaryRedirects, answer.StatusCode)
	isRedirect := isTemporary || slices.Contains(permanentRedirects, answer.StatusCode)
	target, err := answer.Location()
	if err != nil || !isRedirect {
		return d, statusError(answer.StatusCode)
	}
	if link := answer.Header.Get("Location"); isMagnet(link) {
		return d, finalError{&MagnetError{link}}
	}
	if !IsURL(target.String()) {
		return d, final("the server redirects to a %.20s: URL, and only http and https are followed", target.Scheme)
	}
	leavesHTTPS := d.url.Scheme == "https" && target.Scheme == "http"
	d.url = target
	d.isRedirected = true
	d.isTemporary = d.isTemporary || isTemporary
	d.hasLeftHTTPS = d.hasLeftHTTPS || leavesHTTPS
	return d, nil
}
