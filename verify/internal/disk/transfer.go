package disk

import (
	"errors"
	"io/fs"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// maxRead is large enough for any disk, and short enough that a read which takes
	// long is a sign of trouble.
	maxRead = 1 << 20
	// alignment suits O_DIRECT on any device.
	alignment = 4096
	probeSize = maxRead / 16
)

// A buffer is a worker's own aligned memory.
type buffer struct{ bytes []byte }

var buffers = sync.Pool{New: func() any {
	bytes := make([]byte, maxRead+3*alignment)
	return &buffer{bytes[-uintptr(unsafe.Pointer(&bytes[0]))&(alignment-1):]}
}}

func takeBuffer() *buffer  { return buffers.Get().(*buffer) }
func (b *buffer) release() { buffers.Put(b) }

// transfer makes a read, however long that takes.
func (d *drive) transfer(r *request, into *buffer) (data []byte, err error) {
	if hook := d.disk.BeforeRead; hook != nil {
		if err := hook(r.file.Path, r.read.Offset, r.read.Length); err != nil {
			return nil, &fs.PathError{Op: "read", Path: r.file.Path, Err: err}
		}
	}
	defer d.disk.descriptors.reserve()()
	open, err := d.open(r.file, r.read.FromDisk)
	if err != nil {
		return nil, err
	}
	data, err = open.readFor(r, into.bytes)
	if errors.Is(err, unix.EINVAL) && open.direct && allowCaching(open.fd) == nil {
		data, err = open.read(into.bytes, r.read.Offset, r.read.Length)
	}
	if err != nil {
		open.close() // the descriptor itself may be at fault, as after a network mount came back
		return data, &fs.PathError{Op: "read", Path: r.file.Path, Err: err}
	}
	d.disk.descriptors.put(open)
	return data, nil
}

// open may hang. Where direct I/O is refused, the file is read through the kernel's cache.
func (d *drive) open(file File, direct bool) (descriptor, error) {
	if open, found := d.disk.descriptors.take(file, direct); found {
		return open, nil
	}
	fd, err := ignoringEINTR(func() (int, error) {
		if direct {
			if fd, err := openDirect(file.Path); !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.EOPNOTSUPP) {
				return fd, err
			}
		}
		return unix.Open(file.Path, openFlags, 0)
	})
	if err != nil {
		return descriptor{}, &fs.PathError{Op: "open", Path: file.Path, Err: err}
	}
	return descriptor{file: file, direct: direct, fd: fd}, nil
}

func (open descriptor) readFor(r *request, memory []byte) ([]byte, error) {
	if !r.probe || open.direct {
		return open.read(memory, r.read.Offset, r.read.Length)
	}
	began := time.Now()
	first, err := open.read(memory, r.read.Offset, probeSize)
	r.latency = time.Since(began)
	if err != nil {
		return first, err
	}
	rest, err := open.read(memory[probeSize:], r.read.Offset+probeSize, r.read.Length-probeSize)
	return memory[:probeSize+len(rest)], err
}

// read returns as much of a range as it could get.
func (open descriptor) read(memory []byte, offset, length int64) (data []byte, err error) {
	skip := int64(0)
	size := length
	if open.direct {
		skip = offset % alignment
		size = (skip + length + alignment - 1) / alignment * alignment
	}
	filled := int64(0)
	for filled < skip+length && err == nil {
		var n int
		n, err = ignoringEINTR(func() (int, error) { return unix.Pread(open.fd, memory[filled:size], offset-skip+filled) })
		filled += int64(max(n, 0))
		if err == nil && n == 0 {
			err = ErrShort
		}
	}
	return memory[skip:max(skip, min(filled, skip+length))], err
}
