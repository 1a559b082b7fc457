package main

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
)

// A selection is the patterns of --only and --exclude, across all the torrents of a run.
type selection struct {
	only, exclude patterns
	tried         bool // on any torrent
}

type patterns struct {
	globs   []string
	matched map[string]bool
}

func newSelection(only, exclude []string) *selection {
	return &selection{only: patterns{only, map[string]bool{}}, exclude: patterns{exclude, map[string]bool{}}}
}

// choose returns the test for a torrent's files, which is nil if there are no patterns,
// and the size of those that count. The files that a client skipped count only if --only
// names them. A torrent is not wanted if --only names nothing in it.
func (s *selection) choose(t *meta.Torrent, skipped []int) (only func(meta.File) bool, bytes int64, wanted bool) {
	s.tried, wanted = true, len(s.only.globs) == 0
	if wanted && len(s.exclude.globs) == 0 {
		bytes = t.TotalSize
		for _, index := range skipped {
			bytes -= t.File(index).Size()
		}
		return nil, bytes, true
	}
	chosen := make([]bool, t.NumFiles())
	for f := range t.Files() {
		name := f.Path()
		_, isSkipped := slices.BinarySearch(skipped, f.Index())
		named, excluded := s.only.match(name), s.exclude.match(name)
		if wanted = wanted || named; !excluded && (named || len(s.only.globs) == 0 && !isSkipped) {
			chosen[f.Index()], bytes = true, bytes+f.Size()
		}
	}
	return func(f meta.File) bool { return chosen[f.Index()] }, bytes, wanted
}

func (p *patterns) match(name string) (matched bool) {
	for _, glob := range p.globs {
		if matches(glob, name) {
			p.matched[glob], matched = true, true
		}
	}
	return matched
}

// matches tries a file and each directory above it, by path and by name. A pattern also
// matches its own text, since so many names hold brackets.
func matches(pattern, name string) bool {
	pattern = strings.TrimPrefix(strings.Trim(pattern, "/"), "./")
	for ; name != "."; name = path.Dir(name) {
		for _, text := range []string{name, path.Base(name)} {
			if matched, _ := path.Match(pattern, text); matched || pattern == text {
				return true
			}
		}
	}
	return false
}

// unmatched warns of each pattern that matched no file, unless that leaves nothing to do.
func (s *selection) unmatched() (warnings []string, err error) {
	if !s.tried {
		return nil, nil
	}
	if len(s.only.globs) > 0 && len(s.only.matched) == 0 {
		return nil, exitError{exitUsage, fmt.Errorf("--only %q matches no file; `torrentfs info` lists them", s.only.globs[0])}
	}
	return append(s.only.unmatched(flagOnly), s.exclude.unmatched(flagExclude)...), nil
}

func (p *patterns) unmatched(flag string) (warnings []string) {
	for _, glob := range p.globs {
		if !p.matched[glob] {
			warnings = append(warnings, fmt.Sprintf("--%s: %q matches no file", flag, glob))
		}
	}
	return warnings
}
