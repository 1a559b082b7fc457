package locate

import (
	"iter"
	"maps"
	"strings"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/internal/filename"
	"github.com/torrentfs/torrentfs/meta"
)

// A Likeness is equal for all the names that a Finder could take for one, and for some more.
// It is far cheaper than a lookup, and so tells which lookups are worth making.
type Likeness [40]byte

// LikenessOf keeps the first letters and digits of a name's skeleton, since long names get cut.
func LikenessOf(name string) (l Likeness) {
	if isPlain(name) {
		name = filename.TrimUnfinished(name) // the rest of what Skeleton drops is dropped below
	} else {
		name = Skeleton(name)
	}
	length := 0
	for i := 0; i < len(name) && length < len(l); i++ {
		c := name[i]
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		isLetter := 'a' <= c && c <= 'z' || c >= utf8.RuneSelf
		if isLetter || '0' <= c && c <= '9' {
			l[length] = c
			length++
		}
	}
	return l
}

// isPlain reports whether a name is ASCII without escapes.
func isPlain(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf || r == '%' })
}

// Likenesses yields that of each name that an entry may have on disk.
func Likenesses(entry meta.Entry) iter.Seq[Likeness] {
	return func(yield func(Likeness) bool) {
		names := entry.Spellings()
		if len(names) > 1 || !isPlain(names[0]) {
			names = variants(names)
		}
		for _, name := range names {
			if !yield(LikenessOf(name)) {
				return
			}
		}
	}
}

// PaddingPaths yields where, from the content's root, a client may have written padding.
func PaddingPaths(t *meta.Torrent) iter.Seq[string] { return maps.Keys(paddingPaths(t)) }
