package meta

import (
	"strings"
	"unicode"

	"github.com/torrentfs/torrentfs/internal/filename"
)

// decodeComponent returns a component's text, before any cleaning.
func (t *Torrent) decodeComponent(c component) (text string, decoded bool) {
	if c.twin != (extent{}) {
		return string(t.bytesAt(c.twin)), true
	}
	return t.text.name(t.bytesAt(c.plain))
}

// usableName returns a component as a file name, or "" if it is to be dropped.
func (p *parser) usableName(c component) string {
	text, decoded := p.decodeComponent(c)
	if !decoded {
		p.warnUndecodable()
	}
	return cleanName(text)
}

func cleanName(text string) string {
	if text == "." || text == ".." {
		return ""
	}
	return FitName(strings.Map(func(r rune) rune {
		if r == '/' || unicode.IsControl(r) {
			return '_'
		}
		return r
	}, text), "")
}

// FitName returns name with mark put before its extension, cut at a character
// boundary to the 255 bytes that a file name may have. The mark and, unless it is
// itself too long, the extension survive the cut.
func FitName(name, mark string) string { return filename.Fit(name, mark) }
