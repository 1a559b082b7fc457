// Package spindle simulates a spinning disk, as a FUSE mount of a directory.
//
// It has one arm. It transfers 200 MB/s, takes 8 ms to reach a read that doesn't follow
// the last, and takes waiting reads in ascending order. Files lie one after another, in
// the order of their paths. The kernel caches and reads ahead as usual, and metadata
// costs nothing.
package spindle

import (
	"io/fs"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/integration/internal/faulty"
)

const (
	bytesPerSecond = 200e6
	seekTime       = 8 * time.Millisecond
	sector         = 4096

	// The kernel issues read-ahead in order, but its requests race through the server's
	// threads. One that lies just ahead waits this long for the one that it has overtaken,
	// which a real disk would have seen first. If none comes, the wait is part of the seek.
	overtakingTime = time.Millisecond
	overtakingGap  = 256 << 10
)

// An extent is a run of the platter.
type extent struct{ start, end int64 }

// Mount shows dir, which must not change, at point.
func Mount(dir, point string) (*fuse.Server, error) {
	files := map[string]extent{}
	var end int64
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			files[path] = extent{end, end + (info.Size()+sector-1)/sector*sector}
			end = files[path].end
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	var a arm
	return faulty.MountCached(dir, point, func(path string, offset int64, length int) syscall.Errno {
		if file := files[path]; file.start+offset < file.end {
			a.read(extent{file.start + offset, min(file.end, file.start+offset+int64(length))})
		}
		return 0
	})
}

type request struct {
	extent
	arrived time.Time
	done    chan struct{}
}

type arm struct {
	mu      sync.Mutex
	waiting []request // by start
	moving  bool
	head    int64
	// free is when the last read ended by the disk's own clock, so late wake-ups don't add up.
	free time.Time
}

func (a *arm) read(e extent) {
	r := request{e, time.Now(), make(chan struct{})}
	a.mu.Lock()
	a.queue(r)
	if !a.moving {
		a.moving = true
		go a.move()
	}
	a.mu.Unlock()
	<-r.done
}

// firstFrom returns the index of the first waiting read at or past a position.
func (a *arm) firstFrom(position int64) int {
	i, _ := slices.BinarySearchFunc(a.waiting, position, func(r request, p int64) int { return int(r.start - p) })
	return i
}

func (a *arm) queue(r request) { a.waiting = slices.Insert(a.waiting, a.firstFrom(r.start), r) }

// next returns the index of the first waiting read at or past the head, or else of the lowest.
func (a *arm) next() int { return a.firstFrom(a.head) % len(a.waiting) }

// take removes the next read from the queue, and returns it with the time at which it ends.
func (a *arm) take() (request, time.Time) {
	i := a.next()
	r := a.waiting[i]
	a.waiting = slices.Delete(a.waiting, i, i+1)
	if r.arrived.After(a.free) {
		a.free = r.arrived
	}
	if r.start != a.head {
		a.free = a.free.Add(seekTime)
	}
	transfer := time.Duration(float64(r.end-r.start) * float64(time.Second) / bytesPerSecond)
	a.free = a.free.Add(transfer)
	a.head = r.end
	return r, a.free
}

func (a *arm) nextHasOvertaken() bool {
	r := a.waiting[a.next()]
	isJustAhead := a.head < r.start && r.start <= a.head+overtakingGap
	return isJustAhead && time.Since(r.arrived) < overtakingTime
}

func (a *arm) move() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for len(a.waiting) > 0 {
		if a.nextHasOvertaken() {
			a.sleepUntil(time.Now().Add(overtakingTime / 20))
			continue
		}
		r, end := a.take()
		a.sleepUntil(end)
		close(r.done)
	}
	a.moving = false
}

// sleepUntil lets go of the lock meanwhile. Go's own timers are good only to a millisecond,
// which is more than most reads take.
func (a *arm) sleepUntil(end time.Time) {
	a.mu.Unlock()
	defer a.mu.Lock()
	for left := time.Until(end); left > 0; left = time.Until(end) {
		_, _ = unix.Select(0, nil, nil, nil, new(unix.NsecToTimeval(int64(left))))
	}
}
