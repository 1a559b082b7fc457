// Package page writes a directory of the tree as HTML for people. A page needs no script and
// loads nothing. It says only what is in memory, so it reads no content and waits for no disk.
package page

import (
	"bufio"
	"fmt"
	"html"
	"io"
	"iter"
	"net/url"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/verify"
)

// ContentType is the media type of a page.
const ContentType = "text/html; charset=utf-8"

// Policy returns the Content-Security-Policy of a page.
func Policy() string { return "default-src 'none'" }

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

// Write writes the page as it goes, through a buffer. It fails only if w does.
func Write(w io.Writer, listing Listing) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "<!DOCTYPE html><title>%s</title><ul>\n", html.EscapeString(listing.Path))
	for entry := range listing.Entries {
		name := html.EscapeString(entry.Name)
		link := html.EscapeString(url.PathEscape(entry.Name))
		switch {
		case entry.Locked:
			fmt.Fprintf(out, "<li>%s\n", name)
		case entry.Node.Mode().IsDir():
			fmt.Fprintf(out, "<li><a href=\"./%s/\">%s/</a>\n", link, name)
		default:
			fmt.Fprintf(out, "<li><a href=\"./%s\">%s</a>\n", link, name)
		}
	}
	out.WriteString("</ul>\n")
	return out.Flush()
}
