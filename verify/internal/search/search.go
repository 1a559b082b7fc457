// Package search finds files whose names tell nothing: by size, and then by hash.
package search

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/hashing"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// maxGuesses is how many other files of the same size back up one that was found.
const maxGuesses = 4

// Options are what a search needs.
type Options struct {
	Tree      *Tree
	Pool      *hashing.Pool
	PartFiles *disk.PartFiles
	Hashed    *atomic.Int64
	// Named gives the copies that a file's name finds.
	Named func(disk.Lookup, meta.File) []source.Copy
	// Budget is how many bytes may be hashed on wrong guesses before only the likeliest
	// candidates are tried. It is renewed when the files change.
	Budget int64
}

// A Search finds the files of one torrent, each when it is first asked for. It is
// safe for concurrent use, but searches for one file at a time.
type Search struct {
	Options
	torrent *meta.Torrent
	found   sync.Map // meta.File: []string, so that known files don't wait for a search

	searching stall.Lock
	findings  findings
}

// New returns a search. It does nothing until it is asked.
func New(options Options) *Search {
	return &Search{Options: options, torrent: options.PartFiles.Torrent, searching: stall.NewLock()}
}

// Quick returns a file that some of the entry's hashes identify, and the part files that
// hold its edges. It fails only when the lookup's context ends.
func (s *Search) Quick(lookup disk.Lookup, f meta.File) ([]source.Copy, error) {
	if known := s.known(lookup, f); len(known) > 0 {
		return known[:1], nil
	}
	return s.find(lookup, f, false)
}

// Thorough is Quick for a file that is damaged, so it goes on to other candidates.
func (s *Search) Thorough(lookup disk.Lookup, f meta.File) ([]source.Copy, error) {
	return s.find(lookup, f, true)
}

// known returns the files that were identified before, if they are still there.
func (s *Search) known(lookup disk.Lookup, f meta.File) (copies []source.Copy) {
	for _, path := range s.pathsOf(f) {
		if file, err := s.Tree.disk.Area("").Content(lookup, path); err == nil && file.Size == f.Size() {
			copies = append(copies, source.Copy{Location: file, Rank: int32(len(copies))})
		}
	}
	return copies
}

func (s *Search) pathsOf(f meta.File) []string {
	paths, _ := s.found.Load(f)
	known, _ := paths.([]string)
	return known
}

func (s *Search) find(lookup disk.Lookup, f meta.File, thorough bool) ([]source.Copy, error) {
	x, err := s.Tree.index(lookup)
	if err != nil {
		return nil, err
	}
	g := x.sized(f.Size())
	if s.offersNothingNew(lookup, f, g) {
		return s.edges(lookup, x, f), nil
	}
	if err := s.searching.Lock(lookup.Context); err != nil {
		return nil, err
	}
	defer s.searching.Unlock()
	q := s.newQuery(lookup, x)
	decidable := q.identify(f, thorough)
	if lookup.Err() != nil {
		s.findings = findings{} // it may have taken the interruption for an answer
		return nil, lookup.Err()
	}
	copies := s.known(lookup, f)
	offer := func(file disk.File, match source.Match) {
		if slices.ContainsFunc(copies, func(c source.Copy) bool { return c.Name() == file.Path }) {
			return
		}
		if file, err := s.Tree.disk.Area("").Content(lookup, file.Path); err == nil {
			copies = append(copies, source.Copy{Location: file, Rank: int32(len(copies)), Match: match})
		}
	}
	namesakes := g.namesakes(f)
	// Where no hash can decide, as when a neighbour is absent, a lone file with both the
	// name and the size is probably the one, moved.
	loneNamesake := len(namesakes) == 1 && !s.findings.claimed[namesakes[0].Path]
	if len(copies) == 0 && !decidable && loneNamesake {
		offer(namesakes[0], source.Likely)
	}
	// Where one copy is damaged, another file of its size may be good.
	hasCopy := func() bool { return len(copies) > 0 || len(s.Named(lookup, f)) > 0 }
	if thorough && hasCopy() {
		if len(g.files) <= 1+maxGuesses {
			namesakes = g.files
		}
		for _, other := range namesakes[:min(len(namesakes), 1+maxGuesses)] {
			offer(other, source.Guess)
		}
	}
	return append(copies, s.edges(lookup, x, f)...), nil
}

func (s *Search) offersNothingNew(lookup disk.Lookup, f meta.File, g *group) bool {
	if len(g.files) > maxGuesses {
		return false
	}
	return !slices.ContainsFunc(g.files, func(file disk.File) bool { return !s.isNamed(lookup, f, file.Path) })
}

func (s *Search) isNamed(lookup disk.Lookup, f meta.File, path string) bool {
	return slices.ContainsFunc(s.Named(lookup, f), func(c source.Copy) bool { return c.Match == source.Sure && c.Name() == path })
}

// edges returns the part files that hold some of a file.
func (s *Search) edges(lookup disk.Lookup, x *index, f meta.File) (copies []source.Copy) {
	if len(x.partFiles) == 0 {
		return nil
	}
	for _, name := range disk.PartFileNames(s.torrent) {
		for _, file := range x.partFiles[name] {
			if parts, err := s.PartFiles.Open(lookup, file); err == nil && parts.HoldsAnEdgeOf(f) {
				copies = append(copies, source.Copy{Location: parts})
			}
		}
	}
	return copies
}
