package verify_test

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/verify"
)

func TestADiskThatHangsIsToldFromDamage(t *testing.T) {
	made := fixture.Album(fixture.V2)
	for _, lookups := range []bool{false, true} {
		options := verify.Options{Engine: engineWithShortTimeouts(0)}
		dir := made.Download(t)
		options.Engine.SetTimeouts(20*time.Millisecond, 100*time.Millisecond)
		hangUnder(t, options.Engine, dir, lookups)
		cause := reportOn(t, check(t, open(t, made, options, dir)), "a.bin").Cause
		if !errors.Is(cause, os.ErrDeadlineExceeded) {
			t.Errorf("the cause is %v", cause)
		}
	}
}
