package readahead

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/loader"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

func TestOnlyRunsOfReadsAreStreams(t *testing.T) {
	r := rig.New(t, fixture.Single(fixture.V1, "one", 1<<20, make([]byte, 16<<20)), nil)
	reader := &Reader{Loader: (&loader.Shared{}).New(r.Pipeline, nil, nil), File: r.Torrent.File(0)}
	var streams Streams
	var last *Stream
	for i, page := range rand.New(rand.NewPCG(1, 1)).Perm(2000)[:200] {
		if streams.Observe(reader, 8<<20+int64(page)*4096, 4096) != nil {
			t.Fatalf("random read %d is sequential", i)
		}
		// Among them goes a run, with some neighbours swapped.
		if i >= 32 {
			i ^= 1
		}
		s := streams.Observe(reader, int64(i)*4096, 4096)
		if (s != nil) != (i >= sequentialReads-1) || last != nil && s != last {
			t.Fatalf("read %d of the run", i)
		}
		last = s
	}
}

func TestWindowsSuitTheSource(t *testing.T) {
	const piece, share = 1 << 20, 1000 * mib
	fast := &Stream{bytes: 1 << 30, began: time.Now()}
	trickle := &Stream{bytes: 1 << 30, began: time.Now().Add(-time.Hour)}
	for name, c := range map[string]struct {
		stream *Stream
		pace   source.Pace
		share  int
		want   [2]int
	}{
		"cached data fills the lanes": {fast, source.Cached, share, [2]int{48, 16}},
		"a slow disk does not":        {fast, source.Slow, share, [2]int{48, 2}},
		"a small share of the cache":  {fast, source.Cached, 8 * mib, [2]int{8, 4}},
		"a young stream":              {&Stream{bytes: 1 << 20}, source.Slow, share, [2]int{4, 2}},
		"a fast connection":           {fast, source.Network, share, [2]int{64, 8}},
		"a slow connection":           {trickle, source.Network, share, [2]int{2, 1}},
	} {
		window, batch := c.stream.sizes(meta.Piece{Length: piece}, c.pace, c.share)
		fixture.Same(t, name, [2]int{window / mib, batch / mib}, c.want)
	}
}
