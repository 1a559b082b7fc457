package copies

import (
	"errors"
	"slices"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A Surplus is what is on disk beyond a torrent's content.
type Surplus struct {
	TooLong map[meta.File]bool
	// Extra is sorted, and as in [locate.Inventory].
	Extra []string
}

// Surplus looks in the first save path that holds any of the content, or else in each of the
// directories. It waits for a disk that hangs until the timeout. Chosen is by file, or nil for all.
func (c *Copies) Surplus(lookup disk.Lookup, chosen []bool, timeout time.Duration) Surplus {
	places := c.Places()
	foundByHash := c.pathsFoundByHash(lookup, places, chosen)
	surplus := Surplus{TooLong: map[meta.File]bool{}}
	for i, finder := range places.finders {
		var inventory locate.Inventory
		err := stall.Retry(lookup.Context, timeout, func(retries stall.Retries) (err error) {
			inventory, err = finder.Inventory(lookup.WithRetries(retries), foundByHash)
			return err
		})
		if stalled, ok := errors.AsType[*stall.Error](err); ok {
			surplus.Extra = append(surplus.Extra, stalled.Path+"/")
		}
		surplus.Extra = append(surplus.Extra, inventory.Extra...)
		for _, f := range inventory.TooLong {
			surplus.TooLong[f] = true
		}
		if inventory.HasContent && i < len(places.where.Recorded) {
			break
		}
	}
	slices.Sort(surplus.Extra)
	surplus.Extra = slices.Compact(surplus.Extra)
	return surplus
}

// pathsFoundByHash returns the files that stand for chosen entries, although no name has led to them.
func (c *Copies) pathsFoundByHash(lookup disk.Lookup, places *Places, chosen []bool) (paths []string) {
	for f := range c.torrent.Files() {
		if chosen != nil && !chosen[f.Index()] {
			continue
		}
		found, err := c.Find(lookup, f)
		if err != nil {
			break
		}
		if best, ok := found.Best(); ok && !places.isByName(best) {
			paths = append(paths, best.Name())
		}
	}
	return paths
}
