package scrub

import (
	"os"
	"path/filepath"
	"time"

	"github.com/torrentfs/torrentfs/library"
)

// DefaultOlderThan is the usual [Options.OlderThan].
const DefaultOlderThan = 30 * 24 * time.Hour

// Options say what a run remembers, how much it reads, and whether it heals.
type Options struct {
	// State is the path of the file that runs remember in. Its directory is made if it is absent.
	State string
	// Filter chooses the files.
	library.Filter
	// Completed leaves out the copies that their client is still downloading. Unlike the library's
	// option, it warns with a [*LeftOutError] of each that is known to be damaged or was once good.
	Completed bool
	// Exact also counts a file that is longer than its entry, or an extra one, as damage.
	Exact bool
	// OlderThan is how long a whole pass stands. With 0, everything is due.
	OlderThan time.Duration
	// For, unless 0, stops the run after this long.
	For time.Duration
	// Rate, unless 0, bounds the bytes read in a second, from all disks together.
	Rate int64
	// Heal mends rot in place, from the library's other copies, HealFrom and the network.
	Heal bool
	// HealFrom are paths and URLs that are only read for healing, and never checked.
	HealFrom []string
	// StatusOnly reads no content, takes no lock and writes nothing.
	StatusOnly bool
	// Progress, unless nil, is called often, and never concurrently, with the bytes that this run
	// has dealt with, and with all that are due.
	Progress func(done, total int64)
	// Warn, unless nil, is told of trouble that does not end the run, such as a
	// [*SetAsideError]. It is never called concurrently.
	Warn func(error)
}

// DefaultState returns the usual [Options.State]. It fails if the user has no home directory.
func DefaultState() (string, error) {
	dir := os.Getenv("XDG_STATE_HOME")
	if !filepath.IsAbs(dir) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", err
		}
		dir = filepath.Join(home, ".local", "state")
	}
	return filepath.Join(dir, "torrentfs", "scrub.json"), nil
}
