package fs

import (
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
)

// unverifiedLifetime is how long unchecked bytes may stay mapped. It is long enough
// for the fault that asked for them to complete.
const unverifiedLifetime = 100 * time.Millisecond

// kernelCache changes what the kernel has cached, in ways that can't keep a killed
// server from exiting. Package kernel says why the usual notifications can.
type kernelCache struct {
	conn  *kernel.Conn
	point string

	dropping sync.Mutex

	mu    sync.Mutex
	opens map[nodeID]int // of content files
	// tainted are the files with unchecked bytes in the cache; true while a drop is planned.
	tainted map[nodeID]bool
}

func newKernelCache(conn *kernel.Conn, point string) *kernelCache {
	return &kernelCache{conn: conn, point: point, opens: map[nodeID]int{}, tainted: map[nodeID]bool{}}
}

// opened counts a handle, and reports whether the file's cached pages may be kept.
func (c *kernelCache) opened(id nodeID) (keep bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.opens[id]++
	planned, tainted := c.tainted[id]
	if tainted && !planned {
		delete(c.tainted, id)
	}
	return !tainted
}

func (c *kernelCache) closed(id nodeID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.opens[id]--; c.opens[id] == 0 {
		delete(c.opens, id)
	}
}

// store caches a file that is being opened, if it has no other handle. Then no read is
// pending, since the kernel releases a handle only after its last read, and the lock
// keeps another open from being answered.
func (c *kernelCache) store(id nodeID, content []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.opens[id] == 1 {
		c.conn.Store(uint64(id), content)
	}
}

// admitUnchecked plans to drop a file's pages soon, and reports whether it will be able
// to. The kernel drops them when the file is opened without FOPEN_KEEP_CACHE, so the
// server opens it, which takes a path from the mount's root.
func (c *kernelCache) admitUnchecked(id nodeID, findPath func() string) bool {
	c.mu.Lock()
	planned := c.tainted[id]
	c.mu.Unlock()
	if planned {
		return true
	}
	path, reachable := filepath.Join(c.point, findPath()), false
	if c.conn.Aside(func() { reachable = c.leadsTo(path, id) }); !reachable {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.tainted[id] {
		c.tainted[id] = true
		time.AfterFunc(unverifiedLifetime, func() { c.drop(id, path) })
	}
	return true
}

func (c *kernelCache) drop(id nodeID, path string) {
	c.mu.Lock()
	c.tainted[id] = false
	inUse := c.opens[id] > 0
	c.mu.Unlock()
	if !inUse {
		return // the next open drops them, and we don't stand in the way of unmounting
	}
	c.conn.Aside(func() {
		if !c.leadsTo(path, id) {
			return
		}
		if fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
			_ = unix.Close(fd)
		}
	})
}

// leadsTo is false once the mount is detached or covered, or the torrent has left it.
func (c *kernelCache) leadsTo(path string, id nodeID) bool {
	var status unix.Stat_t
	return unix.Lstat(path, &status) == nil && status.Ino == uint64(id) && unix.Access(path, unix.R_OK) == nil
}

// dropName has the kernel forget a name of a library's root that no longer means what
// it did, and so the nodes below it. Looking it up does that, once its time is over.
func (s *fileSystem) dropName(name string) {
	c := s.cache
	time.AfterFunc(lifetimeOf(s.root)*5/4, func() {
		c.dropping.Lock() // a thread each would be many, if a whole library goes
		defer c.dropping.Unlock()
		c.conn.Aside(func() { _ = unix.Lstat(filepath.Join(c.point, name), &unix.Stat_t{}) })
	})
}

// pathOf returns a content file's path from the mount's root, or "" if it has none.
func (s *fileSystem) pathOf(f contentFile) string {
	var ids []nodeID // from the file upward
	names := map[nodeID]string{}
	for e := f.file.Entry(); ; e = e.Parent() {
		id := f.tree.at(kindEntry, e.ID()).id
		if ids, names[id] = append(ids, id), e.Name(); e.ID() == 0 {
			names[id] = "files"
			break
		}
	}
	ids = append(ids, f.tree.topID())
	// Only the root may show an entry under another name than its own.
	for c := range s.root.list(0) {
		_, id := c.node.place()
		if i := slices.Index(ids, id); i >= 0 {
			path := c.name
			for _, below := range slices.Backward(ids[:i]) {
				path += "/" + names[below]
			}
			return path
		}
	}
	return ""
}
