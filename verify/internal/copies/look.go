package copies

import (
	"slices"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/locate"
	"github.com/torrentfs/torrentfs/verify/internal/source"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

// Look returns the copies that a file's name leads to, up to the first that has all of it. If
// there is none and mayHash is set, it goes on to identify one by its hashes. Unlike a
// [Copies] it remembers nothing, which suits a single pass over many torrents.
func (p *Places) Look(lookup disk.Lookup, f meta.File, mayHash bool) *Found {
	start := entry{found: nothing}
	found := p.advance(lookup, f, start, byName).found
	if _, isNamed := found.Best(); isNamed || !mayHash {
		return found
	}
	return p.advance(lookup, f, start, untilServed).found
}

// InEachPlace returns, by file, the copies that each of the places has. For speed it passes over
// the twins of a file that has the right name and size; [Places.Every] finds those too. It fails
// only inconclusively.
//
// It also passes over each place for which isKnown, unless that is nil, reports true. The caller
// then knows of all the files there. It is asked only of places where their paths are certain.
func (p *Places) InEachPlace(lookup disk.Lookup, isKnown func(place string) bool) ([][]source.Copy, error) {
	all := make([][]source.Copy, p.torrent.NumFiles())
	anyKnown := false
	for i, finder := range p.finders {
		hasNoTails := i < len(p.where.Recorded) || len(p.where.Hints.SavePaths) == 0
		if isKnown != nil && hasNoTails && isKnown(finder.Path()) {
			anyKnown = true
		} else if err := p.addFrom(lookup, finder, all); err != nil {
			return nil, err
		}
	}
	for f := range p.torrent.Files() {
		if anyKnown || slices.ContainsFunc(all[f.Index()], source.Copy.IsIdentified) {
			continue
		}
		found := p.Look(lookup, f, true)
		if found.Stalled != nil {
			return nil, found.Stalled
		}
		all[f.Index()] = append(all[f.Index()], found.Copies...)
	}
	return all, lookup.Err()
}

// addFrom looks closely only in a place that has some of the content, or whose content is one file.
func (p *Places) addFrom(lookup disk.Lookup, finder *locate.Finder, all [][]source.Copy) error {
	var lacking []meta.File
	for f := range p.torrent.Files() {
		if !f.Mode().IsRegular() {
			continue
		}
		found, err := finder.Quick(lookup, f)
		switch {
		case err != nil:
			return err
		case len(found) == 0:
			lacking = append(lacking, f)
		default:
			all[f.Index()] = append(found, all[f.Index()]...)
		}
	}
	if len(lacking) > 1 && len(lacking) == len(all) {
		return nil
	}
	for _, f := range lacking {
		found, err := finder.Thorough(lookup, f)
		if stall.Inconclusive(lookup.Context, err) {
			return err
		}
		all[f.Index()] = append(all[f.Index()], found...)
	}
	return nil
}

// Every returns all the copies that a file's name leads to, and those that a search identifies
// if one was asked for. It fails only inconclusively.
func (p *Places) Every(lookup disk.Lookup, f meta.File) ([]source.Copy, error) {
	var all []source.Copy
	for _, finder := range p.finders {
		found, err := finder.Thorough(lookup, f)
		if stall.Inconclusive(lookup.Context, err) {
			return nil, err
		}
		all = append(all, found...)
	}
	canSearch := p.where.Search && !p.IsEmpty()
	if !canSearch || f.Size() == 0 {
		return all, nil
	}
	thoroughSearch := p.steps[len(p.steps)-1]
	found, err := thoroughSearch.find(lookup, f)
	isGuess := func(c source.Copy) bool { return c.Match == source.Guess }
	return append(all, slices.DeleteFunc(found, isGuess)...), err
}

// Torrent returns whose files it looks for.
func (p *Places) Torrent() *meta.Torrent { return p.torrent }

// Hints returns what a client has recorded.
func (p *Places) Hints() locate.Hints { return p.where.Hints }

// FileOf returns the file on disk that a local copy is read from.
func FileOf(c source.Copy) disk.File {
	if parts, ok := c.Location.(*disk.Parts); ok {
		return parts.File
	}
	return c.Location.(disk.File)
}

// IsPlace reports whether a path is one of those under which it looks.
func (p *Places) IsPlace(path string) bool {
	return slices.Contains(p.where.Recorded, path) || slices.Contains(p.where.Dirs, path)
}
