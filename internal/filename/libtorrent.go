package filename

import (
	"strings"
	"unicode/utf8"
)

// libtorrentDrops are separators, and marks that turn the direction of text.
const libtorrentDrops = "/\\\x00\u200e\u200f\u202a\u202b\u202c\u202d\u202e"

// CleanAsLibtorrent drops the characters that libtorrent drops from a name, and like it writes
// one "_" for each sequence that isn't UTF-8. It leaves control characters and the length alone.
func CleanAsLibtorrent(name string) string {
	var out strings.Builder
	for name != "" {
		r, size := utf8.DecodeRuneInString(name)
		switch {
		case r == utf8.RuneError && size == 1:
			size = min(announcedLength(name[0]), len(name))
			out.WriteByte('_')
		case !strings.ContainsRune(libtorrentDrops, r):
			out.WriteRune(r)
		}
		name = name[size:]
	}
	return out.String()
}

// announcedLength is how long a UTF-8 sequence is by its first byte.
func announcedLength(lead byte) int {
	switch {
	case lead < 0xc0 || lead >= 0xfc:
		return 1
	case lead < 0xe0:
		return 2
	case lead < 0xf0:
		return 3
	case lead < 0xf8:
		return 4
	}
	return 5
}
