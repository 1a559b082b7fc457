// Package escape makes a torrent's text safe to show, in a terminal or on a page.
package escape

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Controls spells as in a Go string whatever a terminal or a browser would obey or hide rather
// than show: control characters, marks that reorder text or break a line, and bytes that aren't UTF-8.
func Controls(text string) string {
	var shown strings.Builder
	shown.Grow(len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		isInvalid := r == utf8.RuneError && size == 1
		if isInvalid || isControl(r) {
			shown.WriteString(strings.Trim(strconv.QuoteToASCII(text[:size]), `"`))
		} else {
			shown.WriteString(text[:size])
		}
		text = text[size:]
	}
	return shown.String()
}

func isControl(r rune) bool {
	if r < utf8.RuneSelf {
		return unicode.IsControl(r)
	}
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}
