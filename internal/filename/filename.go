// Package filename fits names into what a file system takes, numbers those that clash,
// and recognises the names of torrents and of unfinished files.
package filename

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Max is the longest file name, in bytes, that Unix systems take.
const Max = 255

// Reserved are the characters that Windows refuses in a name.
const Reserved = `<>:"/\|?*`

// Fit returns name with mark put before its extension, cut at a character boundary to
// [Max] bytes. The mark and, unless it is itself too long, the extension survive the cut.
func Fit(name, mark string) string {
	if mark == "" && len(name) <= Max {
		return name
	}
	stem := name
	extension := ""
	// A leading dot hides a file; it does not start an extension.
	if dot := strings.LastIndexByte(name, '.'); dot > 0 && len(name)-dot+len(mark) < Max {
		stem, extension = name[:dot], name[dot:]
	}
	if cut := max(0, Max-len(mark)-len(extension)); len(stem) > cut {
		for cut > 0 && !utf8.RuneStart(stem[cut]) {
			cut--
		}
		stem = stem[:cut]
	}
	return stem + mark + extension
}

// A Numbering gives new names to the entries of one directory that clash. It remembers
// the numbers it has tried, so any number of equal names costs linear time.
type Numbering map[string]int

// Next returns the first of a.1.txt, a.2.txt and so on, for a.txt, that it has not given
// before and that is not taken.
func (n Numbering) Next(name string, taken func(string) bool) string {
	// Long names that are equal once cut share a counter, or each would retry the others' numbers.
	series := Fit(name, "/00000000")
	for {
		n[series]++
		if fresh := Fit(name, "."+strconv.Itoa(n[series])); !taken(fresh) {
			return fresh
		}
	}
}

// IsTorrent reports whether a file of this name in a directory counts as a torrent.
func IsTorrent(name string) bool {
	if strings.HasPrefix(name, "._") { // macOS keeps another file's attributes there
		return false
	}
	name = strings.ToLower(name)
	return strings.HasSuffix(name, ".torrent") || strings.HasSuffix(name, ".torrent.added")
}
