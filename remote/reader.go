package remote

import (
	"context"
	"io"
	"net/url"
	"time"

	"github.com/torrentfs/torrentfs/verify"
)

// firstAnswerWait is how long requests wait for a mirror's first answer before they go too.
const firstAnswerWait = 500 * time.Millisecond

// A reader delivers one range of a file, over as many requests as that takes.
type reader struct {
	verify.Request
	ctx      context.Context
	mirror   *Mirror
	position int64
	stream   *stream // nil between requests
	retries  retrier
	err      error
}

// Open implements [verify.Source]. What it and the reader fail with is a [*url.Error].
func (m *Mirror) Open(ctx context.Context, request verify.Request) (io.ReadCloser, error) {
	r := &reader{Request: request, ctx: ctx, mirror: m, position: request.Offset}
	m.deliveries.forgetRedirects(request.Span)
	m.queue.join(r)
	// A mirror's first request goes alone, so that the others need not each learn the
	// layout, or each be sent a whole file.
	if m.firstSent.CompareAndSwap(false, true) {
		defer close(m.firstAnswered)
	} else {
		select {
		case <-m.firstAnswered:
		case <-time.After(firstAnswerWait):
		case <-ctx.Done():
		}
	}
	if err := r.connect(); err != nil {
		return nil, r.fail(err)
	}
	return r, nil
}

func (r *reader) end() int64 { return r.Offset + r.Length }

// connect gives the reader a stream that holds its next byte.
func (r *reader) connect() error {
	ignoredBefore := r.mirror.ignoresRanges.Load()
	if ignoredBefore {
		r.stream = r.mirror.takeOverStream(r)
		if r.stream != nil {
			return nil
		}
	}
	s, err := r.mirror.find(r)
	if err == nil && s.whole && r.position > maxSkip {
		s, err = r.shortenSkip(s, ignoredBefore)
	}
	r.stream = s
	return err
}

// shortenSkip looks for a better stream than s, which starts far before the reader's next byte. A
// cache may ignore a range just once, while it fetches the file.
func (r *reader) shortenSkip(s *stream, ignoredBefore bool) (*stream, error) {
	idle := &r.mirror.client.hostOf(r.mirror.url).idle
	if nearer := idle.take(mirrorFile{r.mirror, r.File}, 0, r.position); nearer != nil {
		s.close()
		nearer.bind(r.ctx)
		return nearer, nil
	}
	if ignoredBefore || s.isUnpacked {
		return s, nil
	}
	s.close()
	s.forgetRedirect()
	return r.mirror.find(r)
}

func (r *reader) Read(p []byte) (int, error) {
	for r.err == nil && len(p) > 0 {
		s := r.stream
		switch {
		case s == nil:
			if err := r.connect(); err != nil {
				return 0, r.fail(err)
			}
		case s.size != unknown && r.position >= s.size:
			return 0, r.fail(tooShort(s.size))
		case r.position >= s.end: // some servers cap the length of a range
			s.discard()
			r.stream = nil
		default:
			n := r.readStream(p)
			if n > 0 {
				return n, nil
			}
		}
	}
	return 0, r.err
}

// readStream delivers some bytes, or drops the stream and waits until it is time for another.
func (r *reader) readStream(p []byte) int {
	n, err := r.stream.readAt(p[:min(int64(len(p)), r.end()-r.position)], r.position)
	if err != nil {
		if r.ctx.Err() == nil {
			r.stream.forgetRedirect()
		}
		r.stream.close()
		r.stream = nil
		if err := r.retries.wait(r.ctx, r.mirror.client, r.mirror.address(r.File), err); err != nil {
			_ = r.fail(err) // Read returns it
		}
		return 0
	}
	r.retries = retrier{}
	r.position += int64(n)
	if r.position == r.end() {
		r.mirror.deliveries.add(delivery{r.Span, r.stream.forgetRedirect})
		r.err = io.EOF
		r.release()
	}
	return n
}

func (r *reader) fail(err error) error {
	r.err = &url.Error{Op: "get", URL: r.mirror.Name(r.File), Err: err}
	r.release()
	return r.err
}

func (r *reader) Close() error {
	if r.err == nil {
		r.err = io.ErrClosedPipe
		r.release()
	}
	return nil
}

// release gives up the stream and the place in the queue. It is called as soon as the
// range has been read, since other readers may be waiting for both.
func (r *reader) release() {
	defer r.mirror.queue.leave(r)
	s := r.stream
	if s == nil {
		return
	}
	r.stream = nil
	finished := s.position == s.end || s.position == s.size || s.position >= r.File.Size()
	switch {
	case finished:
		s.discard()
	case s.whole:
		r.mirror.client.hostOf(r.mirror.url).idle.put(s, mirrorFile{r.mirror, r.File})
	default:
		s.close()
	}
}
