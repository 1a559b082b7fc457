package main

import (
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestDurationsTakeDays(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "0d": 0, "0s": 0, "700ms": 700 * time.Millisecond, "1h30m": 90 * time.Minute,
		"30d": 720 * time.Hour, "1.5d": 36 * time.Hour, "1d12h": 36 * time.Hour,
	} {
		got, ok := parseDuration(text)
		fixture.Same(t, text+" is taken", ok, true)
		fixture.Same(t, text, got, want)
	}
	for _, text := range []string{"", "d", "30", "-1h", "-1d", "1d-1h", "1d12", "1d1d", "1w", "1e3d", "106752d", "106751d24h"} {
		_, ok := parseDuration(text)
		fixture.Same(t, text+" is taken", ok, false)
	}
}
