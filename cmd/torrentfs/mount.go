package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/torrentfs/torrentfs/fs"
	"github.com/torrentfs/torrentfs/internal/location"
	"github.com/torrentfs/torrentfs/library"
)

// A mountRequest is a checked mount command.
type mountRequest struct {
	source, point string
	library       library.Options
	tree          fs.Options
}

func runMount(c *cli.Context) error {
	relaxTimers() // first, since it waits for every thread, and one may come to hang in a disk
	request, err := readMountRequest(c)
	if err != nil {
		return err
	}
	announceReady := notifySystemd
	if !c.Bool(flagForeground) {
		if !isDaemon() {
			return startDaemon()
		}
		announceReady, err = prepareToDetach()
		if err != nil {
			return err
		}
	}
	// A log whose reader has gone must not take the mount with it.
	signal.Ignore(syscall.SIGPIPE)
	logger, flushLog, err := newLogger(c.String(flagLog), c.Bool(flagForeground), c.Bool(flagDebug))
	if err != nil {
		return err
	}
	defer flushLog()
	request.library.Logger = logger
	request.tree.Logger = logger
	lib, err := openFollowed(c.Context, request.source, request.library)
	if err != nil {
		return err
	}
	defer lib.Close()
	if save := request.library.Save; save != "" && !lib.Collection() {
		if err := checkNotSavedOver(request.point, save, lib.Torrents()[0].Meta().Name); err != nil {
			return err
		}
	}
	warnAboutSources(c.Context, lib, request.library)
	return request.serve(lib, announceReady)
}

func readMountRequest(c *cli.Context) (request mountRequest, err error) {
	if c.NArg() != 2 {
		return request, usageError("mount takes a TORRENT and a MOUNTPOINT")
	}
	request.source = c.Args().Get(0)
	request.point = c.Args().Get(1)
	// This comes first, since -o sets other flags.
	request.tree, err = treeOptions(c)
	if err != nil {
		return request, err
	}
	request.library, err = libraryOptions(c)
	if err != nil {
		return request, err
	}
	if request.source != location.StandardInput && location.Exists(request.source) {
		request.source = absolute(request.source) // a daemon leaves its working directory
	}
	inUse := append([]string{request.source}, request.library.Data...)
	if save := request.library.Save; save != "" {
		inUse = append(inUse, nearestExisting(absolute(save)))
	}
	if log := c.String(flagLog); log != "" {
		inUse = append(inUse, filepath.Dir(log))
	}
	return request, checkNotHidden(request.point, inUse)
}

// serve mounts, and returns once the mount is gone.
func (r *mountRequest) serve(lib *library.Library, announceReady func() error) error {
	tuneScheduler()
	stop := stopSignals()
	// Closing the library may take seconds, and one more signal then ends the program.
	defer signal.Stop(stop)
	server, err := fs.MountTorrents(r.point, lib, r.tree)
	if err != nil {
		return err
	}
	if !lib.Collection() {
		runtime.GC() // with a heap this small one is due about now, and would delay the first read
	}
	r.tree.Logger.Info("mounted", "torrent", lib.Name(), "mountpoint", r.point)
	if err := announceReady(); err != nil {
		return errors.Join(err, server.Detach())
	}
	return serveUntilStopped(server, stop, r.tree.Logger)
}

// serveUntilStopped unmounts at the first signal, and stops serving at the second.
func serveUntilStopped(server *fs.Server, stop <-chan os.Signal, logger *slog.Logger) error {
	ended := make(chan struct{})
	go func() {
		server.Wait()
		close(ended)
	}()
	for unmounted := false; ; unmounted = true {
		select {
		case <-ended:
			logger.Info("unmounted")
			return nil
		case <-stop:
		}
		if unmounted {
			return nil
		}
		err := server.Unmount()
		if errors.Is(err, fs.ErrBusy) {
			logger.Warn("the mount is busy, so it is detached; open files are served until they close, or until another signal")
			err = server.Detach()
		}
		if err != nil {
			return err
		}
	}
}

func runUnmount(c *cli.Context) error {
	if c.NArg() != 1 {
		return usageError("unmount takes one MOUNTPOINT")
	}
	if c.Bool(flagLazy) {
		return fs.Detach(c.Args().First())
	}
	err := fs.Unmount(c.Args().First())
	if errors.Is(err, fs.ErrBusy) {
		return fmt.Errorf("%w; end that (`fuser -m` lists them), or use --lazy", err)
	}
	return err
}
