package repair

import (
	"cmp"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/savepath"
	"github.com/torrentfs/torrentfs/meta"
)

// expectedPlace returns where an absent file is to be made: beside the files that are there,
// however their directories are spelled, or else under the save path.
func (o *ownFiles) expectedPlace(f meta.File) (place, error) {
	if recorded := o.absoluteDir(f); recorded != "" {
		dir, err := o.savePath([]string{recorded})
		return place{dir, o.recordedName(f)}, err
	}
	if o.dirs == nil {
		o.findDirectories()
	}
	if _, isRenamed := o.own.Hints.Paths[f.Index()]; !isRenamed {
		name := f.Entry().Name()
		for dir := f.Entry().Parent(); ; dir = dir.Parent() {
			if found := o.dirs[dir]; found != "" {
				return place{found, name}, nil
			}
			if dir == o.torrent.Root() {
				break
			}
			name = path.Join(dir.Name(), name)
		}
	}
	return place{o.base, o.recordedName(f)}, o.baseErr
}

func (o *ownFiles) findDirectories() {
	o.dirs = map[meta.Entry]string{}
	for f := range o.torrent.Files() {
		if f.Size() == 0 || o.torrent.SingleFile || o.absoluteDir(f) != "" {
			continue
		}
		found := o.unchecked.ReportFileByName(o.ctx, f).Source
		if found == "" {
			continue
		}
		if o.isUnfinished(f, found) {
			found = finalName(found)
		}
		if !o.isWhereItBelongs(f, found) {
			continue
		}
		if base, fits := strings.CutSuffix(found, "/"+o.recordedName(f)); fits && o.base == "" {
			o.base = cmp.Or(base, "/")
		}
		if _, isRenamed := o.own.Hints.Paths[f.Index()]; !isRenamed {
			o.noteDirectories(f.Entry(), found)
		}
	}
	if o.base == "" {
		o.base, o.baseErr = o.savePath(o.own.Hints.SavePaths)
	}
}

// noteDirectories takes those above an entry to be those above its path.
func (o *ownFiles) noteDirectories(e meta.Entry, path string) {
	for e != o.torrent.Root() && o.dirs[e.Parent()] == "" {
		e = e.Parent()
		path = filepath.Dir(path)
		o.dirs[e] = path
	}
}

// savePath returns where the client has the download now. It is never made, since its absence
// may be a disk that is not mounted.
func (o *ownFiles) savePath(recorded []string) (string, error) {
	var candidates []string
	switch {
	case o.dir != "" && len(recorded) == 0:
		candidates = []string{o.dir}
	case o.dir != "":
		candidates = savepath.Under(o.dir, recorded[0])
	case len(recorded) == 0:
		return "", errNoRecord
	case filepath.IsAbs(recorded[0]):
		candidates = recorded[:1]
	default: // the others are guesses at what it counts from
		candidates = slices.DeleteFunc(slices.Clone(recorded), func(dir string) bool { return !filepath.IsAbs(dir) })
	}
	if i := slices.IndexFunc(candidates, isDirectory); i >= 0 {
		found := filepath.Clean(candidates[i])
		if awaitsItsDisk(found) {
			return "", refused("%s names a disk for %q, and it is not mounted", fstab, found)
		}
		return found, nil
	}
	if o.dir != "" {
		return "", refused("%q is not there; is its disk mounted?", o.dir)
	}
	return "", refused("its save path %q is not there; is its disk mounted?", recorded[0])
}
