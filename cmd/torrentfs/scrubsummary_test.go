package main

import (
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/internal/scrub"
)

func TestTheSummarySaysWhenAPassWillBeDone(t *testing.T) {
	end := time.Date(2030, 5, 17, 3, 0, 0, 0, time.Local)
	for want, summary := range map[string]scrub.Summary{
		"done":          {Size: 1 << 30},
		"1.0 GiB to go": {Due: 1 << 30},
		"1.0 GiB to go; at this pace 2h0m0s of reading":              {Due: 1 << 30, ReadingLeft: 2 * time.Hour},
		"1.0 GiB to go; at this pace 12 more runs, until 2030-05-17": {Due: 1 << 30, ReadingLeft: day, RunsLeft: 12, PassEnds: end},
	} {
		fixture.Same(t, "the line", describeRest(&summary), want)
	}
}
