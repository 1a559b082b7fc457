package repair

import (
	"bytes"
	"cmp"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/verify"
)

// flushStride is how much is written to a file before the disk is told to start on it.
const flushStride = 16 << 20

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	buffers    = sync.Pool{New: func() any { return new([256 << 10]byte) }}
)

// A receipt is for bytes that were put in an unfinished file. Anything may change that file
// afterwards, so it is read back against its receipts before it gets its name.
type receipt struct {
	byteRange
	sum uint32
}

// withPart runs an action on the unfinished file, unless the final name has changed hands.
func (t *target) withPart(lock int, action func(*os.Root, *part) error) error {
	dir, err := t.dir.open(t.file.Entry().Parent())
	if err != nil {
		return err
	}
	defer dir.Close()
	mode := t.file.Mode().Perm() | 0o222
	if t.old != nil && t.old.Mode().IsRegular() {
		mode = t.old.Mode().Perm() | 0o600
	}
	p, err := openPart(dir, t.file, mode, lock)
	if err != nil {
		return err
	}
	switch {
	case p.created && t.superseded(dir):
		step()
		err = errors.Join(errDisturbed, dir.Remove(p.name))
	case p.created && len(t.stored) > 0:
		err = errDisturbed
	default:
		err = action(dir, p)
	}
	return errors.Join(err, p.Close())
}

// superseded reports whether the final name shows another file than it did at first.
func (t *target) superseded(dir *os.Root) bool {
	now, _ := dir.Lstat(t.file.Entry().Name())
	return !t.isOld(now)
}

// store puts matched bytes in the unfinished file, and reports whether they were new to it.
func (t *target) store(e verify.Extent) (wrote bool, err error) {
	err = t.withPart(unix.LOCK_SH, func(dir *os.Root, p *part) error {
		if p.info.Size() < t.file.Size() && e.Offset+e.Length < t.file.Size() {
			step()
			if err := p.Truncate(t.file.Size()); err != nil {
				return err
			}
		}
		if wrote = !t.isPart(e.Source) || !holds(p, e); !wrote {
			return nil
		}
		step()
		if t.unflushed += e.Length; t.unflushed >= flushStride && t.flushing.TryLock() {
			t.unflushed = 0
			defer t.flushAside(dir, p.name)
		}
		return writeSlices(p.File, e.Slices, e.Offset)
	})
	if err == nil && !t.stored.has(e.Span) {
		r := receipt{byteRange: byteRange{e.Offset, e.Offset + e.Length}}
		if last := len(t.receipts) - 1; last >= 0 && t.receipts[last].end == e.Offset {
			r.start, r.sum, t.receipts = t.receipts[last].start, t.receipts[last].sum, t.receipts[:last]
		}
		for _, slice := range e.Slices {
			r.sum = crc32.Update(r.sum, castagnoli, slice)
		}
		t.receipts = append(t.receipts, r)
	}
	return wrote, err
}

// flushAside has the disk work while we hash, so that the final sync finds little left.
func (t *target) flushAside(dir *os.Root, name string) {
	file, err := dir.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	go func() {
		defer t.flushing.Unlock()
		if err == nil {
			defer file.Close()
			t.flushErr = cmp.Or(t.flushErr, file.Sync()) // the kernel reports a failed write only once
		}
	}()
}

func writeSlices(file *os.File, slices [][]byte, offset int64) error {
	done := writeAtOnce(file, slices, offset)
	for _, slice := range slices {
		if done < len(slice) {
			if _, err := file.WriteAt(slice[done:], offset+int64(done)); err != nil {
				return err
			}
		}
		done, offset = max(0, done-len(slice)), offset+int64(len(slice))
	}
	return nil
}

// holds reports whether a file has an extent's bytes in their place.
func holds(file io.ReaderAt, e verify.Extent) bool {
	buffer := buffers.Get().(*[256 << 10]byte)
	defer buffers.Put(buffer)
	offset := e.Offset
	for _, slice := range e.Slices {
		for len(slice) > 0 {
			n, _ := file.ReadAt(buffer[:min(len(buffer), len(slice))], offset)
			if n == 0 || !bytes.Equal(buffer[:n], slice[:n]) {
				return false
			}
			slice, offset = slice[n:], offset+int64(n)
		}
	}
	return true
}
