package repair_test

import (
	"errors"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestProgressCountsOnlyWhatHasArrived(t *testing.T) {
	const size = 8 * leaf
	made := fixture.Single(fixture.V1, "one", leaf, fixture.Noise(size, 0))
	for want, server := range map[int64]*mirror{0: {made: made, down: errors.New("down")}, size: {made: made}} {
		var most, total int64
		options := server.options()
		options.Progress = func(done, all int64) {
			most = max(most, done)
			total = all
		}
		run(t, made, t.TempDir(), options)
		same(t, "the most that was done, and the total", []int64{most, total}, []int64{want, size})
	}
}
