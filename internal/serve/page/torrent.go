package page

import "fmt"

// maxCells keeps the map of a million pieces as small as that of a few hundred.
const maxCells = 256

// writeTorrent writes the torrent's facts. It leaves out the trackers, the web seeds and the
// comment, which can hold a passkey.
func (w *writer) writeTorrent() {
	torrent := w.known.torrent
	all := w.known.ofTorrent()
	w.WriteString("<section aria-label=\"Torrent\">\n<dl>\n")
	fmt.Fprintf(w, "<dt>Info hash<dd><code>%s</code>\n", torrent.InfoHash)
	if torrent.InfoHashV2 != "" {
		fmt.Fprintf(w, "<dt>v2 hash<dd><code>%s</code>\n", torrent.InfoHashV2)
	}
	fmt.Fprintf(w, "<dt>Size<dd>%s in %s\n", humanSize(all.bytes), counted(all.files.total(), "file"))
	fmt.Fprintf(w, "<dt>Files<dd>%s\n", all.files.String())
	fmt.Fprintf(w, "<dt>Pieces<dd>%s of %s each\n", grouped(torrent.NumPieces()), humanSize(torrent.PieceLength))
	w.WriteString("</dl>\n")
	if torrent.NumPieces() > 0 {
		w.writeMap()
	}
	w.WriteString("</section>\n")
}

// writeMap draws the pieces in order. A cell that stands for several shows the worst of them,
// so that one bad piece in a million is seen.
func (w *writer) writeMap() {
	pieces := w.known.torrent.NumPieces()
	perCell := (pieces + maxCells - 1) / maxCells
	var all tally
	anyPartlyChecked := false
	w.WriteString(`<div class="map" role="img" aria-label="Map of the pieces">`)
	for first := 0; first < pieces; first += perCell {
		end := min(first+perCell, pieces)
		var cell tally
		for piece := first; piece < end; piece++ {
			cell[w.known.piece(piece)]++
		}
		all.add(cell)
		class := cell.class()
		if class == partlyChecked {
			anyPartlyChecked = true
		}
		fmt.Fprintf(w, `<i class="%s" title="%s: %s"></i>`, class, pieceRange(first, end), cell.String())
	}
	w.WriteString("</div>\n<p class=\"legend\">")
	for s := range numStates {
		if all[s] > 0 {
			fmt.Fprintf(w, `<span><i class="%s"></i>%s %s</span> `, s, grouped(all[s]), s)
		}
	}
	if anyPartlyChecked {
		w.WriteString(`<span><i class="partly"></i>partly checked</span> `)
	}
	if perCell > 1 {
		fmt.Fprintf(w, "<span>Each mark shows the worst of %s pieces.</span>", grouped(perCell))
	}
	w.WriteString("</p>\n")
}

func pieceRange(first, end int) string {
	if end == first+1 {
		return fmt.Sprintf("piece %d", first)
	}
	return fmt.Sprintf("pieces %d-%d", first, end-1)
}
