package disk

import (
	"errors"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// A cacheProbe learns whether a device's data tends to be in the kernel's cache.
type cacheProbe struct {
	// credit is the bytes found there in a row, less what a miss takes.
	credit      atomic.Int64
	unsupported atomic.Bool
}

const (
	hotAfter = 1 << 20
	// missCost is more than the kernel reads ahead, which would pass for cached data.
	missCost = 16 << 20
)

func (p *cacheProbe) hot() bool { return p.credit.Load() >= hotAfter }
func (p *cacheProbe) missed()   { p.credit.Store(-missCost) }

// timed takes a quick read for a hit. It takes a few slow ones to make a miss, since one may
// only have been preempted.
func (p *cacheProbe) timed(length int64, took time.Duration) {
	slow := took > time.Millisecond+time.Duration(2*length) // 500 MB/s
	if credit := p.credit.Load(); slow && credit > -missCost/4 {
		p.credit.Add(-missCost / 8)
	} else if !slow && credit < missCost/2 {
		p.credit.Add(length)
	}
}

// mayReadInPlace reports whether a read from the kernel's cache can be tried without risk of waiting.
func (d *drive) mayReadInPlace() bool {
	if d.kind == overlay && d.cache.credit.Load() < 0 {
		return false
	}
	return d.kind != served && !d.cache.unsupported.Load() && d.disk.BeforeRead == nil
}

// readNow reads from the kernel's cache in the caller's goroutine, which spares a copy
// and a change of threads.
func (d *drive) readNow(file File, buffers [][]byte, offset int64) bool {
	descriptors := d.disk.descriptors
	if !d.mayReadInPlace() || !descriptors.tryReserve() {
		return false
	}
	defer descriptors.release()
	open, found := d.openNow(file)
	if !found {
		return false
	}
	defer descriptors.put(open)
	length := 0
	for _, b := range buffers {
		length += len(b)
	}
	// A read that misses starts the kernel's read-ahead, which would make a busy disk seek.
	if d.kind == local && d.busy.Load() && !isCached(open.fd, offset, length) {
		d.cache.missed()
		return false
	}
	began := time.Now()
	n, err := readFromMemory(open.fd, buffers, offset, d.kind)
	switch {
	case d.kind == overlay:
		d.cache.timed(int64(length), time.Since(began))
	case errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.ENOSYS):
		d.cache.unsupported.Store(true)
	case n != length:
		d.cache.missed()
	case !d.cache.hot():
		d.cache.credit.Add(int64(length))
	}
	return n == length
}

// View implements source.Viewer.
func (f File) View(offset, length int64) (data []byte, done func(), ok bool) {
	d := f.drive
	descriptors := f.drive.disk.descriptors
	if d.kind != local || !descriptors.tryReserve() {
		return nil, nil, false
	}
	defer descriptors.release()
	open, found := d.openNow(f)
	if !found {
		return nil, nil, false
	}
	defer descriptors.put(open)
	if !isCached(open.fd, offset, int(length)) {
		return nil, nil, false
	}
	skip := offset % int64(os.Getpagesize())
	mapped, err := unix.Mmap(open.fd, offset-skip, int(skip+length), unix.PROT_READ, mapFlags)
	if err != nil {
		return nil, nil, false
	}
	return mapped[skip:], func() { _ = unix.Munmap(mapped) }, true
}

// openNow opens a file only if that takes no waiting.
func (d *drive) openNow(file File) (descriptor, bool) {
	if open, found := d.disk.descriptors.take(file, false); found {
		return open, true
	}
	fd, err := openFromMemory(file.Path, openFlags)
	return descriptor{file: file, fd: fd}, err == nil
}
