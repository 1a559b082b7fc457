package kernel

import (
	"path/filepath"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// maxIdle is how many workers may wait for a request. It covers a reader's read-ahead,
// so that a stream starts no goroutines.
const maxIdle = 8

// A Conn is a mount's connection.
type Conn struct {
	fd       int
	closed   func()
	point    string
	options  Options
	system   fuse.RawFileSystem
	protocol *fuse.ProtocolServer

	workers, idle atomic.Int32
	spare         sync.Pool // of *worker
	waits         waits
	ownThreads    sync.Map // a set of thread IDs

	ending sync.Once
	done   chan struct{}
}

// Mount mounts a file system, which answers once [Conn.Start] is called.
func Mount(system fuse.RawFileSystem, point string, o Options) (*Conn, error) {
	closed := func() {}
	if o.AutoUnmount {
		var err error
		if closed, err = startWatchdog(point); err != nil {
			return nil, err
		}
	}
	fd, err := attach(point, o)
	if err != nil {
		closed()
		return nil, err
	}
	c := newConn(fd, system, o)
	c.point, c.closed = point, closed
	return c, nil
}

func newConn(fd int, system fuse.RawFileSystem, o Options) *Conn {
	c := &Conn{
		fd: fd, closed: func() {}, options: o, system: system,
		protocol: fuse.NewProtocolServer(system, o.protocol()), done: make(chan struct{}),
	}
	c.spare.New = func() any { return newWorker(c) }
	c.waits.interruptHandler = c.interruptHandler
	return c
}

// Start returns once the mount answers. The root's attributes are then in the kernel's cache.
func (c *Conn) Start() (err error) {
	// The first request is INIT, which settles how go-fuse reads all the others.
	first := newWorker(c)
	if request := first.receive(); request != nil {
		first.dispatch(request)
	}
	c.hire()
	c.OnOwnThread(func() {
		refusePolling(c.point)
		err = unix.Stat(c.point, &unix.Stat_t{})
	})
	return err
}

// refusePolling lets the kernel learn now that we don't support poll. Go's runtime can't
// be preempted while it asks that of a file, which would deadlock a program that opens
// one in its own mount.
func refusePolling(point string) {
	if fd, err := unix.Open(filepath.Join(point, ReservedName), unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		_ = unix.Close(fd)
	}
}

// Done is closed when the connection has ended. Handlers may still be on their way out.
func (c *Conn) Done() <-chan struct{} { return c.done }

// BeginShutdown makes every request that waits for some seconds fail, from now on.
func (c *Conn) BeginShutdown() { c.waits.setMood(hurried) }

// Store puts a file's first bytes in the kernel's cache, if the kernel will have them.
// Only a handler may call it, and no read of that file may be pending or able to start:
// Store would wait for the pages which that read has locked.
func (c *Conn) Store(node uint64, content []byte) {
	var message struct {
		header fuse.OutHeader
		store  fuse.NotifyStoreOut
	}
	message.header = fuse.OutHeader{Length: uint32(int(unsafe.Sizeof(message)) + len(content)), Status: -int32(fuse.NOTIFY_STORE_CACHE)}
	message.store = fuse.NotifyStoreOut{Nodeid: node, Size: uint32(len(content))}
	_, _ = unix.Writev(c.fd, [][]byte{bytesOf(&message), content})
}

// hire starts a worker, which counts as idle from now.
func (c *Conn) hire() {
	c.workers.Add(1)
	c.idle.Add(1)
	go c.spare.Get().(*worker).run()
}

// rest counts a worker as idle again, unless there are enough.
func (c *Conn) rest() bool {
	for idle := c.idle.Load(); idle < maxIdle; idle = c.idle.Load() {
		if c.idle.CompareAndSwap(idle, idle+1) {
			return true
		}
	}
	return false
}

// retire closes the descriptor after its last user. Until the connection ends, there is
// always a worker.
func (c *Conn) retire() {
	if c.workers.Add(-1) == 0 {
		_ = unix.Close(c.fd)
		c.closed()
	}
}

func (c *Conn) end() {
	c.ending.Do(func() {
		c.waits.setMood(ended)
		close(c.done)
	})
}

// interruptHandler closes the cancel channel of a request that go-fuse has dispatched.
func (c *Conn) interruptHandler(unique uint64) (found bool) {
	in := fuse.InterruptIn{InHeader: fuse.InHeader{Opcode: opInterrupt}, Unique: unique}
	length, _ := c.protocol.HandleRequest([][]byte{bytesOf(&in)}, [][]byte{make([]byte, headerSize)})
	return length == 0
}
