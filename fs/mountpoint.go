package fs

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
	"github.com/torrentfs/torrentfs/internal/abspath"
)

// ErrBusy is the error for unmounting a mount that is in use.
var ErrBusy = errors.New("a program has a file open in it, or its working directory there")

const (
	// probeTimeout is how long a mount may take to answer before it counts as unresponsive.
	probeTimeout = 3 * time.Second
	// maxSymlinks is how many symlinks Linux follows in one path.
	maxSymlinks = 40
)

// canonical resolves a mount point's symlinks. Unlike filepath.EvalSymlinks it never
// looks inside the mount, which may be dead or another user's.
func canonical(mountpoint string) (string, error) {
	path, err := abspath.Of(mountpoint)
	if err != nil {
		return "", err
	}
	for range maxSymlinks {
		parent, err := filepath.EvalSymlinks(filepath.Dir(path))
		if err != nil {
			return "", err
		}
		path = filepath.Join(parent, filepath.Base(path))
		target, notLink := os.Readlink(path)
		if notLink != nil {
			break
		}
		if filepath.IsAbs(target) {
			path = filepath.Clean(target)
		} else {
			path = filepath.Join(parent, target)
		}
	}
	return path, nil
}

// A mountEntry is a line of the mount table. Its type is "" if there is none.
type mountEntry struct {
	fsType string
	device kernel.Device
}

// mountedAt returns the topmost mount at a canonical path, without touching it.
func mountedAt(point string) (mountEntry, error) {
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) { return m.Mountpoint != point, false })
	if err != nil || len(mounts) == 0 {
		return mountEntry{}, err
	}
	top := mounts[len(mounts)-1]
	return mountEntry{top.FSType, kernel.Device{Major: top.Major, Minor: top.Minor}}, nil
}

// isOurs takes any FUSE mount on systems that don't show the subtype.
func isOurs(fsType string) bool {
	return strings.HasSuffix(fsType, subtype) || fsType == "fusefs" || fsType == "macfuse"
}

type health int

const (
	alive        health = iota
	dead                // Its server is gone.
	unresponsive        // Its server is stopped or stuck.
)

// probe asks with statfs, which unlike stat is never cached.
func probe(point string) health {
	return healthFrom(func() error { return unix.Statfs(point, &unix.Statfs_t{}) })
}

// healthFrom judges a mount by a call to it. If the mount is unresponsive, that call goes on
// in the background until the mount is cleared or answers.
func healthFrom(call func() error) health {
	answer := make(chan error, 1)
	go func() { answer <- call() }()
	select {
	case <-time.After(probeTimeout):
		return unresponsive
	case err := <-answer:
		if errors.Is(err, unix.ENOTCONN) || errors.Is(err, unix.ECONNABORTED) || errors.Is(err, unix.ENXIO) {
			return dead
		}
		return alive
	}
}

// prepareMountPoint returns the canonical path of an empty directory that is free to
// mount on, clearing a dead mount of ours from it first.
func prepareMountPoint(mountpoint string, logger *slog.Logger) (string, error) {
	point, err := canonical(mountpoint)
	if err == nil {
		err = checkFree(point, logger)
	}
	if err == nil {
		err = checkEmpty(point)
	}
	if named, ok := errors.AsType[*os.PathError](err); ok {
		err = named.Err
	}
	switch {
	case errors.Is(err, os.ErrNotExist):
		return "", fmt.Errorf("the mount point %q does not exist; create it with mkdir", mountpoint)
	case err != nil:
		return "", fmt.Errorf("can't use the mount point %q: %w", mountpoint, err)
	}
	return point, nil
}

func checkFree(point string, logger *slog.Logger) error {
	mounted, _ := mountedAt(point)
	// An autofs mount is waiting for this very mount.
	if mounted.fsType == "" || mounted.fsType == "autofs" {
		return nil
	}
	if !isOurs(mounted.fsType) {
		return fmt.Errorf("%s is already mounted there; choose another directory", mounted.fsType)
	}
	switch probe(point) {
	case alive:
		return errors.New("it is already mounted; run `torrentfs unmount` on it first")
	case unresponsive:
		return errors.New("it holds a mount that does not answer; clear it with `torrentfs unmount`")
	}
	if err := detach(point, true); err != nil {
		return fmt.Errorf("it holds a dead mount; clear it with `torrentfs unmount`: %w", err)
	}
	logger.Warn("cleared a dead mount", "mountpoint", point)
	return nil
}

func checkEmpty(point string) error {
	dir, err := os.OpenFile(point, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer dir.Close()
	_, err = dir.Readdirnames(1)
	if errors.Is(err, io.EOF) {
		return nil
	}
	if err == nil {
		return errors.New("it is not empty; choose an empty directory")
	}
	return err
}

// Unmount removes a torrentfs mount that any process serves, or whose server has died
// or does not answer. It fails with [ErrBusy] if the mount is alive and in use.
func Unmount(mountpoint string) error { return unmountOurs(mountpoint, false) }

// Detach is like [Unmount], but also removes a busy mount. Files that are open stay readable.
func Detach(mountpoint string) error { return unmountOurs(mountpoint, true) }

func unmountOurs(mountpoint string, lazy bool) error {
	point, err := canonical(mountpoint)
	var mounted mountEntry
	if err == nil {
		mounted, err = mountedAt(point)
	}
	fsType := mounted.fsType
	switch {
	case err != nil:
		return fmt.Errorf("can't unmount %q: %w", mountpoint, err)
	case fsType == "":
		return fmt.Errorf("%q is not mounted", mountpoint)
	case !isOurs(fsType):
		return fmt.Errorf("%q is a mount of type %s, not torrentfs; use umount", mountpoint, fsType)
	}
	// The probe comes first, since unmounting can itself wait for a server that is stuck.
	state := probe(point)
	if state != unresponsive {
		return detach(point, lazy || state == dead)
	}
	if err := kernel.Abort(point, mounted.device); err != nil {
		return fmt.Errorf("can't unmount %q, which does not answer: %w", point, err)
	}
	return nil
}

func detach(point string, lazy bool) error {
	err := kernel.Unmount(point, lazy)
	if errors.Is(err, unix.EBUSY) {
		err = fmt.Errorf("it is busy: %w", ErrBusy)
	}
	if err != nil {
		return fmt.Errorf("can't unmount %q: %w", point, err)
	}
	return nil
}
