package locate

import (
	"iter"
	"path"
	"slices"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

// maxLoose bounds the loose matches that are followed at each level.
const maxLoose = 8

// A collector gathers the copies of one file. Names on disk come only from cleaned paths and
// from listings, so no spelling in the torrent can lead elsewhere.
type collector struct {
	*Finder
	lookup disk.Lookup
	quick  bool // wants just one file, of the exact name and size

	found             []source.Copy
	rank              int32
	stalled, unusable error
	// atRenamedPath is how many of the first copies were found by the path of a renamed file.
	atRenamedPath int
	// triedRecorded ends a quick look. The recorded file may be there with another size or a
	// suffix, and no other copy must be taken ahead of it.
	triedRecorded bool
}

// isDone reports whether there is no point in looking further.
func (s *collector) isDone() bool {
	hasEnough := s.quick && (len(s.found) > 0 || s.triedRecorded)
	return hasEnough || s.stalled != nil
}

func sizeOf(c source.Copy) int64 { return c.Location.(disk.File).Size }

func (s *collector) hasRightSize(file meta.File) bool {
	return slices.ContainsFunc(s.found, func(c source.Copy) bool { return sizeOf(c) == file.Size() })
}

// at looks for a file that is known to have been renamed to a relative path.
func (s *collector) at(base, relative string, file meta.File) {
	defer s.nextRank()
	s.exact(root{base, source.Sure}, relative, file)
	if s.quick {
		return
	}
	spellings := []string{path.Base(relative)}
	// qBittorrent records the suffix too, and the file may have been finished since.
	if filename.IsUnfinished(relative) && !filename.IsUnfinished(file.Path()) {
		spellings = append(spellings, filename.TrimUnfinished(spellings[0]))
	}
	s.loose(root{join(base, path.Dir(relative)), source.Sure}, spellings, file, func(string, int64) bool { return false })
}

// under looks for a file below a root.
func (s *collector) under(r root, file meta.File) {
	s.underNumberedPath(r, file)
	if s.quick && len(s.found) > 0 {
		return
	}
	defer s.nextRank()
	s.exact(r, file.Path(), file)
	if s.quick {
		return
	}
	entry := file.Entry()
	spellings := entry.Spellings()
	for _, dir := range s.directoriesFor(r, entry.Parent()) {
		s.loose(dir, spellings, file, func(name string, size int64) bool {
			// A file that lost its name in a clash may still have it on disk.
			ownName := slices.Contains(spellings, name) && size == file.Size()
			return !ownName && s.belongsToAnother(entry, path.Join(".", dir.dir[len(r.dir):]), name)
		})
	}
}

// nextRank leaves a rank for twins after each.
func (s *collector) nextRank() { s.rank = min(s.rank+2, MaxRank-4) }

func (s *collector) exact(r root, relative string, file meta.File) {
	if s.listings.showsAbsent(s.lookup, r.dir, relative) {
		return
	}
	found, ok := s.content(join(r.dir, relative))
	sizeWillDo := !s.quick || found.Size == file.Size()
	if ok && sizeWillDo {
		s.add(found, r.match, false, file)
	}
}

// loose looks in a directory for a name's other spellings, and its twins.
func (s *collector) loose(dir root, spellings []string, file meta.File, taken func(name string, size int64) bool) {
	listed := s.list(dir.dir)
	if listed == nil {
		return
	}
	holders := []string{dir.dir}
	for _, name := range listed.equal([]string{filename.UnwantedDir}) {
		holders = append(holders, join(dir.dir, name))
	}
	all := variants(spellings)
	limit := len(s.found) + maxLoose
	try := func(matches func(*names, []string) []string, match source.Match) {
		for i, holder := range holders {
			for _, name := range matches(s.list(holder), all) {
				if len(s.found) >= limit {
					return
				}
				if found, ok := s.content(join(holder, name)); ok && !taken(name, found.Size) {
					s.add(found, max(dir.match, match), i > 0 || filename.IsUnfinished(name), file)
				}
			}
		}
	}
	try((*names).equal, source.Sure)
	if !s.hasRightSize(file) {
		try((*names).similar, source.Likely)
	}
}

func (s *collector) add(found disk.File, match source.Match, twin bool, file meta.File) {
	if slices.ContainsFunc(s.found, func(c source.Copy) bool { return c.Name() == found.Path }) {
		return
	}
	if match == source.Likely && found.Size != file.Size() {
		match = source.Guess
	}
	c := source.Copy{Location: found, Rank: s.rank, Match: match, Twin: twin}
	if twin {
		c.Rank++
	}
	s.found = append(s.found, c)
}

func (s *collector) content(path string) (disk.File, bool) {
	found, err := s.area.Content(s.lookup, path)
	s.note(err)
	if err != nil && s.unusable == nil && !disk.IsAbsence(err) {
		s.unusable = err
	}
	return found, err == nil
}

func (s *collector) list(dir string) *names {
	listed, err := s.listings.of(s.lookup, s.area, dir)
	s.note(err)
	return listed
}

// directories yields the names in dir that may stand for a directory of the torrent.
func (s *collector) directories(dir string, entry meta.Entry) iter.Seq2[string, source.Match] {
	return func(yield func(string, source.Match) bool) {
		listed := s.list(dir)
		if listed == nil {
			return
		}
		all := variants(entry.Spellings())
		found := listed.equal(all)
		match := source.Sure
		if len(found) == 0 {
			found = listed.similar(all)
			match = source.Likely
		}
		for _, name := range found[:min(len(found), maxLoose)] {
			if !yield(name, match) {
				return
			}
		}
	}
}

// directoriesFor returns the paths that may stand for a directory. Two of the torrent's
// directories may share one, as on a disk that ignores case.
func (s *collector) directoriesFor(r root, dir meta.Entry) (found []root) {
	if dir.ID() == 0 {
		return []root{r}
	}
	for _, parent := range s.directoriesFor(r, dir.Parent()) {
		for name, match := range s.directories(parent.dir, dir) {
			found = append(found, root{join(parent.dir, name), max(parent.match, match)})
		}
	}
	return found[:min(len(found), maxLoose)]
}

// belongsToAnother reports whether a name on disk is exactly that of another of the
// torrent's files, finished or not.
func (s *collector) belongsToAnother(entry meta.Entry, dir, name string) bool {
	holder, found := s.torrent.Lookup(dir)
	if !found {
		holder = entry.Parent() // under another spelling
	}
	for _, spelling := range []string{name, filename.TrimUnfinished(name)} {
		if other, found := holder.Lookup(spelling); found {
			_, isFile := other.File()
			return isFile && other != entry
		}
	}
	return false
}
