// Package disk is all access to files. Any of it may hang, so a call is made in the
// caller's goroutine only if the kernel can answer from memory. Otherwise a bounded
// worker makes it, and the caller gets a stall if that takes too long.
package disk

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// A Lookup says how to ask the disk about names and files: for how long, and how fresh
// the answers must be.
type Lookup struct {
	Context context.Context
	// Retries lengthens the timeout of each call.
	Retries stall.Retries
	// Since is the time of the oldest remembered answer that will do.
	Since time.Time
	// Exact allows nothing older, however costly it is to ask again.
	Exact bool
}

// Now returns a lookup that takes no remembered answer, unless asking again is costly.
func Now(ctx context.Context) Lookup { return Lookup{Context: ctx, Since: time.Now()} }

// WithRetries returns the lookup for work that has timed out so often.
func (l Lookup) WithRetries(retries stall.Retries) Lookup {
	l.Retries = retries
	return l
}

// Err returns the error of the lookup's context.
func (l Lookup) Err() error { return l.Context.Err() }

// ReadOptions returns the options for reads that are part of the lookup.
func (l Lookup) ReadOptions() source.ReadOptions { return source.ReadOptions{Retries: l.Retries} }

// Accepts reports whether an answer that was seen at some time will do. A costly one has a
// lifetime, during which it will do unless the lookup is exact.
func (l Lookup) Accepts(seen time.Time, lifetime time.Duration) bool {
	if l.Exact {
		lifetime = 0
	}
	return !seen.Add(lifetime).Before(l.Since)
}

// A Disk is the view of the file system that all torrents share.
type Disk struct {
	// Timeout is how long one call may take. It and the hooks are set before any use.
	Timeout time.Duration
	// BeforeRead and BeforeLookup let tests delay or fail calls.
	BeforeRead   func(path string, offset, length int64) error
	BeforeLookup func(path string)
	// Listings counts how often a directory was read.
	Listings atomic.Int64

	inOrder     bool
	descriptors *descriptors
	hangs       hangs
	holes       holeMaps

	mu      sync.RWMutex
	areas   map[string]*Area
	drives  map[uint64]*drive
	avoided []uint64 // devices
}

// New returns a view. With inOrder, each device is only ever given one read at a time.
func New(inOrder bool) *Disk {
	return &Disk{
		Timeout: stall.Timeout, inOrder: inOrder, descriptors: newDescriptors(),
		areas: map[string]*Area{}, drives: map[uint64]*drive{},
	}
}

// Area returns the workers for the lookups in one copy.
func (d *Disk) Area(copyPath string) *Area {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.areas[copyPath] == nil {
		d.areas[copyPath] = newArea(d)
	}
	return d.areas[copyPath]
}

func (d *Disk) knownDrive(device uint64) *drive {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.drives[device]
}

// driveOf may hang, the first time that it meets a device.
func (d *Disk) driveOf(device uint64, path string) *drive {
	if known := d.knownDrive(device); known != nil {
		return known
	}
	fresh := newDrive(d, kindOf(path), isRotational(device))
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.drives[device] == nil {
		d.drives[device] = fresh
	}
	return d.drives[device]
}

var errOwnMount = errors.New("lies in torrentfs's own mount")

// Avoid makes the file system that holds path unreadable, until undo is called.
func (d *Disk) Avoid(path string) (undo func(), err error) {
	f, err := stat(path)
	if err != nil {
		return nil, &fs.PathError{Op: "stat", Path: path, Err: err}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.avoided = append(d.avoided, f.Device)
	return sync.OnceFunc(func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		i := slices.Index(d.avoided, f.Device)
		d.avoided = slices.Delete(d.avoided, i, i+1)
	}), nil
}

func (d *Disk) avoids(device uint64) bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return slices.Contains(d.avoided, device)
}

// IsAbsence reports whether an error says only that nothing is there.
func IsAbsence(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// ignoringEINTR repeats a call that Go's own signals interrupted, as they can on
// network and FUSE file systems.
func ignoringEINTR[T any](call func() (T, error)) (T, error) {
	for {
		if result, err := call(); !errors.Is(err, syscall.EINTR) {
			return result, err
		}
	}
}
