package fs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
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

// A Server serves one mount.
type Server struct {
	point  string
	device kernel.Device
	conn   *kernel.Conn
	done   chan struct{}
}

// serve mounts a file system, and calls ended once it is unmounted. The mount table shows name.
func serve(mountpoint, name string, system *fileSystem, engine *verify.Engine, ended func()) (*Server, error) {
	point, err := prepareMountPoint(mountpoint, system.logger)
	if err != nil {
		return nil, err
	}
	options := system.kernelOptions(name)
	// One thread promises reads in order, which the kernel's parallel requests would undo.
	options.InOrder = engine.Threads() == 1
	conn, err := kernel.Mount(system, point, options)
	if err != nil {
		return nil, fmt.Errorf("can't mount at %q: %w", mountpoint, err)
	}
	system.cache = newKernelCache(conn, point)
	s := &Server{point: point, conn: conn, done: make(chan struct{})}
	stopAvoiding, err := s.start(engine)
	if err != nil {
		err = fmt.Errorf("the mount at %q does not answer: %w", mountpoint, err)
		return nil, errors.Join(err, detach(point, true))
	}
	stopFollowing := system.tree.Follow(system.subtreeLeft)
	go func() {
		defer close(s.done)
		<-conn.Done()
		stopAvoiding()
		stopFollowing()
		system.lookups.closeAllThatLeft()
		ended()
	}()
	return s, nil
}

// start returns once the mount answers. The engine then stays out of the mount, where it
// would wait for itself, until stopAvoiding is called.
func (s *Server) start(engine *verify.Engine) (stopAvoiding func(), err error) {
	if err := s.conn.Start(); err != nil {
		return nil, err
	}
	mounted, err := mountedAt(s.point)
	if err != nil {
		return nil, err
	}
	s.device = mounted.device
	kernel.SetReadAhead(s.device, readAhead)
	return engine.Avoid(s.point)
}

func (s *fileSystem) kernelOptions(name string) kernel.Options {
	debug := s.logger.Enabled(context.Background(), slog.LevelDebug)
	level := slog.LevelWarn
	if debug {
		level = slog.LevelDebug
	}
	o := s.options
	// The kernel can let root in only by letting everyone in. The root's mode keeps the rest out.
	rootIsOther := o.AllowRoot && os.Geteuid() != 0
	options := kernel.Options{
		Name:        cmp.Or(o.FSName, name, "-"),
		Subtype:     subtype,
		MaxRead:     maxRequest,
		AllowOther:  o.AllowOther || rootIsOther,
		NoExec:      o.NoExec,
		NoSymFollow: o.NoSymFollow,
		AutoUnmount: o.AutoUnmount,
		SELinux:     o.SELinux,
		Debug:       debug,
		Logger:      slog.NewLogLogger(s.logger.Handler(), level),
		Recovered:   s.recovered,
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
		s.conn.BeginShutdown()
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
	current, err := mountedAt(s.point)
	stillOurs := current.fsType != "" && current.device == s.device
	if err == nil && !stillOurs {
		return nil
	}
	return detach(s.point, lazy)
}
