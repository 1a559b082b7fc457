package locate

import (
	"hash/maphash"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
)

// libtorrent numbers a file whose path is taken, in any case of letters, as it comes to it. So
// unlike ours its number may take a later file's own name: a, a and a.1 become a, a.1 and a.1.1.

// maxTelling bounds the files that are looked for to learn whose numbering a root has.
const maxTelling = 8

// number matches what a numbering adds to a name, and the extension after it.
var number = regexp.MustCompile(`\.[1-9][0-9]*(\.[^.]*)?$`)

// A numbering is where libtorrent's paths for a torrent differ from ours.
type numbering struct {
	paths map[meta.File]string
	// telling are some files whose path there is none of ours, so that only libtorrent makes it.
	telling []meta.File
}

func libtorrentsNumbering(t *meta.Torrent) numbering {
	n := numbering{paths: map[meta.File]string{}}
	// Hashes take less memory than paths, and a collision only suggests one name in vain.
	seed := maphash.MakeSeed()
	keyOf := func(path string) uint64 { return maphash.String(seed, strings.ToLower(path)) }
	taken := map[uint64]bool{}
	for f := range t.Files() {
		for dir := path.Dir(f.Path()); dir != "." && !taken[keyOf(dir)]; dir = path.Dir(dir) {
			taken[keyOf(dir)] = true
		}
	}
	lastNumbers := map[uint64]int{}
	for f := range t.Files() {
		wanted := path.Join(path.Dir(f.Path()), unnumberedName(f.Entry()))
		extension := path.Ext(wanted)
		given := wanted
		for taken[keyOf(given)] {
			lastNumbers[keyOf(wanted)]++
			given = strings.TrimSuffix(wanted, extension) + "." + strconv.Itoa(lastNumbers[keyOf(wanted)]) + extension
		}
		taken[keyOf(given)] = true
		if given == f.Path() {
			continue
		}
		n.paths[f] = given
		if _, isOurs := t.Lookup(given); !isOurs && len(n.telling) < maxTelling {
			n.telling = append(n.telling, f)
		}
	}
	return n
}

// unnumberedName returns an entry's name without the number that a clash gave it.
func unnumberedName(e meta.Entry) string {
	if !number.MatchString(e.Name()) {
		return e.Name()
	}
	spellings := e.Spellings()
	if len(spellings) == 1 {
		return e.Name()
	}
	extension := path.Ext(spellings[1])
	stem := strings.TrimSuffix(spellings[1], extension)
	if strings.HasPrefix(e.Name(), stem+".") {
		return spellings[1]
	}
	return e.Name()
}

// underNumberedPath looks for a file where libtorrent has numbered it, if a root shows that it has.
func (s *collector) underNumberedPath(r root, file meta.File) {
	// Only a name with a number can be taken by another file, so a quick look may trust the rest.
	if s.torrent.SingleFile || s.quick && !number.MatchString(file.Entry().Name()) {
		return
	}
	n := s.numbering()
	if n.paths[file] == "" {
		return
	}
	for _, telling := range n.telling {
		sub := &collector{Finder: s.Finder, lookup: s.lookup}
		sub.at(r.dir, n.paths[telling], telling)
		s.note(sub.stalled)
		if sub.hasRightSize(telling) {
			s.at(r.dir, n.paths[file], file)
			return
		}
	}
}
