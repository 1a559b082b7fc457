package checker

import (
	"sync"
	"testing"
	"testing/synctest"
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
			// On virtual time, the disk measures the same however busy the machine is.
			synctest.Test(t, func(t *testing.T) { checkOnASlowDisk(t, made) })
		}
	}
}

func checkOnASlowDisk(t *testing.T, made *fixture.Torrent) {
	t.Helper()
	r := rig.New(t, made, nil, made.Download(t))
	arm := make(chan struct{}, 1)
	var next, jumps int64
	r.Disk.BeforeRead = func(_ string, offset, length int64) error {
		arm <- struct{}{}
		defer func() { <-arm }()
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
		t.Errorf("%s, pieces of %d: state %d after %d jumps", r.Torrent.Version, r.Torrent.PieceLength, state, jumps)
	}
	time.Sleep(time.Hour) // Idle workers end.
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
