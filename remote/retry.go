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
	firstDelay, longestDelay = 100 * time.Millisecond, 5 * time.Second
	// fewTries, about three seconds' worth, are for failures that seldom pass.
	fewTries = 6
	// How long a server that was given up on is left alone: briefly if finding out
	// again is quick.
	shortOutage, longOutage = time.Second, 5 * time.Second
)

// patience paces the tries at one URL since it last made progress. The zero value is ready.
type patience struct {
	since  time.Time
	tries  int
	delays backoff.ExponentialBackOff
}

// await returns nil when it is time to try again after a failure, or else the error to end with.
func (p *patience) await(ctx context.Context, c *Client, u *url.URL, failure error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	h := c.hostOf(u)
	allowed := triesFor(failure, h.alive.Load())
	if allowed == 0 {
		return failure
	}
	if p.tries++; p.tries == 1 {
		p.since = time.Now()
		p.delays = backoff.ExponentialBackOff{InitialInterval: firstDelay, RandomizationFactor: 0.3, Multiplier: 2, MaxInterval: longestDelay}
	}
	// A server that is busy with our other requests has not stopped delivering.
	if last := h.lastDelivery(); isBusy(failure) && last.After(p.since) {
		p.since = last
	}
	if left := c.options.Timeout - time.Since(p.since); p.tries < allowed && left > 0 {
		return sleep(ctx, min(left, p.delays.NextBackOff()))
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
// the server's answer rather than a fault. A server that has been seen alive may be
// restarting; one that never was is more likely a dead mirror or a typing error.
func triesFor(failure error, alive bool) int {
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
	case alive:
		return math.MaxInt
	case isUnreachable(failure):
		return 2
	}
	return fewTries
}
