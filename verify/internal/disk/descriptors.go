package disk

import (
	"iter"
	"maps"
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
	// closeTimeout is how long CloseIdle waits for a server.
	closeTimeout = 500 * time.Millisecond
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
	// closing has the files that a server is still closing, each by a channel that is closed afterwards.
	closing map[chan struct{}]File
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
	return &descriptors{active: make(chan struct{}, max(2, min(limit.Cur/4, maxActive))), maxIdle: int(min(limit.Cur/16, maxIdle)), closing: map[chan struct{}]File{}}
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
	if open.file.drive.kind != served {
		_ = unix.Close(open.fd)
		return
	}
	d := open.file.drive.disk.descriptors
	done := make(chan struct{})
	d.mu.Lock()
	d.closing[done] = open.file
	d.mu.Unlock()
	go func() {
		_ = unix.Close(open.fd)
		d.mu.Lock()
		delete(d.closing, done)
		d.mu.Unlock()
		close(done)
	}()
}

// CloseIdle closes the descriptors that are kept for some paths. It waits briefly for a
// server to close them, unless that is known to hang.
func (d *Disk) CloseIdle(paths iter.Seq[string]) {
	isChosen := d.descriptors.openPaths()
	if len(isChosen) == 0 {
		return
	}
	for path := range paths {
		if _, isOpen := isChosen[path]; isOpen {
			isChosen[path] = true
		}
	}
	for _, open := range d.descriptors.takeAll(isChosen) {
		open.close()
	}
	d.descriptors.awaitClosing(isChosen)
}

// openPaths returns the few paths that have an idle or closing descriptor, each with false.
func (d *descriptors) openPaths() map[string]bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	paths := map[string]bool{}
	for _, open := range d.idle {
		paths[open.file.Path] = false
	}
	for _, file := range d.closing {
		paths[file.Path] = false
	}
	return paths
}

func (d *descriptors) takeAll(isChosen map[string]bool) (taken []descriptor) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.idle = slices.DeleteFunc(d.idle, func(open descriptor) bool {
		if isChosen[open.file.Path] {
			taken = append(taken, open)
		}
		return isChosen[open.file.Path]
	})
	return taken
}

func (d *descriptors) awaitClosing(isChosen map[string]bool) {
	d.mu.Lock()
	closing := maps.Clone(d.closing)
	d.mu.Unlock()
	timeout := time.After(closeTimeout)
	for done, file := range closing {
		if !isChosen[file.Path] || file.MayHang() {
			continue
		}
		select {
		case <-done:
		case <-timeout:
			return
		}
	}
}
