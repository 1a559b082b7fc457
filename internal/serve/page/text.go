package page

import (
	"html"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// text returns HTML that shows a torrent's text as it is. What a browser would hide or obey,
// such as a mark that reverses a file's extension, is spelled as in a Go string.
func text(raw string) string {
	var shown strings.Builder
	shown.Grow(len(raw))
	for len(raw) > 0 {
		r, size := utf8.DecodeRuneInString(raw)
		isInvalid := r == utf8.RuneError && size == 1
		if isInvalid || isControl(r) {
			shown.WriteString(strings.Trim(strconv.QuoteToASCII(raw[:size]), `"`))
		} else {
			shown.WriteString(raw[:size])
		}
		raw = raw[size:]
	}
	return html.EscapeString(shown.String())
}

func isControl(r rune) bool {
	if r < utf8.RuneSelf {
		return unicode.IsControl(r)
	}
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// link returns the value of an href for a child. Without "./", a name such as "act:1" would
// begin with a scheme.
func link(name string) string { return "./" + html.EscapeString(url.PathEscape(name)) }

func humanSize(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

func grouped(count int) string { return humanize.Comma(int64(count)) }

// counted returns "1 file" or "2,000 files".
func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return grouped(count) + " " + noun + "s"
}
