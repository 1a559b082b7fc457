// Package fs shows torrents as a read-only FUSE file system: their metadata as text
// files, and their verified content under files/.
//
// A program should not read its own mount. A page fault or an exec inside the mount
// can stop the very threads that would serve it; use package verify's io/fs.FS instead.
package fs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	iofs "io/fs"
	"log/slog"
	"os"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	subtype = "torrentfs"
	// maxRequest is the most that the kernel reads ahead with one request. Its limit of
	// 1 MiB measured no faster, except with direct I/O, where requests don't overlap.
	maxRequest       = 512 << 10
	maxDirectRequest = 1 << 20
	// readAhead keeps several of the largest requests under way.
	readAhead = 4 * maxRequest
)

// Options shape a mount. The zero value shows the whole tree to the mounting user alone.
type Options struct {
	// FilesOnly shows only what files/ holds.
	FilesOnly bool
	// AllowOther lets other users in, as far as the modes allow. Whatever can hold a
	// tracker's passkey is then readable by the owner alone.
	AllowOther bool
	// AllowRoot lets root in, besides the owner. AllowOther includes it.
	AllowRoot bool
	// DirectIO keeps content out of the kernel's cache, which is faster for large reads
	// and slower for small ones.
	DirectIO bool
	// NoExec keeps files from being run.
	NoExec bool
	// NoSymFollow keeps symlinks from being followed.
	NoSymFollow bool
	// AutoUnmount removes the mount even if the process is killed. It needs fusermount3.
	AutoUnmount bool
	// FSName, unless empty, stands in the mount table for the torrent's path.
	FSName string
	// SELinux holds the options context, fscontext, defcontext and rootcontext, as
	// mount(8) spells them. It is ignored where SELinux is off.
	SELinux string
	// UID and GID own every file. If nil, they are the process's.
	UID, GID *uint32
	// Umask is cleared from every mode.
	Umask iofs.FileMode
	// Logger, unless nil, is told of faults in serving. If it takes [slog.LevelDebug],
	// it gets every FUSE request too.
	Logger *slog.Logger
}

// A Server serves one mount.
type Server struct {
	point  string
	device kernel.Device
	conn   *kernel.Conn
	done   chan struct{}
}

// Mount shows a torrent at an empty directory, and returns once the tree can be read.
// data is the torrent's content; if it is nil, files can be listed but not opened.
func Mount(mountpoint string, t *meta.Torrent, data *verify.Data, options Options) (*Server, error) {
	if data == nil {
		var err error
		if data, err = verify.Open(t, verify.Options{}); err != nil {
			return nil, err
		}
	}
	system := newFileSystem(options)
	tree := system.newTree(0, t, func() (*verify.Data, error) { return data, nil })
	system.setRoot(avoidReservedName(tree.root(false).(directory)))
	system.usage = func() (bytes int64, files int) { return t.TotalSize, t.NumFiles() }
	return serve(mountpoint, cmp.Or(t.Path, "-"), system, data.Engine(), func() {})
}

// serve mounts a file system, and calls ended once it is unmounted.
func serve(mountpoint, source string, system *fileSystem, engine *verify.Engine, ended func()) (*Server, error) {
	point, err := prepareMountPoint(mountpoint, system.logger)
	if err != nil {
		return nil, err
	}
	options := system.kernelOptions(source)
	// One thread promises reads in order, which the kernel's parallel requests would undo.
	options.InOrder = engine.Threads() == 1
	conn, err := kernel.Mount(system, point, options)
	if err != nil {
		return nil, fmt.Errorf("can't mount at %q: %w", mountpoint, err)
	}
	system.cache = newKernelCache(conn, point)
	var mounted mountEntry
	var undo func()
	if err = conn.Start(); err == nil {
		mounted, err = mountedAt(point)
	}
	if err == nil {
		undo, err = engine.Avoid(point)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("the mount at %q does not answer: %w", mountpoint, err), detach(point, true))
	}
	kernel.SetReadAhead(mounted.device, readAhead)
	s := &Server{point: point, device: mounted.device, conn: conn, done: make(chan struct{})}
	go func() {
		defer close(s.done)
		<-conn.Done()
		undo()
		ended()
	}()
	return s, nil
}

func (s *fileSystem) kernelOptions(source string) kernel.Options {
	debug, level := s.logger.Enabled(context.Background(), slog.LevelDebug), slog.LevelWarn
	if debug {
		level = slog.LevelDebug
	}
	o := s.options
	options := kernel.Options{
		Source: cmp.Or(o.FSName, source), Subtype: subtype, MaxRead: maxRequest,
		AllowOther: o.AllowOther || o.AllowRoot && os.Geteuid() != 0,
		NoExec:     o.NoExec, NoSymFollow: o.NoSymFollow, AutoUnmount: o.AutoUnmount, SELinux: o.SELinux,
		Debug: debug, Logger: slog.NewLogLogger(s.logger.Handler(), level), Recovered: s.recovered,
	}
	if o.DirectIO {
		options.MaxRead = maxDirectRequest
	}
	return options
}

// Wait returns once the mount is gone and its last open file is closed.
func (s *Server) Wait() { <-s.done }

// Unmount removes the mount, or fails with [ErrBusy]. It does nothing if the mount is
// already gone.
func (s *Server) Unmount() error { return s.remove(false) }

// Detach removes the mount even if it is busy. Files that are open stay readable, but a
// read that waits for some seconds fails, so that a disk which hangs can't keep the server.
func (s *Server) Detach() error {
	err := s.remove(true)
	if err == nil {
		s.conn.Hurry()
	}
	return err
}

func (s *Server) remove(lazy bool) error {
	select {
	case <-s.done:
		return nil
	default:
	}
	// Someone may have detached it, and mounted something else in its place.
	if current, err := mountedAt(s.point); err == nil && (current.fsType == "" || current.device != s.device) {
		return nil
	}
	return detach(s.point, lazy)
}
