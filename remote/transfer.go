package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

const (
	// An unwanted body is read, to keep its connection, only if that is this cheap.
	maxDrained = 16 << 10
	drainTime  = 100 * time.Millisecond
)

// A request is one thing to ask of a server.
type request struct {
	method       string // GET if empty
	url          *url.URL
	trusted      bool  // the user gave the URL, not a torrent
	offset, end  int64 // the range, if end is above 0
	awaited      <-chan struct{}
	isForContent bool // only then is its redirect remembered

	// The rest is set for each step along the redirects.
	jar             http.CookieJar
	answerTimeout   time.Duration
	hasAlternatives bool // if this server fails, a redirector is asked for another
}

func (r request) isAnsweredBy(status int) bool {
	if status == http.StatusPartialContent || status == http.StatusRequestedRangeNotSatisfiable {
		return r.end > 0
	}
	return status == http.StatusOK
}

// A transfer is an answer whose body is being read. It holds one of its host's slots,
// and ends if the server is silent for too long.
type transfer struct {
	*http.Response
	host         *host
	leave        func()
	ctx          context.Context // its own, since it may be handed from one reader to the next
	cancel       context.CancelCauseFunc
	unbind       func() bool
	timeout      time.Duration
	silenceTimer *time.Timer

	hasAlternatives bool // as in its request
	forgetRedirect  func()
}

// exchange sends one request.
func (c *Client) exchange(ctx context.Context, r request, authorization string) (*transfer, error) {
	host := c.hostOf(r.url)
	leave, err := host.enter(ctx, r, c.options.Timeout)
	if err != nil {
		return nil, err
	}
	// The timer may fire after a failed return, so what it captures must not be a named result.
	t := &transfer{host: host, leave: leave, timeout: c.options.Timeout, hasAlternatives: r.hasAlternatives}
	t.ctx, t.cancel = context.WithCancelCause(context.WithoutCancel(ctx))
	answerTimer := time.AfterFunc(r.answerTimeout, func() { t.cancel(silenceError(r.answerTimeout)) })
	t.silenceTimer = time.AfterFunc(t.timeout, func() { t.cancel(silenceError(t.timeout)) })
	t.silenceTimer.Stop() // it runs only while the body is read
	t.bind(ctx)

	target := *r.url
	target.User = nil
	message := &http.Request{Method: r.method, URL: &target, Header: http.Header{}}
	message.Header.Set("User-Agent", c.options.UserAgent)
	message.Header.Set("Accept-Encoding", "identity")
	if r.end > 0 {
		message.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", r.offset, r.end-1))
	}
	if authorization != "" {
		message.Header.Set("Authorization", authorization)
	}
	response, err := c.senderOf(r).Do(message.WithContext(t.ctx))
	answerTimer.Stop()
	if err != nil {
		err = t.explain(err)
		t.close()
		return nil, err
	}
	t.Response = response
	t.host.hasAnswered.Store(true)
	return t, nil
}

// senderOf returns a client that sends one request, and follows no redirect.
func (c *Client) senderOf(r request) *http.Client {
	sender := *c.options.HTTP
	sender.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	if sender.Transport == nil {
		sender.Transport = http.DefaultTransport
	}
	sender.Transport = locationEscaper{sender.Transport}
	if sender.Jar == nil || !r.trusted {
		sender.Jar = r.jar
	}
	return &sender
}

// bind makes the transfer end with ctx.
func (t *transfer) bind(ctx context.Context) {
	t.unbind = context.AfterFunc(ctx, func() {
		t.cancel(ctx.Err())
		t.leave()
	})
}

func (t *transfer) Read(p []byte) (int, error) {
	t.silenceTimer.Reset(t.timeout)
	n, err := t.Body.Read(p)
	t.silenceTimer.Stop()
	if n > 0 {
		t.host.delivered()
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = t.explain(err)
	}
	return n, err
}

func (t *transfer) explain(err error) error {
	switch {
	case t.ctx.Err() != nil:
		return context.Cause(t.ctx)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return errCut
	}
	return explain(err)
}

// discard closes a transfer, and keeps the connection if little is left to read.
func (t *transfer) discard() {
	t.silenceTimer.Reset(drainTime)
	_, _ = io.CopyN(io.Discard, t.Body, maxDrained)
	t.close()
}

func (t *transfer) close() {
	t.unbind()
	t.silenceTimer.Stop()
	if t.Response != nil {
		_ = t.Body.Close() // it was only read
	}
	t.cancel(nil)
	t.leave()
}

// retryAfter reads the header's two forms: seconds, or a date by the server's clock.
func retryAfter(header http.Header) time.Duration {
	if seconds, err := strconv.ParseUint(header.Get("Retry-After"), 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	then, err := http.ParseTime(header.Get("Retry-After"))
	if err != nil {
		return 0
	}
	if now, err := http.ParseTime(header.Get("Date")); err == nil {
		return then.Sub(now)
	}
	return time.Until(then)
}
