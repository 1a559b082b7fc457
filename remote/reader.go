package remote

import (
	"context"
	"io"
	"net/url"
	"time"

	"github.com/torrentfs/torrentfs/verify"
)

// scoutTime is how long requests wait for a mirror's first answer before they go too.
const scoutTime = 500 * time.Millisecond

// A reader delivers one range of a file, over as many requests as that takes.
type reader struct {
	verify.Request
	ctx      context.Context
	mirror   *Mirror
	position int64
	stream   *stream // nil between requests
	patience patience
	err      error
}

// Open implements [verify.Source]. What it and the reader fail with is a [*url.Error].
func (m *Mirror) Open(ctx context.Context, request verify.Request) (io.ReadCloser, error) {
	r := &reader{Request: request, ctx: ctx, mirror: m, position: request.Offset}
	m.queue.join(r)
	// A mirror's first request goes alone, so that the others need not each learn the
	// layout, or each be sent a whole file.
	if m.scouting.CompareAndSwap(false, true) {
		defer close(m.scouted)
	} else {
		select {
		case <-m.scouted:
		case <-time.After(scoutTime):
		case <-ctx.Done():
		}
	}
	if err := r.connect(); err != nil {
		return nil, r.fail(err)
	}
	return r, nil
}

func (r *reader) end() int64 { return r.Offset + r.Length }

func (r *reader) connect() (err error) {
	if r.mirror.rangeless.Load() {
		if r.stream = r.mirror.inherit(r.ctx, r); r.stream != nil {
			return nil
		}
	}
	r.stream, err = r.mirror.find(r)
	return err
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
			if n := r.readStream(p); n > 0 {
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
		r.stream.close()
		r.stream = nil
		if err = r.patience.await(r.ctx, r.mirror.client, r.mirror.address(r.File), err); err != nil {
			_ = r.fail(err) // Read returns it
		}
		return 0
	}
	r.patience = patience{}
	if r.position += int64(n); r.position == r.end() {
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

// release lets go of the stream as soon as it is done with, since others may wait for it.
func (r *reader) release() {
	switch s := r.stream; {
	case s == nil:
	case s.position == s.end || s.position == s.size || s.position >= r.File.Size():
		s.discard()
	case s.whole:
		r.mirror.client.hostOf(r.mirror.url).idle.put(s, place{r.mirror, r.File})
	default:
		s.close()
	}
	r.stream = nil
	r.mirror.queue.leave(r)
}
