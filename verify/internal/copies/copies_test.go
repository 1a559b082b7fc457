package copies

import (
	"os"
	"sync/atomic"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
)

// A counter is a Watcher that counts.
type counter struct{ changes int }

func (c *counter) Found(meta.File, *Found) { c.changes++ }
func (c *counter) SetHasDirs(bool)         {}

func TestLooksFurtherOnlyWhenAskedAndTellsOfEachChange(t *testing.T) {
	made := fixture.Album(fixture.V1)
	torrent := fixture.Parse(t, made)
	dirs := []string{t.TempDir(), made.Download(t), made.Download(t), made.Download(t)}
	c := New(NewShared(disk.New(false), hashing.NewPool(1)).Places(torrent, Where{Dirs: dirs}, new(atomic.Int64)))
	var watcher counter
	c.Watch(&watcher)
	lookup := disk.Now(t.Context())
	expect := func(what string, find func(disk.Lookup, meta.File) (*Found, error), copies, wantChanges int) *Found {
		t.Helper()
		found, err := find(lookup, torrent.File(0))
		fixture.Check(t, err)
		fixture.Same(t, what, []int{len(found.Copies), watcher.changes}, []int{copies, wantChanges})
		return found
	}
	first := expect("at first", c.Find, 1, 1)
	fixture.Check(t, os.Truncate(first.Copies[0].Name(), 1))
	widened := expect("widened", c.Widen, 2, 2)
	fixture.Same(t, "one look sees a file once", widened.Copies[0] == first.Copies[0], true)

	lookup = disk.Now(t.Context())
	changed := expect("a later look", c.Find, 2, 3)
	lookup = disk.Now(t.Context())
	fixture.Same(t, "unchanged", expect("and another", c.Find, 2, 3) == changed, true)
	expect("widened again", c.Widen, 3, 4)
	expect("to the end", c.Widen, 3, 4)
}
