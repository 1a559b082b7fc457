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
	point    string
	options  Options
	system   fuse.RawFileSystem
	protocol *fuse.ProtocolServer
	// stopUnmounter is called once fd is closed.
	stopUnmounter func()

	workers    atomic.Int32
	idle       atomic.Int32 // the workers that wait for a request
	workerPool sync.Pool    // of *worker
	pending    pendingRequests
	ownThreads sync.Map // the IDs of the threads within OnOwnThread

	ending sync.Once
	done   chan struct{}
}

// Mount mounts a file system, which answers once [Conn.Start] is called.
func Mount(system fuse.RawFileSystem, point string, o Options) (*Conn, error) {
	stopUnmounter := func() {}
	if o.AutoUnmount {
		var err error
		stopUnmounter, err = startUnmounter(point)
		if err != nil {
			return nil, err
		}
	}
	fd, err := attach(point, o)
	if err != nil {
		stopUnmounter()
		return nil, err
	}
	c := newConn(fd, system, o)
	c.point = point
	c.stopUnmounter = stopUnmounter
	return c, nil
}

func newConn(fd int, system fuse.RawFileSystem, o Options) *Conn {
	c := &Conn{
		fd:            fd,
		options:       o,
		system:        system,
		protocol:      fuse.NewProtocolServer(system, o.protocol()),
		stopUnmounter: func() {},
		done:          make(chan struct{}),
	}
	c.workerPool.New = func() any { return newWorker(c) }
	c.pending.cancelDispatched = c.cancelDispatched
	return c
}

// Start returns once the mount answers. The root's attributes are then in the kernel's cache.
func (c *Conn) Start() (err error) {
	// The first request is INIT, which settles how go-fuse reads all the others.
	first := newWorker(c)
	if request := first.receive(); request != nil {
		first.dispatch(request)
	}
	c.startWorker()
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

// Done is closed when the connection has ended. Handlers may still be running.
func (c *Conn) Done() <-chan struct{} { return c.done }

// BeginShutdown makes every request that waits for some seconds fail, from now on.
func (c *Conn) BeginShutdown() { c.pending.advanceTo(shuttingDown) }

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

// startWorker counts the new worker as idle at once.
func (c *Conn) startWorker() {
	c.workers.Add(1)
	c.idle.Add(1)
	go c.workerPool.Get().(*worker).run()
}

// workerBusy starts another worker if the last idle one has taken a request, so that a
// request which waits never holds up the next.
func (c *Conn) workerBusy() {
	idle := c.idle.Add(-1)
	if idle == 0 {
		c.startWorker()
	}
}

// workerIdle counts a worker as idle again. If enough are, it reports that this one is not needed.
func (c *Conn) workerIdle() (needed bool) {
	for {
		idle := c.idle.Load()
		if idle >= maxIdle {
			return false
		}
		if c.idle.CompareAndSwap(idle, idle+1) {
			return true
		}
	}
}

// workerExited closes the descriptor after its last user. Until the connection ends, there is
// always a worker.
func (c *Conn) workerExited() {
	left := c.workers.Add(-1)
	if left == 0 {
		_ = unix.Close(c.fd)
		c.stopUnmounter()
	}
}

func (c *Conn) end() {
	c.ending.Do(func() {
		c.pending.advanceTo(ended)
		close(c.done)
	})
}

// cancelDispatched closes the cancel channel of a request that go-fuse has dispatched.
func (c *Conn) cancelDispatched(unique uint64) (found bool) {
	in := fuse.InterruptIn{InHeader: fuse.InHeader{Opcode: opInterrupt}, Unique: unique}
	length, _ := c.protocol.HandleRequest([][]byte{bytesOf(&in)}, [][]byte{make([]byte, headerSize)})
	return length == 0 // go-fuse replies only if it does not know the request.
}
