package create

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/fileid"
)

// defaultMaxRepeats bounds how often symlinks to directories are met again by other paths. Where
// such links lead to more of them, each level multiplies the paths, and a few dozen links would
// take hours to reach the limit on files.
const defaultMaxRepeats = 100_000

// A linkID is the same for a symlink by whichever path it is reached.
type linkID struct {
	dir  fileid.ID
	name string
}

func (w *walker) symlink(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR):
		w.skip(path, "it is a symlink that leads nowhere")
	case errors.Is(err, syscall.ELOOP):
		w.skip(path, "it is a symlink that loops")
	case err != nil:
		return unreadable(path, err)
	case info.IsDir():
		return w.symlinkToDirectory(path, info)
	default:
		return w.target(path, info)
	}
	return nil
}

func (w *walker) symlinkToDirectory(path string, info fs.FileInfo) error {
	link := linkID{dir: w.ancestors[len(w.ancestors)-1], name: filepath.Base(path)}
	if _, wasMet := w.leadsUp[link]; wasMet {
		w.repeats++
	} else {
		w.leadsUp[link] = liesUnder(path, fileid.Of(info))
	}
	if w.repeats > w.maxRepeats {
		return fmt.Errorf("%s: symlinks lead to the same symlinks more than %d times, as at %s; leave some out", w.root, w.maxRepeats, path)
	}
	if w.leadsUp[link] {
		w.skip(path, "it is a symlink to a directory that holds it")
		return nil
	}
	return w.target(path, info)
}

// liesUnder reports whether a directory is above path on disk, even beyond the content's root.
func liesUnder(path string, dir fileid.ID) bool {
	above, err := filepath.EvalSymlinks(filepath.Dir(path))
	if err != nil {
		return false
	}
	for fileid.At(above) != dir {
		if above == "/" {
			return false
		}
		above = filepath.Dir(above)
	}
	return true
}
