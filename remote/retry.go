package remote

import (
	"context"
	"errors"
	"math"
	"net/http"
	"net/url"
	"time"

	"github.com/cenkalti/backoff/v5"
)

const (
	firstDelay   = 100 * time.Millisecond
	longestDelay = 5 * time.Second
	// fewTries, about three seconds' worth, are for failures that seldom pass.
	fewTries = 6
	// After we give up on a server, it gets no requests for shortOutage if it failed at
	// once, and for longOutage if each try may cost a whole timeout.
	shortOutage = time.Second
	longOutage  = 5 * time.Second
)

// A retrier paces the tries at one URL since it last made progress. The zero value is ready.
type retrier struct {
	since  time.Time
	tries  int
	delays backoff.ExponentialBackOff
}

// wait returns nil when it is time to try again after a failure, or else the error to end with.
func (r *retrier) wait(ctx context.Context, c *Client, u *url.URL, failure error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if at, ok := errors.AsType[destinationError](failure); ok {
		u = at.url
	}
	h := c.hostOf(u)
	allowed := triesFor(failure, h.hasAnswered.Load())
	if allowed == 0 {
		return failure
	}
	r.tries++
	if r.tries == 1 {
		r.since = time.Now()
		r.delays = backoff.ExponentialBackOff{InitialInterval: firstDelay, RandomizationFactor: 0.3, Multiplier: 2, MaxInterval: longestDelay}
	}
	// A server that is busy with our other requests has not stopped delivering.
	if last := h.lastDelivery(); isBusy(failure) && last.After(r.since) {
		r.since = last
	}
	left := c.options.Timeout - time.Since(r.since)
	if r.tries < allowed && left > 0 {
		return sleep(ctx, min(left, r.delays.NextBackOff()))
	}
	switch {
	case isUnreachable(failure):
		h.giveUp(wholeHost, failure, shortOutage)
	case isStatus(failure):
		h.giveUp(u.String(), failure, shortOutage)
	default:
		h.giveUp(u.String(), failure, min(longOutage, c.options.Timeout))
	}
	return failure
}

// triesFor returns how many tries a failure is worth within the timeout, or 0 if it is
// the server's answer rather than a fault. A server that has answered before may be
// restarting; one that never has is more likely a dead mirror or a typing error.
func triesFor(failure error, hasAnswered bool) int {
	status, hasStatus := errors.AsType[statusError](failure)
	switch {
	case errors.As(failure, new(finalError)):
		return 0
	case errors.As(failure, new(silenceError)):
		return 1
	case status == http.StatusInternalServerError:
		return fewTries
	case status == http.StatusRequestTimeout || status == http.StatusTooManyRequests || status >= http.StatusBadGateway:
		return math.MaxInt
	case hasStatus:
		return 0
	case hasAnswered:
		return math.MaxInt
	case isUnreachable(failure):
		return 2
	}
	return fewTries
}
