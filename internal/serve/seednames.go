package serve

import (
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
)

const (
	// libtorrent cuts a name once it has this many bytes, but keeps a short extension.
	libtorrentMaxName      = 240
	libtorrentMaxExtension = 9
	// libtorrentEmptyName stands for an empty component of a path, which our tree leaves out.
	libtorrentEmptyName = "_"
	// windowsReplaces are what libtorrent also writes as "_" on Windows.
	windowsReplaces = `?<>"|*:`
)

// An alias is a name in a directory by which a client may ask for an entry, other than ours.
type alias struct {
	directory int // the ID of a meta.Entry
	name      string
}

// aliasesOf gives an alias that several entries have to the first.
func aliasesOf(t *meta.Torrent) map[alias]meta.Entry {
	aliases := map[alias]meta.Entry{}
	var visit func(dir meta.Entry)
	visit = func(dir meta.Entry) {
		for i := range dir.NumChildren() {
			child := dir.Child(i)
			for _, name := range clientSpellings(child)[1:] {
				if _, taken := aliases[alias{dir.ID(), name}]; !taken {
					aliases[alias{dir.ID(), name}] = child
				}
			}
			visit(child)
		}
	}
	visit(t.Root())
	return aliases
}

// clientSpellings returns the names under which clients ask a web seed for an entry, ours first.
func clientSpellings(e meta.Entry) (all []string) {
	for _, spelling := range e.Spellings() {
		onWindows := strings.TrimRight(libtorrentSpelling(spelling, windowsReplaces), " .")
		for _, name := range []string{spelling, libtorrentSpelling(spelling, ""), onWindows} {
			if !slices.Contains(all, name) {
				all = append(all, name)
			}
		}
	}
	return all
}

// libtorrentSpelling returns a name as libtorrent has it in a URL, which is not as the torrent has it.
func libtorrentSpelling(name, alsoReplaced string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || strings.ContainsRune(alsoReplaced, r) {
			return '_'
		}
		return r
	}, cleanAndCut(name))
}

// cleanAndCut finishes the character in which a name reaches libtorrentMaxName.
func cleanAndCut(name string) string {
	whole := filename.CleanAsLibtorrent(name)
	if len(whole) <= libtorrentMaxName {
		return whole
	}
	extension := path.Ext(name)
	if len(extension) > libtorrentMaxExtension {
		extension = ""
	}
	stem := filename.CleanAsLibtorrent(strings.TrimSuffix(name, extension))
	end := min(libtorrentMaxName, len(stem))
	for end < len(stem) && !utf8.RuneStart(stem[end]) {
		end++
	}
	return stem[:end] + filename.CleanAsLibtorrent(extension)
}

// paddingOf returns the sizes of a torrent's padding files by their paths. They have no place
// in the tree, but a client that does not know BEP 47 asks for them like any file.
func paddingOf(t *meta.Torrent) map[string]int64 {
	isFile := map[int]bool{}
	for position := range t.Positions() {
		isFile[position] = true
	}
	sizes := map[string]int64{}
	position := -1
	for item := range t.Document().Get("info").Get("files").Items() {
		position++
		if isFile[position] {
			continue
		}
		var names []string
		for name := range item.Get("path").Items() {
			names = append(names, string(name.Bytes()))
		}
		if size, ok := item.Get("length").Int64(); ok && size > 0 {
			sizes[strings.Join(names, "/")] = size
		}
	}
	return sizes
}
