package kernel

import (
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// OnOwnThread runs system calls that touch the mount itself, on a thread that does not hold
// /dev/fuse. If the process is killed meanwhile, the connection still ends, which lets
// that thread go. A descriptor that work opens is good only within it.
func (c *Conn) OnOwnThread(work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // for good, so the thread ends with this goroutine
		thread := unix.Gettid()
		if thread == os.Getpid() {
			// The main thread never ends. While we hold it, the next try gets another.
			defer runtime.UnlockOSThread()
			c.OnOwnThread(work)
			return
		}
		// A sandbox may refuse. The work is then still done, and only a kill during it can hang.
		if unix.Unshare(unix.CLONE_FILES) == nil {
			select {
			case <-c.done: // the number may be another file's by now
				return
			default:
				_ = unix.Close(c.fd)
			}
		}
		c.ownThreads.Store(uint32(thread), nil)
		defer c.ownThreads.Delete(uint32(thread))
		work()
	}()
	<-done
}

// IsOwnThread reports whether the caller of a request is within [Conn.OnOwnThread].
func (c *Conn) IsOwnThread(pid uint32) bool {
	_, found := c.ownThreads.Load(pid)
	return found
}
