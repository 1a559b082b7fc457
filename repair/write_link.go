package repair

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/fileid"
)

// temporaryPrefix starts names that no client uses, so that what a killed run left is known to be ours.
const temporaryPrefix = ".torrentfs-"

// makeName makes what has no bytes of its own: a hard link, a symlink or an empty file. Where it
// replaces an occupant, it is made under another name and renamed, so a failure loses nothing.
func (w *fileWriter) makeName(t *target) error {
	if t.named == nil {
		return w.folders.around(t.place, func(dir *folder) error {
			return asDisturbance(w.makeNameIn(t, dir, path.Base(t.place.name)))
		})
	}
	name := fmt.Sprintf("%s%08x", temporaryPrefix, crc32.ChecksumIEEE([]byte(path.Base(t.place.name))))
	return w.folders.around(t.place, func(dir *folder) error {
		if err := w.makeNameAgain(t, dir, name); err != nil {
			return err
		}
		err := w.moveIntoPlace(t, dir, name)
		if err != nil {
			_ = dir.remove(name) // the first error says more
		}
		return err
	})
}

// makeNameAgain is makeNameIn for a name that a killed run may have made already.
func (w *fileWriter) makeNameAgain(t *target, dir *folder, name string) error {
	found, err := os.Lstat(dir.pathOf(name))
	if err != nil {
		return w.makeNameIn(t, dir, name)
	}
	isSymlink := found.Mode()&fs.ModeSymlink != 0
	leadsToSource := t.link != nil && fileid.At(dir.pathOf(name)) == fileid.Of(t.link.info)
	if leadsToSource && isSymlink == (w.link == Symlink) {
		return nil
	}
	holdsOnlyCopy := isSoleFile(found) && found.Size() > 0
	if holdsOnlyCopy {
		return refused("%q is in the way", dir.pathOf(name))
	}
	if err := dir.remove(name); err != nil {
		return err
	}
	return w.makeNameIn(t, dir, name)
}

func (w *fileWriter) makeNameIn(t *target, dir *folder, name string) error {
	if t.link != nil {
		return w.makeLink(t.link, dir, name)
	}
	if link := t.file.LinkTarget(); link != "" {
		return dir.symlink(link, name)
	}
	file, err := dir.create(name, os.O_RDONLY, t.file.Mode().Perm()|0o222)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil && t.named != nil {
		var mode fs.FileMode
		mode, err = takeAttributes(t, &openPart{File: file, info: info})
		_ = file.Chmod(mode) // takeAttributes has shown that this works, or that there are no modes
	}
	return errors.Join(err, file.Close())
}

func (w *fileWriter) makeLink(source *linkSource, dir *folder, name string) error {
	var err error
	if w.link == Symlink {
		err = dir.symlink(source.path, name)
	} else {
		err = dir.hardLink(source.path, name)
	}
	if err != nil {
		return source.explain(err)
	}
	// Only now is it certain which file has been linked.
	linked, err := os.Stat(dir.pathOf(name))
	if err != nil || !isUnchanged(source.info, linked) {
		return errors.Join(errDisturbed, dir.remove(name))
	}
	return nil
}

// makeReflink clones the source into a new part, and publishes that.
func (w *fileWriter) makeReflink(t *target) error {
	source, err := os.OpenFile(t.link.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer source.Close()
	err = w.withPart(t, func(p *openPart) error {
		step()
		err := t.link.explain(cloneFile(p.File, source))
		if info, statErr := source.Stat(); err == nil && (statErr != nil || !isUnchanged(t.link.info, info)) {
			err = errDisturbed
		}
		if err != nil {
			_ = p.dir.remove(p.name) // the first error says more
		}
		return err
	})
	if err != nil {
		return err
	}
	return w.publish(t, nil)
}

func (s *linkSource) explain(err error) error {
	switch {
	case err == nil || errors.Is(err, fs.ErrExist) || errors.Is(err, errBadName):
		return err
	case errors.Is(err, syscall.EXDEV):
		return fmt.Errorf("%q is on another file system, where only a symlink can lead: %w", s.path, syscall.EXDEV)
	}
	return fmt.Errorf("can't link to %q: %w", s.path, err)
}
