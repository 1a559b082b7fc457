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
	// withholdTime is how long a host that turned a request away gets one fewer at a time.
	withholdTime = 15 * time.Second
	// maxFailuresInARow is how many URLs must fail in a row before the host is blamed.
	maxFailuresInARow = 3
	// avoidTime is how long a redirector is asked for other mirrors than one that was silent.
	avoidTime = 5 * time.Minute
	// wholeHost stands for every URL of a host.
	wholeHost = ""
)

// A host is what is known of one server, and the bound on requests to it.
type host struct {
	slots, urgentSlots chan struct{}
	// hasAnswered is whether it has answered since it was last given up on.
	hasAnswered atomic.Bool
	// challenge is the last one whose answer it accepted, or nil.
	challenge atomic.Pointer[challenge]
	idle      idleStreams

	mu             sync.Mutex
	pause          outage            // what it asked for with Retry-After
	outages        map[string]outage // by URL, or wholeHost
	failuresInARow int
	withheld       int // slots that nobody may use
	progress       time.Time
	avoidedUntil   time.Time
	lastRedirect   string // the key of the host that it led to
	redirectsVary  bool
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

// enter waits until a request may be sent. leave frees its slot, and may be called twice.
func (h *host) enter(ctx context.Context, r request, timeout time.Duration) (leave func(), err error) {
	slots, err := h.takeSlot(ctx, r.awaited)
	if err != nil {
		return nil, err
	}
	leave = sync.OnceFunc(func() { <-slots })
	delay, err := h.delayFor(r.url.String(), timeout)
	if r.hasAlternatives && h.isAvoided() {
		err = errAvoided
	}
	if err == nil {
		err = sleep(ctx, delay)
	}
	if err != nil {
		leave()
		return nil, err
	}
	return leave, nil
}

// takeSlot waits for a slot, and returns the channel that it is in. Once awaited is closed,
// an urgent slot will do too. The wait has no timeout, since the requests ahead have one.
func (h *host) takeSlot(ctx context.Context, awaited <-chan struct{}) (chan struct{}, error) {
	select {
	case h.slots <- struct{}{}:
		return h.slots, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-awaited:
	}
	select {
	case h.slots <- struct{}{}:
		return h.slots, nil
	case h.urgentSlots <- struct{}{}:
		return h.urgentSlots, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// delayFor returns how long a request must be held back, or why it is not worth sending.
func (h *host) delayFor(address string, timeout time.Duration) (time.Duration, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, key := range []string{wholeHost, address} {
		if o := h.outages[key]; time.Now().Before(o.until) {
			return 0, finalError{o.cause}
		}
	}
	wait := time.Until(h.pause.until)
	if wait > timeout {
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

// withholdSlot takes a slot out of use for a while, if others are in use: many servers answer
// "busy" to each connection beyond some number.
func (h *host) withholdSlot() {
	h.mu.Lock()
	defer h.mu.Unlock()
	open := len(h.slots) + len(h.urgentSlots) - h.withheld
	usable := cap(h.slots) - h.withheld
	if open < 2 || usable < 2 {
		return
	}
	h.withheld++
	go func() {
		h.slots <- struct{}{}
		time.Sleep(withholdTime)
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
		h.failuresInARow++
	}
	h.outages[address] = outage{now.Add(wait), cause}
	keepsFailing := h.failuresInARow >= maxFailuresInARow && !isStatus(cause)
	if address == wholeHost || keepsFailing {
		h.outages[wholeHost] = h.outages[address]
		h.hasAnswered.Store(false)
	}
}

// delivered notes that bytes have arrived.
func (h *host) delivered() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.failuresInARow = 0
	h.progress = time.Now()
}

func (h *host) lastDelivery() time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.progress
}

// avoid makes requests that are redirected to the host ask for another, as long as there may be one.
func (h *host) avoid() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.avoidedUntil = time.Now().Add(avoidTime)
}

func (h *host) isAvoided() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Now().Before(h.avoidedUntil)
}

// redirectedTo notes the host that its redirects have just led to.
func (h *host) redirectedTo(key string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.lastRedirect != "" && h.lastRedirect != key {
		h.redirectsVary = true
	}
	h.lastRedirect = key
}

func (h *host) hasVaryingRedirects() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.redirectsVary
}

func (h *host) hasRedirected() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.lastRedirect != ""
}

// isIdle reports whether the host has no open request, and has asked for no pause.
func (h *host) isIdle() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.slots)+len(h.urgentSlots) == 0 && time.Now().After(h.pause.until)
}

// sleep returns early, with an error, if ctx ends.
func sleep(ctx context.Context, wait time.Duration) error {
	if wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
