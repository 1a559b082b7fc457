package repair

import (
	"cmp"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// publish gives a whole file its final name. Unless nil, synced is on a file system that has been
// synced since the file became whole.
func (t *target) publish(synced fs.FileInfo) error {
	return t.withPart(unix.LOCK_EX, func(dir *os.Root, p *part) error {
		step()
		if p.info.Size() != t.file.Size() {
			if err := p.Truncate(t.file.Size()); err != nil {
				return err
			}
		}
		clean := synced != nil && sameDevice(synced, p.info) && p.info.Size() == t.file.Size() && t.old == nil
		if !clean {
			startFlush(p.File)
		}
		if err := t.readBack(p); err != nil {
			return err
		}
		step()
		mode, err := t.takeOver(p)
		if err == nil && (!clean || mode != p.info.Mode()) {
			err = p.Sync()
		}
		t.flushing.Lock()
		defer t.flushing.Unlock()
		if err = cmp.Or(err, t.flushErr); err != nil {
			return err
		}
		if t.superseded(dir) || !p.inPlace(dir) {
			return errDisturbed
		}
		step()
		if err := dir.Rename(p.name, t.file.Entry().Name()); err != nil {
			return err
		}
		if mode&0o600 != 0o600 {
			step()
			_ = p.Chmod(mode) // see takeOver
		}
		p.tidy(dir, t.file)
		return nil
	})
}

func (t *target) readBack(p *part) error {
	buffer := buffers.Get().(*[256 << 10]byte)
	defer buffers.Put(buffer)
	for _, r := range t.receipts {
		sum := crc32.New(castagnoli)
		if _, err := io.CopyBuffer(sum, io.NewSectionReader(p, r.start, r.end-r.start), buffer[:]); err != nil {
			return err
		}
		if sum.Sum32() != r.sum {
			return errDisturbed
		}
	}
	return nil
}

// takeOver gives a part the owner of the file that it replaces, and returns the mode that it
// should have. Until it is renamed it stays writable, or a later run could not go on.
func (t *target) takeOver(p *part) (fs.FileMode, error) {
	mode := p.info.Mode()
	if t.old != nil && t.old.Mode().IsRegular() {
		mode = t.old.Mode()
		// Only root can give a file away; others may still keep its group.
		if old := t.old.Sys().(*syscall.Stat_t); p.Chown(int(old.Uid), int(old.Gid)) != nil {
			mode &^= fs.ModeSetuid | fs.ModeSetgid
			_ = p.Chown(-1, int(old.Gid))
		}
	} else if t.file.Mode()&0o100 != 0 {
		mode |= mode & 0o444 >> 2
	}
	if mode == p.info.Mode() {
		return mode, nil
	}
	// Some file systems keep no modes.
	if err := p.Chmod(mode | 0o600); err != nil && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, errors.ErrUnsupported) {
		return mode, err
	}
	return mode, nil
}

// makeBare makes a symlink or an empty file, in place of what had its name at first.
func (t *target) makeBare() error {
	dir, err := t.dir.open(t.file.Entry().Parent())
	if err != nil {
		return err
	}
	defer dir.Close()
	name := t.file.Entry().Name()
	if t.old != nil {
		step()
		if err := dir.Remove(name); err != nil {
			return err
		}
	}
	step()
	if link := t.file.LinkTarget(); link != "" {
		return dir.Symlink(link, name)
	}
	file, err := dir.OpenFile(name, os.O_RDONLY|os.O_CREATE|os.O_EXCL, t.file.Mode().Perm()|0o222)
	if err != nil {
		return err
	}
	return file.Close()
}
