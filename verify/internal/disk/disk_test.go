package disk

import (
	"bytes"
	"errors"
	"math"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

func fileAt(t *testing.T, d *Disk, path string) File {
	t.Helper()
	f, err := d.Area("").Content(Now(t.Context()), path)
	fixture.Check(t, err)
	return f
}

func readFrom(t *testing.T, f File, options source.ReadOptions, offset, length int64) ([]byte, error) {
	t.Helper()
	memory := make([]byte, length)
	read := source.NewRead(t.Context(), options, [][]byte{memory}, offset)
	f.Start(read)
	filled, err := read.Wait()
	return memory[:filled], err
}

func TestUnalignedReadsWithAndWithoutTheKernelsCache(t *testing.T) {
	content := fixture.Noise(maxRead+5000, 0)
	f := fileAt(t, New(false), fixture.Put(t, t.TempDir()+"/f", content))
	for _, fromDisk := range []bool{false, true} {
		for _, offset := range []int64{0, 4097, 5001} {
			got, err := readFrom(t, f, source.ReadOptions{FromDisk: fromDisk}, offset, maxRead)
			want := content[offset:min(offset+maxRead, f.Size)]
			fixture.Same(t, "equal, and short", []bool{bytes.Equal(got, want), errors.Is(err, ErrShort)}, []bool{true, offset > 5000})
		}
	}
}

func TestAReplacedFileIsNotReadThroughItsOldDescriptor(t *testing.T) {
	d := New(false)
	path := t.TempDir() + "/f"
	for _, content := range []string{"old", "new"} {
		fixture.Check(t, os.Rename(fixture.Put(t, path+".next", []byte(content)), path))
		got, err := readFrom(t, fileAt(t, d, path), source.ReadOptions{}, 0, 3)
		fixture.Same(t, "read", []any{string(got), err}, []any{content, nil})
	}
	fixture.Soon(t, "idle descriptors are closed", func() bool {
		d.descriptors.mu.Lock()
		defer d.descriptors.mu.Unlock()
		return len(d.descriptors.idle) == 0
	})
}

func TestADirectoryThatHangsCostsOneWait(t *testing.T) {
	d := New(false)
	dir := t.TempDir()
	release := make(chan struct{})
	var calls atomic.Int64
	d.Timeout, d.BeforeLookup = 200*time.Millisecond, func(path string) {
		if strings.HasPrefix(path, dir+"/dead/") {
			calls.Add(1)
			<-release
		}
	}
	for _, name := range []string{"a", "b", "c/d"} {
		_, err := d.Area(dir).Stat(Now(t.Context()), dir+"/dead/"+name)
		fixture.Same(t, "stalled", stall.Is(err), true)
	}
	_, err := d.Area(dir).Stat(Now(t.Context()), dir+"/deadly")
	fixture.Same(t, "calls, and beside it", []any{calls.Load(), IsAbsence(err)}, []any{int64(2), true})
	close(release)
	fixture.Soon(t, "it answers again", func() bool { _, err := d.Area(dir).Stat(Now(t.Context()), dir+"/dead/a"); return IsAbsence(err) })
}

func TestOnlyWhatWasNeverWrittenIsAHole(t *testing.T) {
	const size = 1 << 20
	path := fixture.Put(t, t.TempDir()+"/f", []byte{1})
	fixture.Check(t, os.Truncate(path, 4*size))
	fixture.Flip(t, path, 3*size-1)
	f := fileAt(t, New(false), path)
	lookup := Now(t.Context())
	if !f.sparse {
		fixture.Unavailable(t, "the temporary directory has no sparse files")
	}
	var holes []bool
	for i := range int64(4) {
		holes = append(holes, f.IsHole(lookup, i*size, size))
	}
	fixture.Same(t, "holes", holes, []bool{false, true, false, true})
}

func TestStreamsTakeLongTurns(t *testing.T) {
	var q queue
	for range 8 {
		for _, stream := range []uint64{1, 2} {
			q.push(&request{read: source.NewRead(t.Context(), source.ReadOptions{Stream: stream}, nil, 0)})
		}
	}
	order := ""
	for now := time.Now(); q.length > 0; now = now.Add(longTurn/4 + 1) {
		order += string(rune('0' + q.pop(now).read.Stream))
	}
	fixture.Same(t, "order", order, "1111222211112222")
}

func TestTheTunerReadsInParallelOnlyWhereThatIsFaster(t *testing.T) {
	for name, device := range map[string]struct {
		perRead func(width int) time.Duration
		best    int
		latency time.Duration
	}{
		"an arm":      {func(width int) time.Duration { return min(time.Duration(width), 3) * 5 * time.Millisecond }, 1, time.Millisecond},
		"a far store": {func(width int) time.Duration { return 10 * time.Millisecond / time.Duration(width) }, 16, 10 * time.Millisecond},
		"four queues": {func(width int) time.Duration { return time.Millisecond / time.Duration(min(width, 4)) }, 4, 0},
	} {
		tuner := newTuner(16, false)
		began := time.Now()
		now := began
		tuner.resume(now)
		for tuner.wantsLatency() {
			tuner.noteLatency(device.latency)
		}
		const reads = 5000
		for range reads {
			now = now.Add(device.perRead(tuner.width))
			tuner.record(now, maxRead, true)
		}
		if loss := float64(now.Sub(began)) / float64(reads*device.perRead(device.best)); loss > 1.1 {
			t.Errorf("%s: %.2f times as long as at its best width, ending at %d", name, loss, tuner.chosen)
		}
	}
}

func TestTheTunerTakesLongStepsOnlyAfterAClearGain(t *testing.T) {
	for gain, want := range map[float64][]int{2: {1, 2, 8, 16}, 1.3: {1, 2, 4, 8, 16}} {
		tuner := newTuner(16, false)
		now := time.Now()
		widths := []int{1}
		tuner.resume(now)
		for range 100 {
			now = now.Add(time.Duration(float64(50*time.Millisecond) / math.Pow(gain, math.Log2(float64(tuner.width)))))
			tuner.record(now, maxRead, true)
			if tuner.width > widths[len(widths)-1] {
				widths = append(widths, tuner.width)
			}
		}
		fixture.Same(t, "widths", widths, want)
	}
}

func TestQuickReadsCountAsCachedUntilSeveralAreSlow(t *testing.T) {
	var p cacheProbe
	after := func(reads int, took time.Duration) bool {
		for range reads {
			p.timed(maxRead, took)
		}
		return p.hot()
	}
	const quick, spinning = 200 * time.Microsecond, 5 * time.Millisecond
	fixture.Same(t, "hot", []bool{after(20, quick), after(1, spinning), after(100, spinning), after(1, quick), after(8, quick)}, []bool{true, true, false, false, true})
}
