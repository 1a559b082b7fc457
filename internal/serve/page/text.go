package page

import (
	"html"
	"net/url"

	"github.com/dustin/go-humanize"

	"github.com/torrentfs/torrentfs/internal/escape"
)

// text returns HTML that shows a torrent's text as it is, even a mark that would reverse a
// file's extension.
func text(raw string) string { return html.EscapeString(escape.Controls(raw)) }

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
