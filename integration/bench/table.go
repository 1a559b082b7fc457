package main

import (
	"fmt"
	"slices"
	"time"
)

// A row is one line of the table.
type row struct{ name, target string }

// A trial runs once, and returns how long the part that counts took.
type trial func() time.Duration

func timed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}

// wanted reports whether a row is to be measured, and prints it as skipped if it needs
// something that is absent.
func (b *bench) wanted(r row, needs ...requirement) bool {
	check(b.ctx.Err())
	if !b.only.MatchString(r.name) {
		return false
	}
	for _, need := range needs {
		if !need.present() {
			fmt.Printf("| %s | %s | not run: %s is absent | | |\n", r.name, r.target, need.name)
			return false
		}
	}
	return true
}

// alternate runs two trials in turn, after one round that warms the caches, and returns
// their times in seconds and each round's ratio of the second's to the first's.
func (b *bench) alternate(first, second trial) (firstTimes, secondTimes, ratios []float64) {
	for round := range b.runs + 1 {
		check(b.ctx.Err())
		x := first().Seconds()
		y := second().Seconds()
		if round == 0 {
			continue
		}
		firstTimes = append(firstTimes, x)
		secondTimes = append(secondTimes, y)
		ratios = append(ratios, y/x)
	}
	return firstTimes, secondTimes, ratios
}

// compareSpeed prints how many times as fast as the baseline torrentfs is.
func (b *bench) compareSpeed(r row, ours, baseline trial) {
	own, other, ratios := b.alternate(ours, baseline)
	r.print(spread(ratios, "%.2f", " ×"), milliseconds(own), milliseconds(other))
}

// compareTime prints how many times as long as the baseline torrentfs takes.
func (b *bench) compareTime(r row, ours, baseline trial) {
	other, own, ratios := b.alternate(baseline, ours)
	r.print(spread(ratios, "%.2f", " ×"), milliseconds(own), milliseconds(other))
}

// measure prints a figure that has no baseline.
func (b *bench) measure(r row, unit string, figure func() float64) {
	values := make([]float64, b.runs)
	for i := range values {
		check(b.ctx.Err())
		values[i] = figure()
	}
	r.print(spread(values, "%.1f", " "+unit), "", "")
}

func (r row) print(result, own, baseline string) {
	fmt.Printf("| %s | %s | %s | %s | %s |\n", r.name, r.target, result, own, baseline)
}

// printSpeeds prints how many times as fast as the baseline torrentfs is, from each round's bytes a second.
func (r row) printSpeeds(own, baseline []float64) {
	ratios := make([]float64, len(own))
	for i := range ratios {
		ratios[i] = own[i] / baseline[i]
	}
	r.print(spread(ratios, "%.2f", " ×"), fmt.Sprintf("%.2f MiB/s", median(own)/mib), fmt.Sprintf("%.2f MiB/s", median(baseline)/mib))
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

func spread(values []float64, format, unit string) string {
	return fmt.Sprintf(format+unit+" ("+format+"-"+format+")", median(values), slices.Min(values), slices.Max(values))
}

func milliseconds(seconds []float64) string {
	if ms := 1000 * median(seconds); ms >= 100 {
		return fmt.Sprintf("%.0f ms", ms)
	}
	return fmt.Sprintf("%.1f ms", 1000*median(seconds))
}
