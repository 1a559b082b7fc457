package fs

import (
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

func TestHealthOfAMount(t *testing.T) {
	for name, c := range map[string]struct {
		delay  time.Duration
		answer error
		want   health
	}{
		"it answers":           {0, nil, alive},
		"it is another user's": {0, unix.EACCES, alive},
		"its server is gone":   {0, unix.ENOTCONN, dead},
		"it is slow":           {probeTimeout - 1, nil, alive},
		"it is too slow":       {probeTimeout + 1, nil, unresponsive},
	} {
		synctest.Test(t, func(t *testing.T) {
			got := healthFrom(func() error {
				time.Sleep(c.delay)
				return c.answer
			})
			fixture.Same(t, name, got, c.want)
			time.Sleep(c.delay) // The call must end within the test.
		})
	}
}
