package create

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/internal/filename"
)

// looksLikePadding reports whether readers would take a file at this path for zeros, and hide it.
func looksLikePadding(relative string) bool {
	dir, name := path.Split(relative)
	isNumber := strings.Trim(name, "0123456789") == ""
	isInPaddingDir := dir == ".____padding_file/" || dir == ".pad/" && isNumber
	return isInPaddingDir || strings.HasPrefix(name, "_____padding_file_")
}

// isShownOtherwise reports whether package meta changes a name when it reads it.
func isShownOtherwise(name string) bool {
	return !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl)
}

// isChangedByClients also counts a backslash, which libtorrent drops from a name.
func isChangedByClients(name string) bool {
	return isShownOtherwise(name) || strings.Contains(name, `\`)
}

// shownName is the name that package meta makes of one on disk.
func shownName(name string) string {
	var shown strings.Builder
	for name != "" {
		r, size := utf8.DecodeRuneInString(name)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&shown, "%%%02X", name[0])
		case unicode.IsControl(r):
			shown.WriteByte('_')
		default:
			shown.WriteRune(r)
		}
		name = name[size:]
	}
	return filename.Fit(shown.String(), "")
}

// findClash returns two of a directory's names that a reader could not tell apart. A name that is
// shown otherwise is found on disk by a search that ignores case, so for it case makes no difference.
func findClash(names []string) (first, second string, found bool) {
	if !slices.ContainsFunc(names, isShownOtherwise) {
		return "", "", false
	}
	earlier := map[string]string{}
	for _, name := range names {
		key := strings.ToLower(shownName(name))
		other, isTaken := earlier[key]
		if isTaken && (isShownOtherwise(name) || isShownOtherwise(other)) {
			return other, name, true
		}
		earlier[key] = name
	}
	return "", "", false
}
