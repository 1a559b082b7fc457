package main

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/torrentfs/torrentfs/swarm"
)

func isMagnet(argument string) bool {
	const scheme = "magnet:"
	return len(argument) >= len(scheme) && strings.EqualFold(argument[:len(scheme)], scheme) && !exists(argument)
}

// magnetLabel names a link without its trackers, which may hold a passkey.
func magnetLabel(link *swarm.Magnet) string {
	if link.InfoHash != "" {
		return "magnet:?xt=urn:btih:" + link.InfoHash
	}
	return "magnet:?xt=urn:btmh:1220" + link.InfoHashV2
}

// showSearch keeps one line of a terminal up to date while metadata is awaited.
func showSearch(s screen, link *swarm.Magnet) (progress func(swarm.Status), finish func()) {
	if s.columns == 0 {
		return nil, func() {}
	}
	// No wrapping meanwhile, so a long name is cut off and the line can be written over.
	const restart, noWrap, wrap = "\r\x1b[K", "\x1b[?7l", "\x1b[?7h"
	name, shown := printable(cmp.Or(link.Name, link.InfoHash, link.InfoHashV2)), ""
	return func(status swarm.Status) {
			line := fmt.Sprintf("%s known, %d connected; waiting for the metadata of %s", counted(status.Known, "peer"), status.Peers, name)
			if line != shown {
				fmt.Fprintf(os.Stderr, "%s%s%s%s", restart, noWrap, line, wrap)
				shown = line
			}
		}, func() {
			if shown != "" {
				fmt.Fprintf(os.Stderr, "%s", restart)
			}
		}
}
