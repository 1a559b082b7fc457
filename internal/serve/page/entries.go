package page

import (
	"context"
	"fmt"

	"github.com/torrentfs/torrentfs/internal/tree"
)

// rowsPerList splits a long listing, since the style lets a browser skip the layout of a
// whole list that is off the screen.
const rowsPerList = 500

func (w *writer) writeEntries() {
	w.writeTotal()
	rows := 0
	w.WriteString("<ul>\n")
	for entry := range inOrder(w.listing.Entries) {
		if rows > 0 && rows%rowsPerList == 0 {
			// A reader who has gone needs no more rows.
			if _, err := w.WriteString("</ul>\n<ul>\n"); err != nil {
				return
			}
		}
		w.writeEntry(entry)
		rows++
	}
	w.WriteString("</ul>\n")
	if rows == 0 {
		w.WriteString("<p>There is nothing here.</p>\n")
	}
}

// writeTotal sums up a directory of content, unless the torrent's facts have done that.
func (w *writer) writeTotal() {
	if w.known == nil || w.isTopOfTorrent() {
		return
	}
	sum := w.known.ofDirectory(w.listing.Directory)
	if files := sum.files.total(); files > 0 {
		fmt.Fprintf(w, "<p>%s in %s: %s</p>\n", humanSize(sum.bytes), counted(files, "file"), sum.files.String())
	}
}

func (w *writer) writeEntry(entry Entry) {
	slash := ""
	if entry.Node.Mode().IsDir() {
		slash = "/"
	}
	if entry.Locked {
		fmt.Fprintf(w, "<li><bdi>%s%s</bdi> <em>locked</em>\n", text(entry.Name), slash)
		return
	}
	fmt.Fprintf(w, `<li><a href="%s%s">%s%s</a>`, link(entry.Name), slash, text(entry.Name), slash)
	if file, isMetadata := entry.Node.(tree.GeneratedFile); isMetadata {
		w.writeMetadataSize(file)
	} else {
		w.writeSummary(entry.Node)
	}
	w.WriteString("\n")
}

func (w *writer) writeMetadataSize(file tree.GeneratedFile) {
	// The size of a status takes a look at the disk.
	if file.Changes() {
		return
	}
	if size, err := file.Size(context.Background()); err == nil {
		fmt.Fprintf(w, " <span>%s</span>", humanSize(size))
	}
}

func (w *writer) writeSummary(node tree.Node) {
	var sum summary
	if w.known == nil {
		sum = w.knowledgeOf(node.Subtree()).ofTorrent()
	} else {
		sum = w.known.ofNode(node)
	}
	files := sum.files.total()
	if files == 0 {
		return
	}
	size := humanSize(sum.bytes)
	if node.Mode().IsDir() {
		size = counted(files, "file") + ", " + size
	}
	fmt.Fprintf(w, ` <span>%s</span> <em class="%s">%s</em>`, size, sum.files.class(), sum.files.brief())
}
