package peerprocess

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestTheDHTIsSearchedEarlyOnlyIfThatIsWanted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for wanted, want := range map[bool]time.Duration{true: 8 * time.Second, false: 15 * time.Minute} {
			start := time.Now()
			early := waitUntilSearchIsDue(t.Context(), 8*time.Second, func() bool { return wanted })
			fixture.Same(t, "early", early, wanted)
			fixture.Same(t, "the wait", time.Since(start), want)
		}
	})
}
