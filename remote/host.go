package remote

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxRequests is how many requests are open to one host at a time.
	maxRequests = 8
	// urgentRequests of those are kept for bytes that a reader waits for, so that
	// reading ahead never delays a seek.
	urgentRequests = 2
	// maxPause bounds what a Retry-After header can ask for.
	maxPause = 10 * time.Minute
	// restraintTime is how long a host that turned a request away gets one fewer at a time.
	restraintTime = 15 * time.Second
	// failuresOfHost is how many URLs must fail in a row before the host is blamed.
	failuresOfHost = 3
	wholeHost      = ""
)

// A host is what is known of one server, and the bound on requests to it.
type host struct {
	slots, urgentSlots chan struct{}
	// alive is whether it has answered since it was last given up on.
	alive atomic.Bool
	idle  idleStreams

	mu       sync.Mutex
	pause    outage            // the one that it asked for
	outages  map[string]outage // by URL, or wholeHost
	inARow   int
	withheld int // slots that nobody may use
	progress time.Time
}

// An outage is a time during which nothing is sent. Without it, each of a thousand queued
// requests would wait out the timeout in its turn.
type outage struct {
	until time.Time
	cause error
}

func newHost() *host {
	return &host{
		slots: make(chan struct{}, maxRequests-urgentRequests), urgentSlots: make(chan struct{}, urgentRequests),
		outages: map[string]outage{},
	}
}

// enter waits for its turn. The queue has no time limit, since those ahead have one.
func (h *host) enter(ctx context.Context, r request, patience time.Duration) (leave func(), err error) {
	var taken, urgentSlots chan struct{}
	for awaited := r.awaited; taken == nil; {
		select {
		case h.slots <- struct{}{}:
			taken = h.slots
		case urgentSlots <- struct{}{}:
			taken = urgentSlots
		case <-awaited:
			awaited, urgentSlots = nil, h.urgentSlots
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	leave = sync.OnceFunc(func() { <-taken })
	wait, err := h.admit(r.url.String(), patience)
	if err == nil {
		err = sleep(ctx, wait)
	}
	if err != nil {
		leave()
	}
	return leave, err
}

// admit returns how long a request must be held back, or why it is not worth sending.
func (h *host) admit(address string, patience time.Duration) (time.Duration, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, key := range []string{wholeHost, address} {
		if o := h.outages[key]; time.Now().Before(o.until) {
			return 0, finalError{o.cause}
		}
	}
	wait := time.Until(h.pause.until)
	if wait > patience {
		return 0, finalError{fmt.Errorf("%w, and asks for a pause of %v; try later", h.pause.cause, wait.Round(time.Second))}
	}
	return wait, nil
}

func (h *host) pauseFor(wait time.Duration, cause error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if until := time.Now().Add(min(wait, maxPause)); until.After(h.pause.until) {
		h.pause = outage{until, cause}
	}
}

// restrain takes a slot out of use for a while, if others are in use: many servers answer
// "busy" to each connection beyond some number.
func (h *host) restrain() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.withheld+1 >= cap(h.slots) || len(h.slots)+len(h.urgentSlots)-h.withheld < 2 {
		return
	}
	h.withheld++
	go func() {
		h.slots <- struct{}{}
		time.Sleep(restraintTime)
		<-h.slots
		h.mu.Lock()
		defer h.mu.Unlock()
		h.withheld--
	}()
}

// giveUp stops requests for a URL for a while, and all requests if the host seems to be at fault.
func (h *host) giveUp(address string, cause error, wait time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	for key, o := range h.outages {
		if now.After(o.until) {
			delete(h.outages, key)
		}
	}
	if _, known := h.outages[address]; !known {
		h.inARow++
	}
	h.outages[address] = outage{now.Add(wait), cause}
	if address == wholeHost || h.inARow >= failuresOfHost && !isStatus(cause) {
		h.outages[wholeHost] = h.outages[address]
		h.alive.Store(false)
	}
}

// delivered notes a sign of health.
func (h *host) delivered() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.inARow, h.progress = 0, time.Now()
}

func (h *host) lastDelivery() time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.progress
}

func sleep(ctx context.Context, wait time.Duration) error {
	if wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
