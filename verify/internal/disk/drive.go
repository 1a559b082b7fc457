package disk

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

const (
	// maxWorkers bounds the reads of one device, those that hang included.
	maxWorkers = 32
	// maxStuckInFile keeps one file that hangs from using them all up.
	maxStuckInFile = 4
	// fastRate, in bytes a second, is about where one hash stream on a core falls behind.
	fastRate = 1 << 30
)

// A kind is what is behind a file system.
type kind int

const (
	served kind = iota // a server or another process, so any call may hang
	local              // a block device, with the kernel's caches before it
	memory
	// An overlay can't tell what is cached, so it is read in place for as long as that is quick.
	// It is a container's own root: if it hangs, so does the program's code.
	overlay
)

// A drive makes the reads of one device that the kernel can't answer from memory. It
// makes them one at a time and in order, unless several at once have measured faster.
type drive struct {
	disk  *Disk
	kind  kind
	area  *Area
	limit int // of workers
	cache cacheProbe

	busy, unresponsive, anyStuck, fast atomic.Bool

	mu       sync.Mutex
	queue    queue
	tuner    tuner
	running  []*request
	stuck    int // of those
	watching bool
	lastEnd  int64 // of the latest read
}

// A request is a read of a file.
type request struct {
	file    File
	read    *source.Read
	started time.Time
	stuck   bool
	// With probe set, its first bytes are read alone, and latency is how long they took.
	probe   bool
	latency time.Duration
}

func newDrive(d *Disk, kind kind, rotational bool) *drive {
	// Half of the descriptors stay for the others if this device hangs.
	limit := min(maxWorkers, cap(d.descriptors.active)/2)
	widest := max(1, limit/2)
	if d.inOrder {
		widest = 1
	}
	return &drive{disk: d, kind: kind, area: newArea(d), limit: limit, tuner: newTuner(widest, rotational)}
}

func (d *drive) pace() source.Pace {
	switch {
	case d.disk.inOrder:
		return source.Slow
	case d.cache.hot():
		return source.Cached
	case d.fast.Load():
		return source.Fast
	}
	return source.Slow
}

func (d *drive) start(r *request) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if r.read.FromDisk {
		d.cache.missed()
		// Nothing reads ahead of direct reads, so with one at a time the device would idle between
		// them. Each reaches it whole, so that several at once don't make it seek.
		d.tuner.startWide()
	}
	d.queue.push(r)
	d.dispatch(time.Now())
}

// dispatch starts as many workers as there is work for and the limits allow. It needs d.mu.
func (d *drive) dispatch(now time.Time) {
	for r := d.next(now); r != nil; r = d.next(now) {
		go d.work(r)
	}
}

// next moves a request from the queue to the running ones, if one may start. It needs d.mu.
func (d *drive) next(now time.Time) *request {
	for {
		// While nothing answers, all retries start at once, since it may be just one file that hangs.
		atWidth := len(d.running)-d.stuck >= d.tuner.width && !d.unresponsive.Load()
		full := len(d.running) >= d.limit || atWidth
		if full && d.stuck < d.limit {
			return nil
		}
		r := d.queue.pop(now)
		if r == nil {
			d.busy.Store(len(d.running) > 0)
			return nil
		}
		if hung := d.hangFor(r); hung != nil {
			r.read.Finish(&stall.Error{Path: r.file.Path, Since: hung.started})
			continue
		}
		if d.unresponsive.Load() && r.read.Retries == 0 {
			r.read.Finish(&stall.Error{Path: r.file.Path, Since: now, Waited: true})
			continue
		}
		if len(d.running) == d.stuck {
			d.tuner.resume(now)
		}
		followsLast := d.lastEnd > 0 && r.read.Offset == d.lastEnd
		r.probe = followsLast && r.read.Length == maxRead && d.tuner.wantsLatency()
		d.lastEnd = r.read.Offset + r.read.Length
		r.started = now
		d.running = append(d.running, r)
		d.busy.Store(true)
		if !d.watching {
			d.watching = true
			time.AfterFunc(d.disk.Timeout/4, d.watch)
		}
		return r
	}
}

// hangFor returns a stuck request that makes another one pointless.
func (d *drive) hangFor(r *request) *request {
	inFile := 0
	for _, other := range d.running {
		if !other.stuck {
			continue
		}
		covers := false
		if other.file.Identity == r.file.Identity {
			inFile++
			covers = r.read.Offset <= other.read.Offset && other.read.Offset+other.read.Length <= r.read.Offset+r.read.Length
		}
		if covers || inFile >= maxStuckInFile || d.stuck >= d.limit {
			return other
		}
	}
	return nil
}

func (d *drive) hangsIn(f File) bool {
	if !d.anyStuck.Load() {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.ContainsFunc(d.running, func(r *request) bool { return r.stuck && r.file.Identity == f.Identity })
}

func (d *drive) work(r *request) {
	for r != nil {
		read := r.read
		buffer := takeBuffer()
		data, err := d.transfer(r, buffer)
		deliver := func() {
			defer buffer.release()
			read.Deliver(data)
			read.Finish(err)
		}
		// The device does not wait while the bytes are copied.
		r = d.finished(r)
		if r == nil {
			deliver()
		} else {
			go deliver()
		}
	}
}

// finished returns the worker's next request, if any.
func (d *drive) finished(r *request) *request {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := time.Now()
	d.running = slices.DeleteFunc(d.running, func(other *request) bool { return other == r })
	d.unresponsive.Store(false)
	if d.kind == overlay && !r.read.FromDisk && d.disk.BeforeRead == nil {
		d.cache.timed(r.read.Length, now.Sub(r.started))
	}
	if r.stuck {
		d.stuck--
		d.anyStuck.Store(d.stuck > 0)
	} else {
		if r.latency > 0 {
			d.tuner.noteLatency(r.latency)
		}
		d.tuner.record(now, r.read.Length, d.queue.length > 0)
		d.fast.Store(d.tuner.rate > fastRate)
	}
	defer d.dispatch(now)
	return d.next(now)
}

// watch gives up on the reads that take too long. Their workers stay where they are.
func (d *drive) watch() {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := time.Now()
	waiting := false
	for _, r := range d.running {
		age := now.Sub(r.started)
		if age > d.disk.Timeout && !r.stuck {
			r.stuck = true
			d.stuck++
			d.anyStuck.Store(true)
			d.unresponsive.Store(true)
		}
		if r.stuck && !r.read.Finished() && age > r.read.Retries.Scale(d.disk.Timeout) {
			r.read.Finish(&stall.Error{Path: r.file.Path, Since: r.started, Waited: true})
		}
		waiting = waiting || !r.stuck || !r.read.Finished()
	}
	d.watching = waiting
	if waiting {
		time.AfterFunc(d.disk.Timeout/4, d.watch)
	}
	d.dispatch(now)
}
