package locate

import (
	"iter"
	"path"
	"slices"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

const (
	// layoutLifetime is how long it takes to notice that a root or part file appeared.
	layoutLifetime = 500 * time.Millisecond
	// rootSamples is how many files are looked for to tell whether a path is the content's root.
	rootSamples = 16
	maxRoots    = 8
)

// A layout is how the user's path holds the content at one time.
type layout struct {
	made  time.Time
	file  string   // the path itself, if it is not a directory
	bases []string // directories that may hold the content's root
	roots []root   // those that a name points to; the path itself is always a last resort
	// renamedRoot is the first of them that has the name which a client gave it, if any does.
	renamedRoot string
	// recordedRoots is how many of the first roots are where a client's records put the content.
	recordedRoots int

	// These are costlier, and found when they are first needed.
	isRoot atomic.Pointer[bool]
	parts  atomic.Pointer[[]*disk.Parts]
}

// A root is a directory from which the paths of the content may count.
type root struct {
	dir   string
	match source.Match
}

func (f *Finder) layoutFor(lookup disk.Lookup) (*layout, error) {
	if l := f.layout.Load(); l != nil && lookup.Accepts(l.made, layoutLifetime) {
		return l, nil
	}
	l := &layout{made: time.Now()}
	s := &collector{Finder: f, lookup: lookup}
	state, err := s.stat(f.path)
	switch {
	case err != nil:
		l.file = filename.TrimUnfinished(f.path) // it may have been finished since it was given
	case state.IsDir():
		s.findRoots(l)
	default:
		l.file = f.path
	}
	if s.stalled != nil {
		return nil, s.stalled
	}
	f.layout.Store(l)
	return l, nil
}

func (s *collector) findRoots(l *layout) {
	for _, tail := range s.hints.tails() {
		if base := join(s.path, tail); tail == "." || s.isDir(base) {
			l.bases = append(l.bases, base)
		}
	}
	add := func(dir string, match source.Match, hasClientsName bool) bool {
		found := len(l.roots) < maxRoots && s.isDir(dir)
		if !found || slices.ContainsFunc(l.roots, func(r root) bool { return r.dir == dir }) {
			return found
		}
		if hasClientsName && match == source.Sure && s.hints.areRecords() {
			l.roots = slices.Insert(l.roots, l.recordedRoots, root{dir, match})
			l.recordedRoots++
		} else {
			l.roots = append(l.roots, root{dir, match})
		}
		return true
	}
	t := s.torrent
	keepsName := !t.SingleFile && confined(s.hints.Root) == ""
	for _, base := range l.bases {
		if t.SingleFile {
			add(base, source.Sure, true)
			// qBittorrent can give a single file a folder, named for its stem.
			if stem := confined(t.Name[:len(t.Name)-len(path.Ext(t.Name))]); stem != "" {
				add(join(base, stem), source.Sure, false)
			}
		} else if renamed := confined(s.hints.Root); renamed != "" {
			dir := join(base, renamed)
			exists := add(dir, source.Sure, true)
			if exists && renamed != t.Name && l.renamedRoot == "" {
				l.renamedRoot = dir
			}
		}
		exists := add(join(base, t.Name), source.Sure, keepsName)
		// A client may have made the exact name and left it empty, beside the data in another spelling.
		if t.SingleFile || exists && s.holdsContent(join(base, t.Name)) {
			continue
		}
		for name, match := range s.directories(base, t.Root()) {
			add(join(base, name), match, keepsName)
		}
	}
}

// holdsContent reports whether a directory has any of a sample of the files, by its exact path.
func (s *collector) holdsContent(dir string) bool {
	for file := range sample(s.torrent, rootSamples) {
		if _, err := s.stat(join(dir, file.Path())); err == nil {
			return true
		}
	}
	return false
}

// ownRoot returns the user's path as a root, and whether files under it count even if they
// have the wrong size.
func (s *collector) ownRoot(l *layout) (r root, trustsAnySize bool) {
	// Beside a directory with the torrent's name they are namesakes, unless the content
	// itself has such a directory.
	if len(l.roots) > 0 && !s.holdsOwnName() {
		return root{s.path, source.Guess}, false
	}
	isRoot := l.isRoot.Load()
	if isRoot == nil {
		isRoot = new(s.looksLikeRoot())
		if s.stalled == nil {
			l.isRoot.Store(isRoot)
		}
	}
	return root{s.path, source.Sure}, *isRoot
}

func (s *collector) holdsOwnName() bool {
	entry, found := s.torrent.Root().Lookup(s.torrent.Name)
	return found && entry.NumChildren() > 0
}

// looksLikeRoot reports whether the user's path has the name of the content's root, or a
// file of the content with the right size.
func (s *collector) looksLikeRoot() bool {
	own := Skeleton(path.Base(s.path))
	hasClientsName := s.hints.Root != "" && own == Skeleton(s.hints.Root)
	if own == Skeleton(s.torrent.Name) || hasClientsName {
		return true
	}
	for file := range sample(s.torrent, rootSamples) {
		sub := &collector{Finder: s.Finder, lookup: s.lookup}
		sub.under(root{s.path, source.Sure}, file)
		s.note(sub.stalled)
		if sub.hasRightSize(file) {
			return true
		}
	}
	return false
}

// sample yields about count of the files that have content, evenly spread.
func sample(t *meta.Torrent, count int) iter.Seq[meta.File] {
	return func(yield func(meta.File) bool) {
		step := max(1, t.NumFiles()/count)
		for i := 0; i < t.NumFiles(); i++ {
			if file := t.File(i); file.Size() > 0 {
				if !yield(file) {
					return
				}
				i += step - 1
			}
		}
	}
}

// partFiles finds clients' part files, which lie in the content's root, beside it, or where the
// client has recorded.
func (s *collector) partFiles(l *layout) []*disk.Parts {
	if s.torrent.NumFiles() == 1 {
		return nil
	}
	if known := l.parts.Load(); known != nil {
		return *known
	}
	dirs := slices.Clone(l.bases)
	if recorded := confined(s.hints.PartFileDir); recorded != "" {
		for _, base := range l.bases {
			dirs = append(dirs, join(base, recorded))
		}
	}
	for _, r := range append(slices.Clone(l.roots), root{dir: s.path}) {
		dirs = append(dirs, r.dir, path.Dir(r.dir))
		resolved, err := s.area.RealPath(s.lookup, r.dir)
		s.note(err)
		if err == nil {
			dirs = append(dirs, path.Dir(resolved))
		}
	}
	var found []*disk.Parts
	for _, dir := range inOrder(dirs) {
		for _, name := range disk.PartFileNames(s.torrent) {
			file, err := s.area.Content(s.lookup, join(dir, name))
			s.note(err)
			if err != nil || slices.ContainsFunc(found, func(p *disk.Parts) bool { return p.File.Identity == file.Identity }) {
				continue
			}
			parts, err := s.Finder.partFiles.Open(s.lookup, file)
			s.note(err)
			if err == nil {
				found = append(found, parts)
			}
		}
	}
	if s.stalled == nil {
		l.parts.Store(&found)
	}
	return found
}

// note remembers the first inconclusive error.
func (s *collector) note(err error) {
	if s.stalled == nil && stall.Inconclusive(s.lookup.Context, err) {
		s.stalled = err
	}
}

func (s *collector) stat(path string) (disk.File, error) {
	state, err := s.area.Stat(s.lookup, path)
	s.note(err)
	return state, err
}

func (s *collector) isDir(path string) bool {
	state, err := s.stat(path)
	return err == nil && state.IsDir()
}
