// Package location tells apart the things that can name a torrent or its data: paths, URLs and
// magnet links. A file that exists wins, so any path can be given.
package location

import (
	"os"
	"regexp"
	"strings"

	"github.com/torrentfs/torrentfs/remote"
)

// StandardInput names the torrent that is read from there.
const StandardInput = "-"

const magnetScheme = "magnet:"

var urlStart = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*://`)

// Exists reports whether text is the path of something.
func Exists(text string) bool {
	_, err := os.Stat(text)
	return err == nil
}

// IsURL is true of any scheme, so that a wrong one gets a fitting error.
func IsURL(text string) bool { return urlStart.MatchString(text) && !Exists(text) }

// IsMagnet reports whether text starts as a magnet link does.
func IsMagnet(text string) bool {
	start := text[:min(len(text), len(magnetScheme))]
	return strings.EqualFold(start, magnetScheme) && !Exists(text)
}

// Public returns text as other users may see it. Even the path of a URL may hold a passkey.
func Public(text string) string {
	switch {
	case IsURL(text):
		return remote.Origin(text)
	case IsMagnet(text):
		return magnetScheme
	}
	return text
}
