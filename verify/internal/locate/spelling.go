package locate

import (
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/torrentfs/torrentfs/internal/filename"
)

// fold maps the spellings that one name gets on different systems to one key.
func fold(name string) string {
	name = strings.TrimRight(name, " .")
	if !utf8.ValidString(name) {
		return name // in a legacy code page, ASCII bytes may be halves of characters
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || strings.ContainsRune(filename.Reserved, r) {
			return '_'
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFC.String(strings.TrimLeft(name, " ")))
}

// Skeleton is what is left of a name without all that clients drop, replace, escape or
// add. Names with one skeleton are probably the same.
func Skeleton(name string) string {
	name = filename.TrimUnfinished(name)
	if unescaped, err := url.PathUnescape(name); err == nil {
		name = unescaped
	}
	// NFKC turns the full-width stand-ins back into reserved characters.
	return strings.TrimRight(strings.Map(func(r rune) rune {
		isSubstitute := r == utf8.RuneError || r == ' ' || r == '_'
		if isSubstitute || strings.ContainsRune(filename.Reserved, r) || unicode.In(r, unicode.Cc, unicode.Cf, unicode.Co) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFKC.String(strings.ToValidUTF8(name, ""))), ".")
}

// variants returns the names that may stand for an entry, from its spellings.
func variants(spellings []string) (all []string) {
	for _, spelling := range spellings {
		for _, variant := range []string{spelling, filename.CleanAsLibtorrent(spelling), strings.ToValidUTF8(spelling, "_")} {
			if !slices.Contains(all, variant) {
				all = append(all, variant)
			}
		}
	}
	return all
}
