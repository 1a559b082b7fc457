package fetch_test

import (
	"bytes"
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

// A linkSource is a link as a program would pass it in.
type linkSource struct{ *link }

func (s linkSource) Open(ctx context.Context, r verify.Request) (io.ReadCloser, error) {
	return s.link.Open(ctx, r.Span, r.Awaited)
}

// readFilm reads all of film in order, as the kernel would.
func readFilm(t *testing.T, swarm *link, mirrors []*link) {
	t.Helper()
	options := verify.Options{Engine: verify.NewEngine(verify.EngineOptions{})}
	for _, l := range mirrors {
		l.began = time.Now()
		options.Mirrors = append(options.Mirrors, linkSource{l})
	}
	if swarm != nil {
		swarm.whole = true
		options.LastResort = linkSource{swarm}
	}
	data, err := verify.Open(fixture.Parse(t, film), options)
	fixture.Check(t, err)
	defer data.Close()
	f, err := data.Open("film")
	fixture.Check(t, err)
	got := make([]byte, 128*kib)
	for want := film.Files[0].Data; len(want) > 0; want = want[len(got):] {
		_, err := io.ReadFull(f, got)
		fixture.Check(t, err)
		fixture.Same(t, "the bytes are right", bytes.Equal(got, want[:len(got)]), true)
	}
}

func TestRatesAddUpForAReader(t *testing.T) {
	for name, c := range mixes() {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				readFilm(t, c.swarm, c.mirrors)
				c.judge(t, time.Since(began))
			})
		})
	}
}
