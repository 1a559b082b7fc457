//go:build !linux

package kernel

import (
	"errors"
	"fmt"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/nofuse"
)

// A Conn is a mount's connection. Here it is go-fuse's own server.
type Conn struct {
	server *fuse.Server
	done   chan struct{}
}

// Mount mounts a file system, which answers once [Conn.Start] is called.
func Mount(system fuse.RawFileSystem, point string, o Options) (*Conn, error) {
	if o.NoSymFollow || o.AutoUnmount {
		return nil, errors.New("nosymfollow and auto_unmount work only on Linux")
	}
	options := o.protocol()
	options.FsName = o.Name
	options.Name = o.Subtype
	options.AllowOther = o.AllowOther
	options.Options = []string{"ro"}
	if o.AllowOther {
		options.Options = append(options.Options, "default_permissions")
	}
	if o.NoExec {
		options.Options = append(options.Options, "noexec")
	}
	server, err := fuse.NewServer(system, point, options)
	if err != nil {
		return nil, nofuse.Error{Err: fmt.Errorf("%w; macOS needs macFUSE installed, and FreeBSD `kldload fusefs`", err)}
	}
	return &Conn{server, make(chan struct{})}, nil
}

// Start returns once the mount answers.
func (c *Conn) Start() error {
	go func() {
		defer close(c.done)
		c.server.Serve()
	}()
	return c.server.WaitMount()
}

// Done is closed when the connection has ended.
func (c *Conn) Done() <-chan struct{} { return c.done }

// BeginShutdown does nothing here.
func (*Conn) BeginShutdown() {}

// Store does nothing here, so the kernel asks for the bytes as usual.
func (*Conn) Store(uint64, []byte) {}

// OnOwnThread runs work.
func (*Conn) OnOwnThread(work func()) { work() }

// IsOwnThread can't tell here.
func (*Conn) IsOwnThread(uint32) bool { return false }

// FillsCache can't tell here.
func FillsCache(*fuse.ReadIn) bool { return false }

// SetReadAhead does nothing here.
func SetReadAhead(Device, int) {}

// Unmount forces a busy mount off if lazy is set, since these systems can't detach.
func Unmount(point string, lazy bool) error {
	if lazy {
		return unix.Unmount(point, unix.MNT_FORCE)
	}
	return unix.Unmount(point, 0)
}

// Abort removes a mount whose server does not answer.
func Abort(point string, _ Device) error { return Unmount(point, true) }
