package repair

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
)

// finish gives a whole file its final name, and records how that went. Unless nil, synced is on a
// file system that has been synced since the file became whole.
func (w *fileWriter) finish(t *target, synced fs.FileInfo) {
	var err error
	switch {
	case t.link != nil && w.link == Reflink:
		err = w.makeReflink(t)
	case t.link != nil || t.file.Size() == 0:
		err = w.makeName(t)
	default:
		err = w.publish(t, synced)
	}
	if err == nil {
		w.removeAbandoned(t)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.part.receipts = nil
	if err != nil {
		t.fail(err)
		return
	}
	t.stage = written
}

// publish reads a part back, syncs it and renames it.
func (w *fileWriter) publish(t *target, synced fs.FileInfo) error {
	err := w.withPart(t, func(p *openPart) error {
		step()
		if p.info.Size() != t.file.Size() {
			return errDisturbed
		}
		isSynced := synced != nil && fileid.Of(synced).Device == fileid.Of(p.info).Device && t.named == nil
		if !isSynced {
			startFlush(p.File)
		}
		if err := w.readBack(t, p); err != nil {
			return err
		}
		step()
		mode, err := takeAttributes(t, p)
		if err != nil {
			return err
		}
		if !isSynced || mode != p.info.Mode() {
			err = p.Sync()
		}
		t.part.flushing.Lock()
		defer t.part.flushing.Unlock()
		if err := cmp.Or(err, t.part.flushErr); err != nil {
			return err
		}
		if !p.hasItsName() {
			return errDisturbed
		}
		if err := w.moveIntoPlace(t, p.dir, p.name); err != nil {
			return err
		}
		if w.marksParts {
			removePartMark(p.File)
		}
		if mode&0o600 != 0o600 {
			step()
			_ = p.Chmod(mode) // takeAttributes has shown that this works, or that there are no modes
		}
		return nil
	})
	if err == nil {
		w.removeUnwantedDir(t, t.part.name)
	}
	return err
}

// moveIntoPlace renames a file to the target's name, if that still shows what the plan saw.
func (w *fileWriter) moveIntoPlace(t *target, from *folder, oldName string) error {
	name := path.Base(t.place.name)
	return w.folders.around(t.place, func(dir *folder) error {
		if t.named == nil {
			return asDisturbance(dir.moveToFree(from, oldName, name))
		}
		if id, _ := dir.idOf(name); id != fileid.Of(t.named) || !t.hasSameContent() {
			return errDisturbed
		}
		err := dir.moveOver(from, oldName, name)
		// If a program has the occupant open, CIFS removes it and then fails. The name comes free on closing.
		const tries, pause = 20, 100 * time.Millisecond
		for range tries {
			if _, links := dir.idOf(name); err == nil || links > 0 {
				break
			}
			time.Sleep(pause)
			err = dir.moveToFree(from, oldName, name)
		}
		return err
	})
}

func (t *target) hasSameContent() bool {
	if t.content == nil {
		return true
	}
	now, err := os.Stat(t.path())
	return err == nil && isUnchanged(t.content, now)
}

// asDisturbance is for a name that the plan saw free.
func asDisturbance(err error) error {
	if errors.Is(err, fs.ErrExist) {
		return errDisturbed
	}
	return err
}

// syncPart puts a whole part on disk, for a file that must be safe before it can have its name.
func (w *fileWriter) syncPart(t *target) error {
	if t.link != nil || t.file.Size() == 0 {
		return nil
	}
	return w.withPart(t, func(p *openPart) error {
		if err := w.readBack(t, p); err != nil {
			return err
		}
		return p.Sync()
	})
}

// removeAbandoned removes the earlier parts of a whole file that hold nothing which it lacks.
// Any that stays does no harm.
func (w *fileWriter) removeAbandoned(t *target) {
	for _, name := range t.part.abandoned {
		if !isSubset(t.partPlace(name).path(), t.path()) {
			continue
		}
		_ = w.folders.around(t.partPlace(name), func(dir *folder) error { return removeUnlessLocked(dir, path.Base(name)) })
		w.removeUnwantedDir(t, name)
	}
}

// removeUnlessLocked leaves a part that another run is about to rename.
func removeUnlessLocked(dir *folder, name string) error {
	file, err := dir.open(name, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	if !tryLock(file, dir) {
		return &LockedError{file.Name()}
	}
	return dir.remove(name)
}

// isSubset reports whether a file has one name, and each of its bytes is zero or the same in another.
func isSubset(partPath, wholePath string) bool {
	info, err := os.Lstat(partPath)
	if err != nil || !isSoleFile(info) || fileid.Of(info) == fileid.At(wholePath) {
		return false
	}
	part, err := claims.OpenFile(partPath)
	if err != nil {
		return false
	}
	defer part.Close()
	whole, err := claims.OpenFile(wholePath)
	if err != nil {
		return false
	}
	defer whole.Close()
	const chunk = 1 << 20
	for at := int64(0); at < info.Size(); at += chunk {
		some := make([]byte, min(chunk, info.Size()-at))
		all := make([]byte, len(some))
		someCount, _ := part.ReadAt(some, at)
		allCount, _ := whole.ReadAt(all, at)
		if someCount < len(some) || allCount < len(all) {
			return false
		}
		for i, b := range some {
			if b != 0 && b != all[i] {
				return false
			}
		}
	}
	return true
}

// removeUnwantedDir removes the directory that held a part, unless it is the torrent's or holds others.
func (w *fileWriter) removeUnwantedDir(t *target, partName string) {
	_, isEntry := t.file.Entry().Parent().Lookup(filename.UnwantedDir)
	if isEntry || !strings.HasPrefix(partName, filename.UnwantedDir+"/") {
		return
	}
	_ = w.folders.around(t.place, func(dir *folder) error { return dir.removeDirectory(filename.UnwantedDir) })
	w.folders.forget(t.partPlace(filename.UnwantedDir))
}

// makeEmptyDirectories makes those below an entry that no file leads to.
func (w *fileWriter) makeEmptyDirectories(dir string, t *meta.Torrent, e meta.Entry) error {
	if _, isFile := e.File(); isFile {
		return nil
	}
	if e.NumChildren() == 0 {
		return w.folders.within(placeInDir(dir, t, e), func(*folder) error { return nil })
	}
	for i := range e.NumChildren() {
		if err := w.makeEmptyDirectories(dir, t, e.Child(i)); err != nil {
			return err
		}
	}
	return nil
}
