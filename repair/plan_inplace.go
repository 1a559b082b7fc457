package repair

import (
	"cmp"
	"context"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// ownFiles works out, from a check of a torrent's own places, which file is each entry's.
type ownFiles struct {
	*task
	ctx    context.Context
	data   *verify.Data
	report *verify.Report

	// These are found when the first absent file needs them.
	dirs    map[meta.Entry]string // where the torrent's directories are on disk
	base    string                // the directory that holds the content's root
	baseErr error
}

// targetFor returns nil for a file that is good as it lies.
func (o *ownFiles) targetFor(f verify.FileReport) *target {
	found := o.pathOf(f)
	isGood := found != "" && found == f.Source && f.State == verify.Good && !f.Joined && (f.Excess == 0 || !o.Exact)
	// Clients store a symlink in their own ways, and there are no bytes to mend in one.
	if isGood && o.byFile[f.File] == nil || f.File.LinkTarget() != "" && f.Source != "" {
		o.goodAt[f.File.Index()] = found
		return nil
	}
	if found != "" {
		return o.newTarget(f.File, placeOf(found))
	}
	expected, err := o.expectedPlace(f.File)
	if err != nil {
		t := &target{torrent: o.torrent, file: f.File, round: o.round, stage: left, why: err}
		o.byFile[f.File] = t
		return t
	}
	t := o.newTarget(f.File, expected)
	if f.File.LinkTarget() != "" && t.named != nil {
		t.stage = untouched
	}
	return t
}

// pathOf returns the path that an entry's file has or, if we began that file, is to have. It
// returns "" if there is none.
func (o *ownFiles) pathOf(f verify.FileReport) string {
	found := cmp.Or(f.Damaged, f.Source)
	if found == "" {
		return ""
	}
	if finalName(found) != found && filepath.Base(found) != f.File.Entry().Name() && o.isOurPart(found) {
		return finalName(found)
	}
	// A client does not find a stray that only its hashes identify.
	hasRecords := len(o.own.Hints.SavePaths) > 0
	if hasRecords && !strings.HasSuffix(found, "/"+o.recordedName(f.File)) && o.data.ReportFileByName(o.ctx, f.File).Source == "" {
		return ""
	}
	return found
}

// isOurPart tells an unfinished file that an earlier repair left, and which is to get its final
// name, from a client's, which keeps its own.
func (o *ownFiles) isOurPart(path string) bool {
	marked, supported := hasPartMark(path)
	return marked || !supported && !o.Finished.IsZero()
}

// recordedName returns a file's path from the save path, as its client expects it.
func (o *ownFiles) recordedName(f meta.File) string {
	hints := o.own.Hints
	if renamed := hints.Paths[f.Index()]; filepath.IsLocal(renamed) {
		return path.Clean(renamed)
	}
	root := o.torrent.Name
	if filepath.IsLocal(hints.Root) {
		root = hints.Root
	}
	return nameInDownload(o.torrent, root, f.Entry())
}

// expectedPlace returns where an absent file is to be made: beside the files that are there,
// however their directories are spelled, or else under the save path.
func (o *ownFiles) expectedPlace(f meta.File) (place, error) {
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
		if f.Size() == 0 || o.torrent.SingleFile {
			continue
		}
		found := o.data.ReportFileByName(o.ctx, f).Source
		if found == "" {
			continue
		}
		found = finalName(found)
		if base, fits := strings.CutSuffix(found, "/"+o.recordedName(f)); fits && o.base == "" {
			o.base = cmp.Or(base, "/")
		}
		if _, isRenamed := o.own.Hints.Paths[f.Index()]; !isRenamed {
			o.noteDirectories(f.Entry(), found)
		}
	}
	if o.base == "" {
		o.base, o.baseErr = o.savePath()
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
func (o *ownFiles) savePath() (string, error) {
	recorded := o.own.Hints.SavePaths
	var candidates []string
	switch {
	case o.dir != "":
		candidates = tailsUnder(o.dir, recorded)
	case len(recorded) == 0:
		return "", errNoRecord
	case filepath.IsAbs(recorded[0]):
		candidates = recorded[:1]
	default: // the others are guesses at what it counts from
		candidates = slices.DeleteFunc(slices.Clone(recorded), func(dir string) bool { return !filepath.IsAbs(dir) })
	}
	if i := slices.IndexFunc(candidates, isDirectory); i >= 0 {
		return filepath.Clean(candidates[i]), nil
	}
	if o.dir != "" {
		return "", refused("%q is not there; is its disk mounted?", o.dir)
	}
	return "", refused("its save path %q is not there; is its disk mounted?", recorded[0])
}

// tailsUnder returns dir with each end of the first save path, longest first, and then dir alone.
func tailsUnder(dir string, savePaths []string) (dirs []string) {
	if len(savePaths) > 0 {
		components := strings.FieldsFunc(savePaths[0], func(r rune) bool { return r == '/' || r == '\\' })
		for i := range components {
			if !slices.Contains(components[i:], "..") {
				dirs = append(dirs, filepath.Join(dir, filepath.Join(components[i:]...)))
			}
		}
	}
	return append(dirs, dir)
}
