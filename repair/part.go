package repair

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
)

// errDisturbed is another process's change to a file that was being written.
var errDisturbed = errors.New("another program keeps changing it")

// partNames returns what an unfinished file may be called, best first. All are names that
// clients use, and so that verify finds; the last serves where no suffix fits.
func partNames(f meta.File) (names []string) {
	e := f.Entry()
	var candidates []string
	for _, suffix := range filename.UnfinishedSuffixes {
		candidates = append(candidates, e.Name()+suffix)
	}
	for _, name := range append(candidates, filename.UnwantedDir+"/"+e.Name()) {
		first, _, _ := strings.Cut(name, "/")
		other, taken := e.Parent().Lookup(first)
		if taken && first == filename.UnwantedDir && other.NumChildren() > 0 {
			_, taken = other.Lookup(e.Name())
		}
		if !taken && len(first) <= filename.Max {
			names = append(names, name)
		}
	}
	return names
}

// A part is an unfinished file, open and locked. Writers share the lock, and whoever
// finishes the file has it alone, so nothing is written to a file once it has been renamed.
type part struct {
	*os.File
	name    string
	info    fs.FileInfo
	created bool
}

// ours tells a file that can be written without changing what another name shows.
func ours(info fs.FileInfo) bool { return info.Mode().IsRegular() && links(info) == 1 }

// openPart opens f's unfinished file in dir, which it creates with the given mode if need be.
func openPart(dir *os.Root, f meta.File, mode fs.FileMode, lock int) (*part, error) {
	for _, name := range partNames(f) {
		info, err := dir.Lstat(name)
		switch {
		case err == nil && ours(info):
			return lockPart(dir, name, 0, mode, lock)
		case errors.Is(err, fs.ErrNotExist):
			step()
			if path.Dir(name) == filename.UnwantedDir {
				if err := dir.MkdirAll(filename.UnwantedDir, 0o777); err != nil {
					return nil, err
				}
			}
			return lockPart(dir, name, os.O_CREATE|os.O_EXCL, mode, lock)
		case err != nil && !errors.Is(err, syscall.ENAMETOOLONG): // as it is sooner on eCryptfs
			return nil, err
		}
	}
	return nil, errors.New("every name for its unfinished file is taken")
}

func lockPart(dir *os.Root, name string, flags int, mode fs.FileMode, lock int) (*part, error) {
	file, err := dir.OpenFile(name, os.O_RDWR|syscall.O_NONBLOCK|flags, mode)
	if errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) {
		return nil, errDisturbed
	} else if err != nil {
		return nil, err
	}
	// Where there are no locks, the reading back of a finished file is all that guards it.
	for interrupted := true; interrupted; {
		interrupted = errors.Is(unix.Flock(int(file.Fd()), lock), unix.EINTR)
	}
	p := &part{File: file, name: name, created: flags != 0}
	if p.info, err = file.Stat(); err == nil && !p.inPlace(dir) {
		err = errDisturbed
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return p, nil
}

// inPlace reports whether the open file has its name, and no other.
func (p *part) inPlace(dir *os.Root) bool {
	named, err := dir.Lstat(p.name)
	return err == nil && os.SameFile(named, p.info) && ours(named)
}

// tidy removes what the unfinished file left in dir: the directory that held it, and links
// under the names that it passed over. No data goes with those.
func (p *part) tidy(dir *os.Root, f meta.File) {
	for _, name := range partNames(f) {
		if name == p.name {
			break
		}
		if info, err := dir.Lstat(name); err == nil && (info.Mode()&fs.ModeSymlink != 0 || info.Mode().IsRegular() && links(info) > 1) {
			step()
			_ = dir.Remove(name) // it does no harm if it stays
		}
	}
	if _, isEntry := f.Entry().Parent().Lookup(filename.UnwantedDir); path.Dir(p.name) == filename.UnwantedDir && !isEntry {
		if info, err := dir.Lstat(filename.UnwantedDir); err == nil && info.IsDir() {
			step()
			_ = dir.Remove(filename.UnwantedDir) // which fails while it holds others
		}
	}
}
