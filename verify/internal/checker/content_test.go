package checker

import (
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestReadingWaitsForTheTickOfAFreshFile(t *testing.T) {
	now := time.Unix(1000, int64(500*time.Millisecond))
	for age, want := range map[time.Duration]time.Duration{
		time.Hour:              0,
		time.Second:            0,
		5 * time.Millisecond:   15 * time.Millisecond,
		500 * time.Millisecond: 1500 * time.Millisecond, // its time has no fraction
		-time.Hour:             0,
	} {
		files := []contenthash.File{{Changed: now.Add(-age).UnixNano()}, {}}
		fixture.Same(t, age.String(), untilWritesShow(files, now), want)
	}
}
