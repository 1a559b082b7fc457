package kernel

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// The callers of these reads have the process ID 0, so they can't be seen.
var (
	directRead = fuse.ReadIn{ReadFlags: fuse.READ_LOCKOWNER, Size: 1 << 20}
	pageFault  = fuse.ReadIn{Size: pageSize}
	readAhead  = fuse.ReadIn{Size: 4 * pageSize}
)

func addRead(t *testing.T, p *pendingRequests, unique uint64, in fuse.ReadIn) *pendingRequest {
	t.Helper()
	in.Unique = unique
	r := new(pendingRequest)
	r.resetForRead(&in)
	p.add(r)
	t.Cleanup(func() {
		p.remove(r)
		time.Sleep(2 * tick) // The watcher ends at its next tick.
	})
	return r
}

// never stands for a request that is still waiting after a minute.
const never = time.Minute

func timeUntilCancelled(r *pendingRequest) time.Duration {
	start := time.Now()
	select {
	case <-r.cancel:
	case <-time.After(never):
	}
	return time.Since(start)
}

func TestWhenAReadIsCancelled(t *testing.T) {
	for name, c := range map[string]struct {
		read        fuse.ReadIn
		interrupted bool
		phase       phase
		want        time.Duration
	}{
		"slow":                   {directRead, false, running, never},
		"slow read-ahead":        {readAhead, false, running, never},
		"interrupted":            {directRead, true, running, stallTime},
		"interrupted in a fault": {pageFault, true, running, unseenFaultTimeout},
		"shutting down":          {pageFault, false, shuttingDown, shutdownTimeout},
		"ended":                  {pageFault, false, ended, tick},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var p pendingRequests
				r := addRead(t, &p, 2, c.read)
				p.advanceTo(c.phase)
				p.advanceTo(running) // A phase never goes back.
				if c.interrupted {
					fixture.Same(t, "found", p.interrupt(2), true)
				}
				fixture.Same(t, "time until cancelled", timeUntilCancelled(r), c.want)
			})
		})
	}
}

func TestTooManyStalledRequestsEndOnlyReadAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p pendingRequests
		for unique := range uint64(maxStalled - 1) {
			addRead(t, &p, unique, directRead)
		}
		ahead := addRead(t, &p, 1000, readAhead)
		fixture.Same(t, "read-ahead at the limit", timeUntilCancelled(ahead), never)

		fault := addRead(t, &p, 1001, pageFault)
		waited := timeUntilCancelled(ahead)
		if waited < stallTime-tick || waited > stallTime+ticksPerFullCheck*tick {
			t.Errorf("read-ahead ended %v after one more request came", waited)
		}
		fixture.Same(t, "the page fault", timeUntilCancelled(fault), never)
	})
}

func TestALateCancelSparesTheWorkersNextRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p pendingRequests
		r := addRead(t, &p, 2, directRead)
		p.remove(r)
		r.resetForRead(&fuse.ReadIn{InHeader: fuse.InHeader{Unique: 4}})
		p.add(r)
		p.cancel(r, 2)
		fixture.Same(t, "time until cancelled", timeUntilCancelled(r), never)
	})
}
