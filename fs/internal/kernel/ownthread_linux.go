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
		runtime.LockOSThread() // It stays locked, so the thread ends with this goroutine.
		thread := unix.Gettid()
		if thread == os.Getpid() {
			// The main thread never ends. While we hold it, the next try gets another.
			defer runtime.UnlockOSThread()
			c.OnOwnThread(work)
			return
		}
		// The thread takes a copy of the descriptor table, and closes /dev/fuse in it. A sandbox
		// may refuse the copy. The work is then still done, and only a kill during it can hang.
		if err := unix.Unshare(unix.CLONE_FILES); err == nil {
			select {
			case <-c.done: // The descriptor's number may be another file's by now.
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
