package repair

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"sync"
	"syscall"
	"time"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/verify"
)

const (
	// flushStride is how much is written to a file before the disk is told to start on it.
	flushStride = 16 << 20
	// A lock is tried again after a pause that doubles up to maxLockPause, and is mentioned after lockNoticeDelay.
	maxLockPause    = 100 * time.Millisecond
	lockNoticeDelay = time.Second
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	buffers    = sync.Pool{New: func() any { return new([256 << 10]byte) }}
)

// A fileWriter makes the changes to single files, for a repair or a saver. It is safe for
// concurrent use with different targets.
type fileWriter struct {
	ctx     context.Context // ends the wait for a lock
	folders *folders
	link    Link
	// marksParts is for directories in which a client has unfinished files of the same names.
	marksParts bool
	// lockTimeout, unless 0, ends the wait for a lock too.
	lockTimeout time.Duration
	notify      func(error)
	// advanced is called as a long task goes on.
	advanced func()
}

// A part is a target's unfinished file.
type part struct {
	// name counts from the target's directory. It is "" until the file is adopted or made.
	name   string
	info   fs.FileInfo
	stored byterange.Set
	// abandoned are the names of files that may be earlier parts of the entry, but were not continued.
	abandoned []string

	receipts  []receipt
	unflushed int64
	// flushing is held while the file is synced in the background, and guards flushErr.
	flushing sync.Mutex
	flushErr error
}

// A receipt is for bytes that were put in a part. Anything may change that file afterwards, so
// it is read back against its receipts before it gets its name.
type receipt struct {
	byterange.Range
	sum uint32
}

// made returns the names under which unfinished files of the entry may have been left.
func (p *part) made() []string {
	if p.name == "" {
		return p.abandoned
	}
	return append(slices.Clip(p.abandoned), p.name)
}

// isAt reports whether a path is that of the part.
func (p *part) isAt(t *target, path string) bool {
	return p.name != "" && path == filepath.Join(filepath.Dir(t.path()), p.name)
}

// partNames returns what an unfinished file may be called, best first. All are names that
// clients use, and so that verify finds; the last serves where no suffix fits.
func (t *target) partNames() (names []string) {
	own := path.Base(t.place.name)
	siblings := t.file.Entry().Parent()
	for _, suffix := range filename.UnfinishedSuffixes {
		_, taken := siblings.Lookup(own + suffix)
		if !taken && len(own+suffix) <= filename.Max {
			names = append(names, own+suffix)
		}
	}
	other, taken := siblings.Lookup(filename.UnwantedDir)
	if taken && other.NumChildren() > 0 {
		_, taken = other.Lookup(own)
	}
	if !taken {
		names = append(names, filename.UnwantedDir+"/"+own)
	}
	return names
}

// partPlace returns the place of one of partNames.
func (t *target) partPlace(name string) place {
	return place{t.place.base, path.Join(path.Dir(t.place.name), name)}
}

// isSoleFile tells a file that can be written without changing what another name shows.
func isSoleFile(info fs.FileInfo) bool { return info.Mode().IsRegular() && linkCount(info) == 1 }

// An openPart is a part that is open and locked, so nothing is written to it once it has been renamed.
type openPart struct {
	*os.File
	dir  *folder
	name string // in dir
	info fs.FileInfo
}

// hasItsName reports whether the open file has its name, and no other.
func (p *openPart) hasItsName() bool {
	id, links := p.dir.idOf(p.name)
	return id == fileid.Of(p.info) && links == 1
}

// withPart runs an action on a target's part, which it makes if there is none yet.
func (w *fileWriter) withPart(t *target, action func(*openPart) error) error {
	if t.part.name != "" {
		return w.withPartNamed(t, t.part.name, false, action)
	}
	for _, name := range t.partNames() {
		err := w.withPartNamed(t, name, true, action)
		// On eCryptfs a name is too long sooner than elsewhere.
		isTaken := t.part.name == "" && (errors.Is(err, fs.ErrExist) || errors.Is(err, syscall.ENAMETOOLONG))
		if !isTaken {
			return err
		}
	}
	return errNoPartName
}

func (w *fileWriter) withPartNamed(t *target, name string, isNew bool, action func(*openPart) error) error {
	return w.folders.around(t.partPlace(name), func(dir *folder) error {
		p := &openPart{dir: dir, name: path.Base(name)}
		var err error
		if isNew {
			p.File, err = w.createPart(t, dir, p.name)
		} else {
			p.File, err = dir.open(p.name, os.O_RDWR, 0)
		}
		if !isNew && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ELOOP)) {
			return errDisturbed
		}
		if err != nil {
			return err
		}
		t.part.name = name
		err = w.lockPart(t, p)
		if err == nil {
			err = action(p)
		}
		return errors.Join(err, p.Close())
	})
}

func (w *fileWriter) createPart(t *target, dir *folder, name string) (*os.File, error) {
	mode := t.file.Mode().Perm() | 0o222
	if t.content != nil {
		mode = 0o600 // until it has the occupant's owner and ACL
	}
	file, err := dir.create(name, os.O_RDWR, mode)
	if err == nil && w.marksParts {
		setPartMark(file)
	}
	return file, err
}

// lockPart fails with errDisturbed if the file is not the one that was planned for.
func (w *fileWriter) lockPart(t *target, p *openPart) error {
	if err := w.waitForLock(p); err != nil {
		return err
	}
	var err error
	p.info, err = p.Stat()
	if err != nil {
		return err
	}
	if t.part.info == nil {
		t.part.info = p.info
	}
	if !os.SameFile(t.part.info, p.info) || p.info.Size() > t.file.Size() || !p.hasItsName() {
		return errDisturbed
	}
	return nil
}

// waitForLock polls, since a wait in the kernel could not be ended.
func (w *fileWriter) waitForLock(p *openPart) error {
	began := time.Now()
	mentioned := false
	for pause := time.Millisecond; !tryLock(p.File, p.dir); pause = min(2*pause, maxLockPause) {
		waited := time.Since(began)
		if w.lockTimeout > 0 && waited > w.lockTimeout {
			return &LockedError{p.Name()}
		}
		if !mentioned && waited > lockNoticeDelay {
			w.notify(&LockedError{p.Name()})
			mentioned = true
		}
		select {
		case <-w.ctx.Done():
			return w.ctx.Err()
		case <-time.After(pause):
		}
	}
	return nil
}

// store puts matched bytes in the part, unless they were read from there.
func (w *fileWriter) store(t *target, e verify.Extent) error {
	err := w.withPart(t, func(p *openPart) error {
		if p.info.Size() < t.file.Size() && e.Offset+e.Length < t.file.Size() {
			step()
			if err := p.Truncate(t.file.Size()); err != nil {
				return err
			}
		}
		if t.part.isAt(t, e.Source) && holds(p, e) {
			return nil
		}
		step()
		if err := writeSlices(p.File, e.Slices, e.Offset); err != nil {
			return err
		}
		t.bytesWritten += e.Length
		t.part.flushInBackground(p, e.Length)
		return nil
	})
	if err == nil {
		t.part.addReceipt(e)
	}
	return err
}

func (p *part) addReceipt(e verify.Extent) {
	r := receipt{Range: byterange.Of(e.Span)}
	if p.stored.Has(r.Range) {
		return
	}
	p.stored.Add(r.Range)
	if last := len(p.receipts) - 1; last >= 0 && p.receipts[last].End == e.Offset {
		r.Start = p.receipts[last].Start
		r.sum = p.receipts[last].sum
		p.receipts = p.receipts[:last]
	}
	for _, slice := range e.Slices {
		r.sum = crc32.Update(r.sum, castagnoli, slice)
	}
	p.receipts = append(p.receipts, r)
}

// flushInBackground has the disk work while we hash, so that the final sync finds little left.
func (p *part) flushInBackground(open *openPart, written int64) {
	p.unflushed += written
	if p.unflushed < flushStride || !p.flushing.TryLock() {
		return
	}
	p.unflushed = 0
	file, err := open.dir.open(open.name, os.O_RDONLY, 0)
	if err != nil {
		p.flushing.Unlock()
		return
	}
	go func() {
		defer p.flushing.Unlock()
		defer file.Close()
		p.flushErr = cmp.Or(p.flushErr, file.Sync()) // the kernel reports a failed write only once
	}()
}

// readBack fails with errDisturbed unless the part has all that was stored in it.
func (w *fileWriter) readBack(t *target, p *openPart) error {
	buffer := buffers.Get().(*[256 << 10]byte)
	defer buffers.Put(buffer)
	for _, r := range t.part.receipts {
		var sum uint32
		for at := r.Start; at < r.End; {
			n, err := p.ReadAt(buffer[:min(int64(len(buffer)), r.End-at)], at)
			if errors.Is(err, io.EOF) {
				return errDisturbed
			}
			if err := cmp.Or(err, w.ctx.Err()); err != nil {
				return err
			}
			sum = crc32.Update(sum, castagnoli, buffer[:n])
			at += int64(n)
			w.advanced()
		}
		if sum != r.sum {
			return errDisturbed
		}
	}
	return nil
}

func writeSlices(file *os.File, slices [][]byte, offset int64) error {
	done := writeAtOnce(file, slices, offset)
	for _, slice := range slices {
		if done < len(slice) {
			if _, err := file.WriteAt(slice[done:], offset+int64(done)); err != nil {
				return err
			}
		}
		done = max(0, done-len(slice))
		offset += int64(len(slice))
	}
	return nil
}

// holds reports whether a file has an extent's bytes in their place.
func holds(file io.ReaderAt, e verify.Extent) bool {
	buffer := buffers.Get().(*[256 << 10]byte)
	defer buffers.Put(buffer)
	offset := e.Offset
	for _, slice := range e.Slices {
		for chunk := range slices.Chunk(slice, len(buffer)) {
			n, _ := file.ReadAt(buffer[:len(chunk)], offset)
			if !bytes.Equal(buffer[:n], chunk) {
				return false
			}
			offset += int64(n)
		}
	}
	return true
}
