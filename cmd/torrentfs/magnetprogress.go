package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/torrentfs/torrentfs/swarm"
)

// newMagnetProgress keeps one line of a terminal up to date while metadata is awaited. It
// returns nil for any other output.
func newMagnetProgress(s screen) func(*swarm.Magnet, swarm.Status) {
	if s.columns == 0 {
		return nil
	}
	// Wrapping is off meanwhile, so a long name is cut off and the line can be written over.
	const restart, noWrap, wrap = "\r\x1b[K", "\x1b[?7l", "\x1b[?7h"
	shown := ""
	return func(link *swarm.Magnet, status swarm.Status) {
		line := ""
		if status.Active {
			name := printable(cmp.Or(link.Name, link.InfoHash, link.InfoHashV2))
			line = fmt.Sprintf("%s known, %d connected; waiting for the metadata of %s", counted(status.Known, "peer"), status.Peers, name)
		}
		if line != shown {
			fmt.Fprintf(os.Stderr, "%s%s%s%s", restart, noWrap, line, wrap)
			shown = line
		}
	}
}
