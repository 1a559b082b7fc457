package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

const lookupWorkers = 16

// An Area makes the lookups of one copy, on its own workers.
type Area struct {
	disk    *Disk
	workers chan struct{}
}

func newArea(d *Disk) *Area { return &Area{d, make(chan struct{}, lookupWorkers)} }

// onWorker runs work on one of an area's workers. Work that takes many steps counts them,
// and stalls only if one of them does.
func onWorker[T any](lookup Lookup, a *Area, path string, work func(steps *atomic.Int64) (T, error)) (result T, err error) {
	d := a.disk
	if err := d.hangs.covering(path); err != nil {
		return result, err
	}
	select {
	case a.workers <- struct{}{}:
	case <-lookup.Context.Done():
		return result, lookup.Err()
	}
	if err := d.hangs.covering(path); err != nil {
		<-a.workers
		return result, err
	}
	var call struct {
		steps  atomic.Int64
		result T
		err    error
	}
	done := make(chan struct{})
	stalled := make(chan error, 1)
	// The watch outlives a caller that gives up. Once it has noted a hang, which keeps
	// further calls away from there, the worker's place goes to another.
	watch := a.watch(path, lookup.Retries.Scale(d.Timeout), &call.steps, done, stalled)
	go func() {
		if d.BeforeLookup != nil {
			d.BeforeLookup(path)
		}
		call.result, call.err = work(&call.steps)
		close(done)
		if watch.Stop() {
			<-a.workers
		}
	}()
	select {
	case <-done:
		return call.result, call.err
	case err := <-stalled:
		return result, err
	case <-lookup.Context.Done():
		return result, lookup.Err()
	}
}

// watch gives the worker's place back, unless it is stopped first.
func (a *Area) watch(path string, timeout time.Duration, steps *atomic.Int64, done <-chan struct{}, stalled chan<- error) *time.Timer {
	return time.AfterFunc(timeout, func() {
		defer func() { <-a.workers }()
		for seen := int64(0); steps.Load() != seen; {
			seen = steps.Load()
			select {
			case <-done:
				return
			case <-time.After(timeout):
			}
		}
		since := time.Now().Add(-timeout)
		a.disk.noteHang(path, since, done)
		stalled <- &stall.Error{Path: path, Since: since, Waited: true}
	})
}

// Stat looks at a path, following symlinks.
func (a *Area) Stat(lookup Lookup, path string) (File, error) {
	f, answered, err := a.disk.statFromMemory(path)
	if !answered {
		f, err = onWorker(lookup, a, path, func(*atomic.Int64) (File, error) {
			f, err := stat(path)
			if err == nil && !a.disk.avoids(f.Device) {
				f.drive = a.disk.driveOf(f.Device, path)
				f.denied = f.denial()
			}
			return f, err
		})
	}
	avoided := f.drive == nil || a.disk.avoids(f.Device)
	if err == nil && avoided {
		err = errOwnMount
	}
	if err != nil && !stall.Inconclusive(lookup.Context, err) {
		err = &fs.PathError{Op: "stat", Path: path, Err: err}
	}
	return f, err
}

// Exists returns why there is nothing at a path, or nil.
func (a *Area) Exists(lookup Lookup, path string) error {
	_, err := onWorker(lookup, a, path, func(*atomic.Int64) (fs.FileInfo, error) { return os.Stat(path) })
	return err
}

// Content returns the file at path if it is a readable, regular one.
func (a *Area) Content(lookup Lookup, path string) (File, error) {
	f, err := a.Stat(lookup, path)
	if err == nil {
		err = f.Readable()
	}
	return f, err
}

// RealPath returns a path without symlinks.
func (a *Area) RealPath(lookup Lookup, path string) (string, error) {
	return onWorker(lookup, a, path, func(*atomic.Int64) (string, error) { return filepath.EvalSymlinks(path) })
}

// ReadDir lists as much of a directory as can be read, sorted by name. It fails only
// with a stall, or when the lookup's context ends.
func (a *Area) ReadDir(lookup Lookup, path string) ([]fs.DirEntry, error) {
	entries, err := a.List(lookup, path)
	if stall.Inconclusive(lookup.Context, err) {
		return nil, err
	}
	return entries, nil
}

// List is ReadDir, but also says why it could not read all of the directory.
func (a *Area) List(lookup Lookup, path string) ([]fs.DirEntry, error) {
	a.disk.Listings.Add(1)
	return onWorker(lookup, a, path, func(steps *atomic.Int64) (entries []fs.DirEntry, _ error) {
		defer a.disk.descriptors.reserve()()
		dir, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECTORY, 0)
		if err != nil {
			return nil, err
		}
		defer dir.Close()
		for err == nil {
			var some []fs.DirEntry
			some, err = dir.ReadDir(256)
			entries = append(entries, some...)
			steps.Add(1)
		}
		slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
		if errors.Is(err, io.EOF) {
			return entries, nil
		}
		return entries, err
	})
}
