package fs

import (
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
	"github.com/torrentfs/torrentfs/internal/tree"
)

const (
	// uncheckedLifetime is how long unchecked bytes may stay mapped. It is long enough
	// for the fault that asked for them to complete.
	uncheckedLifetime = 100 * time.Millisecond
	// dropNameDelay is long enough for the kernel's entry for a torrent's name to expire.
	dropNameDelay = collectionLifetime * 5 / 4
)

// kernelCache changes what the kernel has cached, in ways that can't keep a killed
// server from exiting. Package kernel says why the usual notifications can.
type kernelCache struct {
	conn  *kernel.Conn
	point string

	// droppingName drops names one at a time. Each takes a thread, and a whole collection may go.
	droppingName sync.Mutex

	mu    sync.Mutex
	opens map[tree.ID]int       // the number of handles on each open content file
	pages map[tree.ID]pageState // only for files that are not allChecked
}

// A pageState says whether the kernel may hold unchecked bytes of a file, and what drops them.
type pageState int

const (
	allChecked pageState = iota
	dropOnTimer
	dropOnOpen
)

func newKernelCache(conn *kernel.Conn, point string) *kernelCache {
	return &kernelCache{conn: conn, point: point, opens: map[tree.ID]int{}, pages: map[tree.ID]pageState{}}
}

// opened counts a handle, and reports whether the file's cached pages may be kept.
func (c *kernelCache) opened(id tree.ID) (mayKeepPages bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.opens[id]++
	state := c.pages[id]
	if state == dropOnOpen {
		delete(c.pages, id)
	}
	return state == allChecked
}

func (c *kernelCache) closed(id tree.ID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.opens[id]--
	if c.opens[id] == 0 {
		delete(c.opens, id)
	}
}

// store caches a file that is being opened, if it has no other handle. Then no read is
// pending, since the kernel releases a handle only after its last read, and the lock
// keeps another open from being answered.
func (c *kernelCache) store(id tree.ID, content []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.opens[id] == 1 {
		c.conn.Store(uint64(id), content)
	}
}

// planDrop plans to drop a file's pages soon, and reports whether it will be able to. Only
// then may unchecked bytes go into them. The kernel drops the pages when the file is opened
// without FOPEN_KEEP_CACHE, so the server opens it, which takes a path from the mount's root.
func (c *kernelCache) planDrop(f tree.ContentFile) bool {
	id := f.ID()
	c.mu.Lock()
	state := c.pages[id]
	c.mu.Unlock()
	if state == dropOnTimer {
		return true
	}
	path := filepath.Join(c.point, f.Path())
	reachable := false
	c.conn.OnOwnThread(func() { reachable = leadsTo(path, id) })
	if !reachable {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pages[id] != dropOnTimer {
		c.pages[id] = dropOnTimer
		time.AfterFunc(uncheckedLifetime, func() { c.dropPages(id, path) })
	}
	return true
}

func (c *kernelCache) dropPages(id tree.ID, path string) {
	c.mu.Lock()
	c.pages[id] = dropOnOpen
	inUse := c.opens[id] > 0
	c.mu.Unlock()
	if !inUse {
		// Nobody can see the pages before the next open, and an open of ours could make
		// unmounting fail.
		return
	}
	c.conn.OnOwnThread(func() {
		if !leadsTo(path, id) {
			return
		}
		if fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
			_ = unix.Close(fd)
		}
	})
}

// leadsTo reports whether a node can be opened by a path. It can't once the mount is detached
// or covered, or the torrent has left it.
func leadsTo(path string, id tree.ID) bool {
	var status unix.Stat_t
	if err := unix.Lstat(path, &status); err != nil {
		return false
	}
	return status.Ino == uint64(id) && unix.Access(path, unix.R_OK) == nil
}

// dropName has the kernel forget a name of a collection's root that no longer means what it
// did, and so the nodes below it. Looking the name up does that, once its entry has expired.
func (c *kernelCache) dropName(name string) {
	time.AfterFunc(dropNameDelay, func() {
		c.droppingName.Lock()
		defer c.droppingName.Unlock()
		c.conn.OnOwnThread(func() { _ = unix.Lstat(filepath.Join(c.point, name), &unix.Stat_t{}) })
	})
}
