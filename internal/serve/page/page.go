// Package page writes a directory of the tree as HTML for people. A page needs no script and
// loads nothing. It says only what is in memory, so it reads no content and waits for no disk.
//
// Programs such as wget and rclone find files by the links, so one page has every entry,
// however many there are. Links are relative, so that they work behind a proxy's prefix.
package page

import (
	"bufio"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/verify"
)

// ContentType is the media type of a page.
const ContentType = "text/html; charset=utf-8"

//go:embed style.css
var styleFile string

// A browser drops carriage returns before it hashes a style, and a checkout may have added some.
var style = strings.ReplaceAll(styleFile, "\r", "")

// Policy returns the Content-Security-Policy of a page. It allows only the page's own style.
func Policy() string {
	hash := sha256.Sum256([]byte(style))
	source := "'sha256-" + base64.StdEncoding.EncodeToString(hash[:]) + "'"
	return "default-src 'none'; base-uri 'none'; form-action 'none'; style-src " + source
}

// A Listing is what a page shows.
type Listing struct {
	// Path is the URL's path, decoded. It begins and ends with a slash.
	Path      string
	Directory tree.Directory
	// Entries is ranged over once.
	Entries iter.Seq[Entry]
	// OpenedData returns a subtree's [tree.Torrent.OpenedData], which may be nil. A page
	// takes the states of files and pieces from it, and without it calls them all unchecked.
	OpenedData func(*tree.Subtree) *verify.Data
}

// An Entry is a line of a page.
type Entry struct {
	Name string
	// Node is never a symlink, but its target.
	Node tree.Node
	// Locked says that the reader would be refused. The page then gives no link and no size.
	Locked bool
}

// A writer writes one page. Its buffer keeps the first error, so single writes go unchecked.
type writer struct {
	*bufio.Writer
	listing Listing
	// names are the parts of the listing's path.
	names []string
	// known is about the directory's torrent. It is nil at the root of a collection.
	known *knowledge
}

// Write writes the page as it goes, through a buffer. It fails only if w does.
func Write(w io.Writer, listing Listing) error {
	page := &writer{Writer: bufio.NewWriterSize(w, 32<<10), listing: listing}
	page.names = strings.FieldsFunc(listing.Path, func(r rune) bool { return r == '/' })
	if subtree := listing.Directory.Subtree(); subtree != nil {
		page.known = page.knowledgeOf(subtree)
	}
	page.writeHead()
	page.writePath()
	page.WriteString("<main>\n")
	if page.isTopOfTorrent() {
		page.writeTorrent()
	}
	page.writeEntries()
	page.WriteString("</main>\n<footer>torrentfs checks content against the torrent's hashes as it is read. " +
		"What nobody has read yet is unchecked.</footer>\n")
	return page.Flush()
}

func (w *writer) knowledgeOf(subtree *tree.Subtree) *knowledge {
	var data *verify.Data
	if w.listing.OpenedData != nil {
		data = w.listing.OpenedData(subtree)
	}
	return newKnowledge(subtree.Meta(), data)
}

func (w *writer) inCollection() bool {
	subtree := w.listing.Directory.Subtree()
	return subtree == nil || subtree.Number() != 0
}

func (w *writer) isTopOfTorrent() bool {
	if w.inCollection() {
		return len(w.names) == 1
	}
	return len(w.names) == 0
}

func (w *writer) rootName() string {
	if w.inCollection() {
		return "Torrents"
	}
	return w.known.torrent.Name
}

func (w *writer) title() string {
	if len(w.names) == 0 {
		return w.rootName()
	}
	return w.names[len(w.names)-1]
}

func (w *writer) writeHead() {
	fmt.Fprintf(w, `<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>%s</title>
<style>%s</style>
`, text(w.title()), style)
}

// writePath writes a link to each directory above, and this one's name as the heading.
func (w *writer) writePath() {
	w.WriteString("<header>\n")
	if depth := len(w.names); depth > 0 {
		w.WriteString(`<nav aria-label="Path">`)
		above := append([]string{w.rootName()}, w.names[:depth-1]...)
		for i, name := range above {
			fmt.Fprintf(w, `<a href="%s">%s</a> / `, strings.Repeat("../", depth-i), text(name))
		}
		w.WriteString("</nav>\n")
	}
	heading := w.title()
	if w.isTopOfTorrent() {
		heading = w.known.torrent.Name
	}
	fmt.Fprintf(w, "<h1>%s</h1>\n</header>\n", text(heading))
}
