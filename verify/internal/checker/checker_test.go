package checker

import (
	"sync"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify/internal/cache"
	"github.com/torrentfs/torrentfs/verify/internal/lifetime"
	"github.com/torrentfs/torrentfs/verify/internal/rig"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/states"
)

func TestASlowDiskIsReadInOrderWhateverThePieces(t *testing.T) {
	content := fixture.Noise(24<<20, 0)
	for _, format := range []fixture.Format{fixture.V1, fixture.V2} {
		for _, piece := range []int{256 << 10, 8 << 20} {
			made := fixture.Single(format, "one", piece, content)
			r := rig.New(t, made, nil, made.Download(t))
			var arm sync.Mutex
			var next, jumps int64
			r.Disk.BeforeRead = func(_ string, offset, length int64) error {
				arm.Lock()
				defer arm.Unlock()
				time.Sleep(5 * time.Millisecond)
				if offset != next {
					jumps++
				}
				next = offset + length
				return nil
			}
			job := &Job{Pipeline: r.Pipeline, Life: lifetime.New()}
			(&Checker{Pool: r.Pool, Blocks: cache.NewBlocks(8192)}).Start(t.Context(), []*Job{job})
			fixture.Check(t, job.Wait())
			// A trial of two reads at once may swap a few.
			if state := r.States.Describe(r.Torrent.File(0)).State; state != states.Good || jumps > 12 {
				t.Errorf("%s, pieces of %d: state %d after %d jumps", format, piece, state, jumps)
			}
		}
	}
}

func TestLanesFillAcrossSmallTorrents(t *testing.T) {
	made := fixture.Single(fixture.V1, "one", 1<<20, make([]byte, 3<<20))
	r := rig.New(t, made, nil)
	for pace, want := range map[source.Pace]int{source.Cached: 16, source.Slow: 8} {
		l := &queue{Checker: &Checker{Pool: r.Pool, Blocks: cache.NewBlocks(8192)}, jobs: make(chan *Job, 10)}
		for range cap(l.jobs) {
			job := &Job{Pipeline: r.Pipeline, Life: lifetime.New()}
			job.prepare(t.Context(), time.Now(), new(sync.Mutex))
			l.jobs <- job
		}
		fixture.Same(t, "pieces in a batch", len(l.take(pace, longRun)), want)
	}
}
