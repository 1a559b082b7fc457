package copies

import (
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
)

// Look returns the copies that a file's name leads to, up to the first that has all of it. If
// there is none and mayHash is set, it goes on to identify one by its hashes. Unlike a
// [Copies] it remembers nothing, which suits a single pass over many torrents.
func (p *Places) Look(lookup disk.Lookup, f meta.File, mayHash bool) *Found {
	start := entry{found: nothing}
	found := p.advance(lookup, f, start, byName).found
	if _, isNamed := found.Best(); isNamed || !mayHash {
		return found
	}
	return p.advance(lookup, f, start, untilServed).found
}
