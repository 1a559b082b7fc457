package remote

import (
	"errors"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
)

// A layout says whether a mirror's URL is the directory that holds the content's root, or
// that root itself.
type layout bool

const (
	holdsRoot layout = false
	isRoot    layout = true // or the single file
)

func namesFile(u *url.URL) bool { return u.Path != "" && !strings.HasSuffix(u.Path, "/") }

func likelyLayout(t *meta.Torrent, u *url.URL) layout {
	if t.SingleFile {
		looksLikeFile := path.Base(u.Path) == t.Name || path.Ext(u.Path) != "" || u.RawQuery != ""
		return layout(namesFile(u) && looksLikeFile)
	}
	return layout(path.Base(u.Path) == t.Name)
}

// A candidate is an escaped path, below a mirror's URL, where a file may be.
type candidate struct {
	path   string
	layout layout
}

// spell returns a file's path with the n'th of each name's [meta.Entry.Spellings].
func (m *Mirror) spell(file meta.File, l layout, n int) string {
	var names []string
	for e := file.Entry(); ; e = e.Parent() {
		// The one file of a single-file torrent stands for the root.
		top := e.ID() == 0 || m.torrent.SingleFile
		if top && l == isRoot {
			break
		}
		spellings := e.Spellings()
		name := spellings[min(n, len(spellings)-1)]
		if strings.ContainsAny(name, "/\\\x00") || name == "." || name == ".." { // which could lead out of the URL
			name = spellings[0]
		}
		names = append(names, escapeName(name))
		if top {
			break
		}
	}
	slices.Reverse(names)
	return strings.Join(names, "/")
}

// pathOf returns where a file is thought to be.
func (m *Mirror) pathOf(file meta.File) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	if path, found := m.exceptions[file]; found {
		return path
	}
	return m.spell(file, m.layout, 0)
}

// candidates returns the places to try, likeliest first. If settled, the file was found at
// the first of them before, and is taken from there whatever its size.
func (m *Mirror) candidates(file meta.File) (all []candidate, settled bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	known, settled := m.exceptions[file]
	if settled {
		all = append(all, candidate{known, m.layout})
	}
	for _, l := range []layout{m.layout, !m.layout} {
		for n := range 3 {
			path := m.spell(file, l, n)
			isDirectory := path == "" && !namesFile(m.url)
			isListed := slices.ContainsFunc(all, func(c candidate) bool { return c.path == path })
			if !isDirectory && !isListed {
				all = append(all, candidate{path, l})
			}
		}
	}
	return all, settled
}

// remember notes where a file was found, so that the next request goes straight there.
func (m *Mirror) remember(file meta.File, c candidate, rightSize bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if rightSize {
		m.layout = c.layout
	}
	delete(m.exceptions, file)
	if !rightSize || c.path != m.spell(file, m.layout, 0) {
		m.exceptions[file] = c.path
	}
}

// find opens the rest of r's range. A file of the wrong size may still hold good pieces, but
// is taken only if no candidate has the right one.
func (m *Mirror) find(r *reader) (*stream, error) {
	candidates, settled := m.candidates(r.File)
	var firstErr error
	var wrongSized []candidate
	for i, c := range candidates {
		s, err := m.try(r, c)
		if err == nil {
			rightSize := s.size == r.File.Size() || s.size == unknown
			foundBefore := settled && i == 0
			if rightSize || foundBefore {
				m.remember(r.File, c, rightSize)
				return s, nil
			}
			s.close()
			wrongSized = append(wrongSized, c)
			continue
		}
		if r.ctx.Err() != nil { // the candidates so far do not show that the file is absent or changed
			return nil, r.ctx.Err()
		}
		if firstErr == nil {
			firstErr = err
		}
		if !mayBeWrongPath(err) {
			break
		}
	}
	if len(wrongSized) == 0 {
		return nil, firstErr
	}
	m.remember(r.File, wrongSized[0], false)
	return m.try(r, wrongSized[0])
}

// mayBeWrongPath reports whether another path might succeed where one failed with err. If
// the server itself is at fault, none will.
func mayBeWrongPath(err error) bool {
	answered := isStatus(err) || errors.Is(err, errWebPage)
	return answered && triesFor(err, true) <= fewTries
}

// try asks for one candidate until it has an answer, or the retries are used up.
func (m *Mirror) try(r *reader, c candidate) (*stream, error) {
	wanted := request{url: below(m.url, c.path), trusted: m.trusted, offset: r.position, end: r.end(), awaited: r.Awaited, isForContent: true}
	for {
		s, err := m.client.openStream(r.ctx, wanted, r.File)
		if err == nil {
			if wanted.end-wanted.offset < r.File.Size() { // any server may send all when asked for all
				m.ignoresRanges.Store(s.whole)
			}
			return s, nil
		}
		if err := r.retries.wait(r.ctx, m.client, wanted.url, err); err != nil {
			return nil, err
		}
	}
}
