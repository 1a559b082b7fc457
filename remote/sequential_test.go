package remote_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/remote"
)

func TestAnIgnoredRangeDoesNotEndSeeking(t *testing.T) {
	const far = 60_000 // in hundreds of bytes
	made, torrent := single(t, 13_000_000)
	dir := made.Download(t)
	for name, c := range map[string]struct {
		ignored     int
		parts, want []int64
	}{
		"before the seek":  {1, []int64{0, far}, []int64{0, far}},
		"at the seek":      {1, []int64{far}, []int64{far, far}},
		"twice":            {2, []int64{0, far, 2 * far}, []int64{0, far, 2 * far}},
		"always, and near": {100, []int64{0, 1, 1000}, []int64{0}},
	} {
		s := serve(t, dir, func(_ http.ResponseWriter, r *http.Request, n int) bool {
			if n <= c.ignored {
				r.Header.Del("Range")
			}
			return false
		})
		m := mirror(t, remote.Options{}, torrent, s.URL)
		for _, n := range c.parts {
			readsPart(t, m, torrent, made, n)
		}
		var asked []int64
		for _, r := range s.seen() {
			first, _ := rangeOf(r)
			asked = append(asked, int64(first/100))
		}
		if !slices.Equal(asked, c.want) {
			t.Errorf("%s: asked for parts %v, want %v", name, asked, c.want)
		}
	}
}
