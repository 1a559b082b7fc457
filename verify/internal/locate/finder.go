// Package locate finds a torrent's files under one path by their names, as clients and
// file systems spell them. It offers candidates, and hashes nothing.
package locate

import (
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/internal/savepath"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// MaxRank is more than the rank of any copy that a Finder gives.
const MaxRank = 64

// A Finder finds the files of one torrent under one path. It is safe for concurrent use.
type Finder struct {
	listings  *Listings
	area      *disk.Area
	partFiles *disk.PartFiles
	torrent   *meta.Torrent
	path      string
	hints     Hints

	layout    atomic.Pointer[layout]
	numbering func() numbering
}

// NewFinder looks under a clean, absolute path. It touches the disk only when asked.
func NewFinder(d *disk.Disk, listings *Listings, parts *disk.PartFiles, path string, hints Hints) *Finder {
	return &Finder{
		listings: listings, area: d.Area(path), partFiles: parts, torrent: parts.Torrent, path: path, hints: hints,
		numbering: sync.OnceValue(func() numbering { return libtorrentsNumbering(parts.Torrent) }),
	}
}

// Path returns where it looks.
func (f *Finder) Path() string { return f.path }

// Quick returns the file that has the expected path and size, if there is one. It fails
// only inconclusively.
func (f *Finder) Quick(lookup disk.Lookup, file meta.File) ([]source.Copy, error) {
	l, err := f.layoutFor(lookup)
	if err != nil {
		return nil, err
	}
	s := collector{Finder: f, lookup: lookup, quick: true}
	s.everywhere(l, file)
	return s.found, s.stalled
}

// Thorough returns all that may hold bytes of a file, best first. The error is either
// inconclusive, or says why something in the file's place is of no use.
func (f *Finder) Thorough(lookup disk.Lookup, file meta.File) ([]source.Copy, error) {
	l, err := f.layoutFor(lookup)
	if err != nil {
		return nil, err
	}
	s := collector{Finder: f, lookup: lookup}
	s.everywhere(l, file)
	for _, parts := range s.partFiles(l) {
		if parts.HoldsAnEdgeOf(file) {
			s.found = append(s.found, source.Copy{Location: parts, Rank: MaxRank - 1})
		}
	}
	if s.stalled != nil {
		return s.found, s.stalled
	}
	return s.found, s.unusable
}

func (s *collector) everywhere(l *layout, file meta.File) {
	if l.file != "" {
		if s.torrent.NumFiles() == 1 {
			s.at(path.Dir(l.file), path.Base(l.file), file)
		}
		return
	}
	absoluteDir, renamed := savepath.SplitAbsolute(s.hints.Paths[file.Index()])
	if absoluteDir != "" {
		s.atAbsolute(absoluteDir, renamed, file)
	} else {
		renamed = s.hints.pathOf(s.torrent, file)
		s.atRenamed(l, renamed, file)
	}
	s.atRenamedPath = len(s.found)
	for i, r := range l.roots {
		if s.isDone() {
			return
		}
		before := len(s.found)
		s.under(r, file)
		if renamed == "" && i < l.recordedRoots {
			s.markRecorded(before)
		}
		if r.dir == l.renamedRoot {
			s.markRenamed(before)
		}
	}
	if !s.torrent.SingleFile && !s.isDone() {
		s.underOwnPath(l, file)
	}
}

// atAbsolute looks for a file that a client has moved out of its save path.
func (s *collector) atAbsolute(recordedDir, name string, file meta.File) {
	dirs := []string{recordedDir}
	if !s.hints.InSavePath {
		dirs = savepath.Under(s.path, recordedDir)
	}
	for _, dir := range dirs {
		if path.IsAbs(dir) && !s.isDone() && s.isDir(dir) {
			before := len(s.found)
			s.at(dir, name, file)
			s.markRecorded(before)
		}
	}
	s.markRenamed(0)
}

// atRenamed looks where a client has recorded the file, if it has.
func (s *collector) atRenamed(l *layout, renamed string, file meta.File) {
	if renamed == "" {
		return
	}
	for _, base := range l.bases {
		if !s.isDone() {
			before := len(s.found)
			s.at(base, renamed, file)
			s.markRecorded(before)
		}
	}
	if _, inRoot, found := strings.Cut(renamed, "/"); found && !s.isDone() {
		s.at(s.path, inRoot, file)
	}
	s.markRenamed(0)
}

// underOwnPath takes the user's path itself for the content's root.
func (s *collector) underOwnPath(l *layout, file meta.File) {
	if s.quick {
		if len(l.roots) == 0 {
			s.under(root{s.path, source.Sure}, file)
		}
		return
	}
	own, trustsAnySize := s.ownRoot(l)
	before := len(s.found)
	s.under(own, file)
	if trustsAnySize {
		return
	}
	for i := before; i < len(s.found); i++ {
		if sizeOf(s.found[i]) != file.Size() {
			s.found[i].Match = source.Guess
		}
	}
}

// markRecorded takes the copies from some index on, which lie where a client has recorded the
// file. It marks the one that the client uses: the finished name, or else an unfinished one.
func (s *collector) markRecorded(from int) {
	s.triedRecorded = true
	for _, twin := range []bool{false, true} {
		for i := from; i < len(s.found); i++ {
			if c := &s.found[i]; c.Twin == twin && c.IsIdentified() {
				c.Recorded = true
				return
			}
		}
	}
}

func (s *collector) markRenamed(from int) {
	for i := from; i < len(s.found); i++ {
		s.found[i].Renamed = true
	}
}

// Roots returns the directories that are known to be the content's root, and so hold
// nothing else. It fails only inconclusively.
func (f *Finder) Roots(lookup disk.Lookup) (dirs []string, err error) {
	l, err := f.layoutFor(lookup)
	if err != nil || l.file != "" || f.torrent.SingleFile {
		return nil, err
	}
	for _, r := range l.roots {
		dirs = append(dirs, r.dir)
	}
	s := collector{Finder: f, lookup: lookup}
	if _, isRoot := s.ownRoot(l); isRoot && len(dirs) == 0 {
		dirs = append(dirs, f.path)
	}
	return dirs, s.stalled
}

// NoneFound looks for a sample of the files. If none is there, it returns where the first was expected.
func (f *Finder) NoneFound(lookup disk.Lookup) (tried []string) {
	const sampled = 4096
	for file := range sample(f.torrent, sampled) {
		found, err := f.Thorough(lookup, file)
		if err != nil || slices.ContainsFunc(found, source.Copy.IsIdentified) {
			return nil
		}
		if tried == nil && !f.torrent.SingleFile {
			tried = []string{join(join(f.path, f.torrent.Name), file.Path()), join(f.path, file.Path())}
		} else if tried == nil {
			tried = []string{join(f.path, file.Path())}
		}
	}
	return tried
}
