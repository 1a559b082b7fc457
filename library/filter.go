package library

import (
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/glob"
	"github.com/torrentfs/torrentfs/meta"
)

// A Filter chooses files. A pattern is as for [path.Match], and matches a file or any directory
// above it in the content's root, by path or by name. It also matches its own text, since so many
// names hold brackets. A torrent's name, a slash and a file's path match that file of that torrent.
// The zero value chooses all but the files that a client deselected.
type Filter struct {
	// Only, unless empty, chooses just the files that match, deselected or not. A torrent with
	// none is left out of the run.
	Only []string
	// Exclude leaves out the files that match.
	Exclude []string
}

// Unmatched returns the patterns of a filter that match no file of the library.
func (l *Library) Unmatched(filter Filter) Filter {
	isUsed := func(pattern string) bool {
		for _, t := range l.Torrents() {
			for f := range t.meta.Files() {
				if matchesFile(pattern, t.meta, f.Path()) {
					return true
				}
			}
		}
		return false
	}
	return Filter{
		Only:    slices.DeleteFunc(slices.Clone(filter.Only), isUsed),
		Exclude: slices.DeleteFunc(slices.Clone(filter.Exclude), isUsed),
	}
}

// A choice is the files of one torrent that a run deals with.
type choice struct {
	torrent *Torrent
	only    func(meta.File) bool // as in verify.CheckOptions
	size    int64
}

// choose fails with ErrNoMatch if the filter leaves none of the torrents.
func (filter Filter) choose(torrents []*Torrent) (choices []choice, err error) {
	for _, t := range torrents {
		if c, wanted := filter.chooseIn(t); wanted {
			choices = append(choices, c)
		}
	}
	if len(choices) == 0 && len(torrents) > 0 {
		return nil, ErrNoMatch
	}
	return choices, nil
}

func (filter Filter) chooseIn(t *Torrent) (c choice, wanted bool) {
	c.torrent = t
	skipped := t.hints().Skipped
	wanted = len(filter.Only) == 0
	if wanted && len(filter.Exclude) == 0 {
		c.size = t.meta.TotalSize
		for _, index := range skipped {
			c.size -= t.meta.File(index).Size()
		}
		return c, true
	}
	chosen := make([]bool, t.meta.NumFiles())
	for f := range t.meta.Files() {
		name := f.Path()
		_, isSkipped := slices.BinarySearch(skipped, f.Index())
		included := !isSkipped
		if len(filter.Only) > 0 {
			included = matchesAny(filter.Only, t.meta, name)
			wanted = wanted || included
		}
		if included && !matchesAny(filter.Exclude, t.meta, name) {
			chosen[f.Index()] = true
			c.size += f.Size()
		}
	}
	c.only = func(f meta.File) bool { return chosen[f.Index()] }
	return c, wanted
}

func matchesAny(patterns []string, t *meta.Torrent, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return matchesFile(pattern, t, name) })
}

// matchesFile also takes a path that starts with the torrent's name, as it stands on disk.
func matchesFile(pattern string, t *meta.Torrent, name string) bool {
	if glob.Matches(pattern, name) {
		return true
	}
	root, inRoot, _ := strings.Cut(pattern, "/")
	if root != t.Name || inRoot != name {
		return false
	}
	_, meansInnerDirectory := t.Root().Lookup(root)
	return !meansInnerDirectory
}
