package disk

import (
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	maxActive = 512
	maxIdle   = 16
	// idleLifetime is short, so that an idle mount neither keeps the data's disk from
	// being unmounted nor holds on to deleted files.
	idleLifetime = 500 * time.Millisecond
)

// descriptors bounds how many files and directories are open at once, and keeps the last
// few files open for the next read. A changed file is another File, so it is never read
// through a stale descriptor. A goroutine holds at most one, so waiting can't deadlock.
type descriptors struct {
	active  chan struct{}
	maxIdle int

	mu       sync.Mutex
	idle     []descriptor // oldest first
	timerSet bool
}

type descriptor struct {
	file   File
	direct bool // was meant to pass the kernel's cache by
	fd     int
	old    bool // has been idle since the timer last ran
}

// newDescriptors leaves most of a low `ulimit -n` to the rest of the process.
func newDescriptors() *descriptors {
	limit := unix.Rlimit{Cur: 64}
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // if it fails, assume the worst
	return &descriptors{active: make(chan struct{}, max(2, min(limit.Cur/4, maxActive))), maxIdle: int(min(limit.Cur/16, maxIdle))}
}

// reserve waits for the right to have one descriptor open.
func (d *descriptors) reserve() (release func()) {
	d.active <- struct{}{}
	return d.release
}

func (d *descriptors) tryReserve() bool {
	select {
	case d.active <- struct{}{}:
		return true
	default:
		return false
	}
}

func (d *descriptors) release() { <-d.active }

func (d *descriptors) take(file File, direct bool) (descriptor, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for i := len(d.idle) - 1; i >= 0; i-- {
		if open := &d.idle[i]; open.file.Inode == file.Inode && open.direct == direct && open.file == file {
			fd := open.fd
			d.idle = slices.Delete(d.idle, i, i+1)
			return descriptor{file: file, direct: direct, fd: fd}, true
		}
	}
	return descriptor{}, false
}

func (d *descriptors) put(open descriptor) {
	d.mu.Lock()
	d.idle = append(d.idle, open)
	if !d.timerSet {
		d.timerSet = true
		time.AfterFunc(idleLifetime, d.closeExpired)
	}
	if len(d.idle) <= d.maxIdle {
		d.mu.Unlock()
		return
	}
	surplus := d.idle[0]
	d.idle = slices.Delete(d.idle, 0, 1)
	d.mu.Unlock()
	surplus.close()
}

func (d *descriptors) closeExpired() {
	d.mu.Lock()
	count := 0
	for count < len(d.idle) && d.idle[count].old {
		count++
	}
	expired := slices.Clone(d.idle[:count])
	d.idle = slices.Delete(d.idle, 0, count)
	for i := range d.idle {
		d.idle[i].old = true
	}
	d.timerSet = len(d.idle) > 0
	if d.timerSet {
		time.AfterFunc(idleLifetime, d.closeExpired)
	}
	d.mu.Unlock()
	for _, open := range expired {
		open.close()
	}
}

// close does not wait for a server. Nothing was written, so errors mean nothing.
func (open descriptor) close() {
	if open.file.drive.kind == served {
		go func() { _ = unix.Close(open.fd) }()
	} else {
		_ = unix.Close(open.fd)
	}
}
