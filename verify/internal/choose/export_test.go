package choose

import (
	"testing"
	"time"
)

// Hurry shortens the silences for one test.
func SetTimeouts(t *testing.T) {
	t.Helper()
	usual := silences
	silences = []time.Duration{20 * time.Millisecond, 40 * time.Millisecond}
	t.Cleanup(func() { silences = usual })
}
