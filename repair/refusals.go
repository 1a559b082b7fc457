package repair

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/torrentfs/torrentfs/verify"
)

// A watched source tells files why it failed them. A report says only that a file is corrupt,
// and not that the mirror which could have mended it is down.
type watched struct {
	verify.Source
	targets []*target
}

func (r *run) watchSources() {
	mirrors := make([]verify.Source, len(r.Sources.Mirrors))
	for i, mirror := range r.Sources.Mirrors {
		mirrors[i] = watched{mirror, r.targets}
	}
	if r.Sources.Mirrors = mirrors; r.Sources.LastResort != nil {
		r.Sources.LastResort = watched{r.Sources.LastResort, r.targets}
	}
}

func (w watched) Open(ctx context.Context, request verify.Request) (io.ReadCloser, error) {
	note := func(err error) {
		if t := w.targets[request.File.Index()]; t != nil && ctx.Err() == nil {
			t.refused(err)
		}
	}
	body, err := w.Source.Open(ctx, request)
	if err != nil {
		note(err)
		return nil, err
	}
	return watchedBody{body, note}, nil
}

type watchedBody struct {
	io.ReadCloser
	note func(error)
}

func (b watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		b.note(err)
	}
	return n, err
}

func (t *target) refused(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.stage == lacking && (t.refusal == nil || errors.Is(t.refusal, fs.ErrNotExist)) {
		t.refusal = err
	}
}
