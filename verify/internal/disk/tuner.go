package disk

import (
	"cmp"
	"time"
)

const (
	// readOverhead counts each read as that many bytes more, so that small ones weigh something.
	readOverhead = 16 << 10
	// More reads at once must be clearly faster to be kept, since on a spinning disk they are far slower.
	widerGain, narrowerGain = 1.25, 1.0
	shortestPeriod          = 10 * time.Millisecond
	longestPeriod           = 30 * time.Second
	// A trial that gains this much shows that the device does not seek, so the next may take a longer step.
	seeklessGain = 1.5
	// trialShare makes lost trials cost about one part in that many of the time.
	trialShare  = 100
	directWidth = 4
	// Between these rates, in bytes a second, one read at a time looks like a spinning disk at
	// full speed. A trial would cost that some seeks, so it waits at least for spindlePeriod.
	slowestSpindle, fastestSpindle = 60e6, 320e6
	latencyProbes                  = 3
	spindlePeriod                  = 2 * time.Second
)

// A tuner finds the width, the number of reads at once, that a device serves fastest. It measures
// the width that it has, tries a wider or narrower one for a moment, and keeps the better.
// Only time during which reads are waiting counts.
type tuner struct {
	width int     // in force now
	rate  float64 // of the chosen width, in bytes a second
	// latency is the least time that a small read has taken which followed the last.
	latency time.Duration
	probes  int

	chosen, widest    int
	narrowNext, tried bool
	hold              time.Duration // how long the chosen width is kept before a trial

	last    time.Time
	elapsed time.Duration
	bytes   int64
	reads   int
}

// newTuner takes rotational only as a reason to put off the first trial: virtual disks
// claim it, and FUSE hides it.
func newTuner(widest int, rotational bool) tuner {
	t := tuner{width: 1, chosen: 1, widest: widest, hold: 2 * shortestPeriod}
	if rotational {
		t.hold *= 4
	}
	return t
}

// startWide skips the narrowest widths, unless there has been a trial already.
func (t *tuner) startWide() {
	if !t.tried {
		t.chosen = min(directWidth, t.widest)
		t.tried = true
		t.begin(t.chosen)
	}
}

// resume notes that the device has work again.
func (t *tuner) resume(now time.Time) { t.last = now }

// record notes a read that has ended.
func (t *tuner) record(now time.Time, bytes int64, backlog bool) {
	took := now.Sub(t.last)
	t.last = now
	if !backlog {
		return
	}
	bytes += readOverhead
	t.elapsed += took
	t.bytes += bytes
	t.reads++
	rate := float64(t.bytes) / max(t.elapsed, time.Microsecond).Seconds()
	enough := t.reads >= 2*t.width+1 && t.elapsed >= shortestPeriod
	if t.width == t.chosen {
		if enough {
			t.rate = rate
		}
		hold := t.hold
		if t.looksLikeSpindle() {
			hold = max(hold, spindlePeriod)
		}
		if enough && t.elapsed >= hold {
			t.try(2)
		}
		return
	}
	gain := widerGain
	if t.width < t.chosen {
		gain = narrowerGain
	}
	// A trial is cut short if it is behind even when all that is in flight is counted as done.
	lost := t.elapsed - time.Duration(float64(t.bytes+int64(t.width-1)*bytes)/t.rate*float64(time.Second))
	switch {
	case enough && rate > gain*t.rate:
		factor := 2
		if rate > seeklessGain*t.rate {
			factor = 4
		}
		t.chosen = t.width
		t.rate = rate
		t.hold = 2 * shortestPeriod
		t.try(factor)
	case enough || lost > shortestPeriod:
		t.narrowNext = !t.narrowNext
		t.hold = min(max(2*t.hold, trialShare*lost), longestPeriod)
		t.begin(t.chosen)
	}
}

func (t *tuner) wantsLatency() bool { return t.probes < latencyProbes && t.width == 1 && t.widest > 1 }

func (t *tuner) noteLatency(took time.Duration) {
	t.latency = min(cmp.Or(t.latency, took), took)
	t.probes++
}

// looksLikeSpindle is false for a far server, where a small read takes nearly as long as a large one.
func (t *tuner) looksLikeSpindle() bool {
	if t.width != 1 || t.rate <= slowestSpindle || t.rate >= fastestSpindle {
		return false
	}
	return t.probes < latencyProbes || t.latency.Seconds() < maxRead/t.rate/3
}

// try begins a trial of half the chosen width, or of so many times that.
func (t *tuner) try(factor int) {
	t.tried = true
	t.narrowNext = t.chosen > 1 && (t.narrowNext || t.chosen == t.widest)
	if t.narrowNext {
		t.begin(t.chosen / 2)
	} else {
		t.begin(min(factor*t.chosen, t.widest))
	}
}

func (t *tuner) begin(width int) {
	t.width = width
	t.elapsed = 0
	t.bytes = 0
	t.reads = 0
}
