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
	"github.com/torrentfs/torrentfs/repair"
)

// A mountRequest is a checked mount command.
type mountRequest struct {
	*inputs
	source, point string
	tree          fs.Options
	saveDir       string // absolute
	saver         *repair.Saver
}

func runMount(c *cli.Context) error {
	relaxTimers() // first, since it waits for every thread, and one may come to hang in a disk
	request, err := readMountRequest(c)
	if err != nil {
		return err
	}
	ready := notifySystemd
	if !c.Bool(flagForeground) {
		if !isDaemon() {
			return startDaemon()
		}
		if ready, err = prepareToDetach(); err != nil {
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
	request.data.Logger, request.tree.Logger = logger, logger
	if err := request.peers.start(logger); err != nil {
		return err
	}
	defer request.peers.close()
	mount, release, err := request.prepare(c.Context)
	if err != nil {
		return err
	}
	defer release()
	tuneScheduler()
	stop := make(chan os.Signal, 2)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM)
	defer signal.Stop(stop)              // so that one more ends a long farewell
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(stop, syscall.SIGHUP)
	}
	server, err := mount()
	if err != nil {
		return err
	}
	if !holdsMany(request.source) {
		runtime.GC() // with a heap this small one is due about now, and would delay the first read
	}
	logger.Info("mounted", "torrent", publicName(request.source), "mountpoint", request.point)
	if err := ready(); err != nil {
		return errors.Join(err, server.Detach())
	}
	return serveUntilStopped(server, stop, logger)
}

func readMountRequest(c *cli.Context) (request mountRequest, err error) {
	if c.NArg() != 2 {
		return request, usageError("mount takes a TORRENT and a MOUNTPOINT")
	}
	request.source, request.point = c.Args().Get(0), c.Args().Get(1)
	if request.tree, err = treeOptions(c); err != nil {
		return request, err
	}
	if request.inputs, err = readInputs(c); err != nil {
		return request, err
	}
	if request.source != standardInput && exists(request.source) {
		if request.source, err = filepath.Abs(request.source); err != nil {
			return request, err
		}
	}
	inputs := append([]string{request.source}, request.data.Dirs...)
	if request.saveDir, err = readSaveDir(c); err != nil {
		return request, err
	} else if request.saveDir != "" {
		inputs = append(inputs, nearestExisting(request.saveDir))
	}
	if log := c.String(flagLog); log != "" {
		inputs = append(inputs, filepath.Dir(log))
	}
	// One that is absent or wedged is nil. Mounting says which.
	point := unlessItHangs(func() os.FileInfo {
		info, _ := os.Stat(request.point)
		return info
	})
	for _, path := range inputs {
		if point != nil && unlessItHangs(func() bool { return liesUnder(path, point) }) {
			return request, fmt.Errorf("%q lies under the mount point, which would hide it; mount somewhere else", path)
		}
	}
	return request, nil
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
