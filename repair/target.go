package repair

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A policy is what may be done with matched bytes.
type policy struct {
	// beside allows an unfinished file beside a damaged one, and replace its taking that one's place.
	beside, replace bool
	// gather also copies what the directory already has in another file.
	gather           bool
	dryRun, fromDisk bool
}

// A stage is how far a file has come.
type stage uint8

const (
	lacking    stage = iota
	publishing       // whole, and being given its name
	untouched        // it was good
	presumed         // good, as far as a dry run can tell
	written
	failed
)

// A target is one file that is to be whole under its final name.
type target struct {
	dir  directory
	file meta.File
	// flushing is held while the unfinished file is synced in the background, and guards flushErr.
	flushing sync.Mutex
	flushErr error
	// reserved, unless nil, is why what has the final name must never be replaced.
	reserved error

	mu sync.Mutex
	// disturbed is set once another process has interfered: what was read under the final
	// name may then have come from a file that no longer has it.
	disturbed bool
	lodgers   []*target // whose bytes have been read under the final name
	knowledge
}

// knowledge is what holds until another process interferes.
type knowledge struct {
	stage   stage
	err     error       // why it failed, or why bytes are lacking
	old     fs.FileInfo // what has the final name, if anything
	damaged bool        // and is known not to be good
	intact  coverage    // the bytes that it has right
	stored  coverage    // the bytes in the unfinished file
	atHand  coverage    // both, and those that a client's unfinished file has

	receipts  []receipt
	unflushed int64
}

func newTarget(dir directory, f meta.File) *target {
	t := &target{dir: dir, file: f}
	t.survey()
	return t
}

func (t *target) path() string { return t.dir.pathOf(t.file.Entry()) }

// survey forgets everything, and looks at what has the final name.
func (t *target) survey() {
	t.knowledge = knowledge{}
	old, err := os.Lstat(t.path())
	if err != nil {
		return
	}
	t.old = old
	if link := t.file.LinkTarget(); link != "" {
		found, _ := os.Readlink(t.path())
		t.damaged = found != link
	} else {
		content, err := os.Stat(t.path())
		t.damaged = err != nil || !content.Mode().IsRegular() || content.Size() < t.file.Size()
	}
	if old.IsDir() {
		t.stage, t.err = failed, &fs.PathError{Op: "replace", Path: t.path(), Err: syscall.EISDIR}
	} else if !t.damaged && t.file.Size() == 0 {
		t.stage = untouched
	}
}

func (t *target) startAnew() {
	t.disturbed = true
	t.survey()
}

// isOld reports whether the final name, as it is now, shows what it did at first.
func (t *target) isOld(now fs.FileInfo) bool {
	return now == nil && t.old == nil || os.SameFile(now, t.old)
}

// wanted reports whether more bytes could be of use.
func (t *target) wanted(p policy) bool {
	return t.stage == lacking && (p.beside && t.reserved == nil || !t.damaged)
}

// accept takes matched bytes. It reports whether they were written, and whether the file is
// whole now, in which case the caller must call finish.
func (t *target) accept(e verify.Extent, p policy) (wrote, whole bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// Losing a race to create the unfinished file is no reason to fetch the bytes again.
	for range 3 {
		if wrote, err = t.place(e, p); !errors.Is(err, errDisturbed) {
			break
		}
		t.startAnew()
	}
	if whole = t.stage == lacking && t.stored.hasAll(t.file) && (t.old == nil || p.replace && len(t.lodgers) == 0); whole {
		t.stage = publishing
	}
	if errors.Is(err, errDisturbed) {
		return false, false, nil
	}
	return wrote, whole, err
}

func (t *target) place(e verify.Extent, p policy) (wrote bool, err error) {
	if !t.wanted(p) {
		return false, nil
	}
	inOld := t.old != nil && t.oldHolds(e, p)
	if inOld {
		if t.intact.add(e.Span); t.intact.hasAll(t.file) {
			t.knowledge = knowledge{stage: untouched}
			return false, nil
		}
	} else if t.damaged = t.old != nil; !t.wanted(p) {
		return false, nil
	}
	// What the directory has is copied only once that is sure to make the file whole.
	inTwin := !e.Fetched && filepath.Dir(e.Source) == filepath.Dir(t.path()) && !t.isPart(e.Source)
	if !inOld && !inTwin || p.gather && t.atHand.hasAll(t.file) {
		if p.dryRun {
			wrote = !t.isPart(e.Source)
		} else if wrote, err = t.store(e); err != nil {
			return false, err
		}
		t.stored.add(e.Span)
	}
	t.atHand.add(e.Span)
	return wrote, nil
}

// oldHolds compares if need be: a piece may come from another copy for a neighbour's fault.
func (t *target) oldHolds(e verify.Extent, p policy) bool {
	if e.Source == t.path() && !t.disturbed {
		return true
	}
	file, err := os.OpenFile(t.path(), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer file.Close()
	if p.fromDisk {
		dropCache(file)
	}
	return holds(file, e)
}

// isPart reports whether a path is the first choice for the unfinished file.
func (t *target) isPart(source string) bool {
	names := partNames(t.file)
	return len(names) > 0 && source == filepath.Join(filepath.Dir(t.path()), names[0])
}

// finish publishes a whole file. If another process has interfered, the file starts anew.
func (t *target) finish(p policy, synced fs.FileInfo) (err error) {
	switch {
	case p.dryRun:
	case t.file.Size() == 0:
		err = t.makeBare()
	default:
		err = t.publish(synced)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case err == nil:
		t.knowledge = knowledge{stage: written, old: t.old}
	case errors.Is(err, errDisturbed) || errors.Is(err, fs.ErrExist):
		t.startAnew()
		return nil
	default:
		t.stage, t.err = failed, err
	}
	return err
}

func (t *target) fail(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stage, t.err = failed, err
}

func (t *target) whole() bool { return t != nil && (t.stage == untouched || t.stage == written) }
