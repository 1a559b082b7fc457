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

var (
	urlStart = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*://`)
	infoHash = regexp.MustCompile(`^([[:xdigit:]]{40}|[[:xdigit:]]{64}|[A-Z2-7]{32})$`)
)

// Exists reports whether text is the path of something.
func Exists(text string) bool {
	_, err := os.Stat(text)
	return err == nil
}

// IsURL is true of any scheme, so that a wrong one gets a fitting error.
func IsURL(text string) bool { return urlStart.MatchString(text) && !IsMagnet(text) && !Exists(text) }

// IsMagnet reports whether text starts as a magnet link does, after any blanks that were pasted with it.
func IsMagnet(text string) bool {
	link := strings.TrimSpace(text)
	return strings.EqualFold(link[:min(len(link), len(magnetScheme))], magnetScheme) && !Exists(text)
}

// IsInfoHash reports whether text is a bare info hash: in hex, of v1 or v2, or in base32.
func IsInfoHash(text string) bool {
	return infoHash.MatchString(strings.TrimSpace(text)) && !Exists(text)
}

// LinkOfHash returns the magnet link that a bare info hash stands for.
func LinkOfHash(text string) string {
	const v2Digits = 64
	hash := strings.TrimSpace(text)
	if len(hash) == v2Digits {
		return "magnet:?xt=urn:btmh:1220" + hash
	}
	return "magnet:?xt=urn:btih:" + hash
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
