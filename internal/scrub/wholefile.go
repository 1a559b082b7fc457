package scrub

import (
	"cmp"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
)

// A v2 file without a piece layer has one hash for all its pieces. A run that stops within it
// has learned nothing, and the next must start it over. One that is too large for a run would
// hold up its disk for ever, so it is read after all else.

// maxAttempts allows for a first run that came to the file late, and a second that began with it.
const maxAttempts = 2

func (n note) isTooLarge() bool { return n.Attempts >= maxAttempts }

// countAttempt notes that a reading has come to a file without a piece layer, once in a run.
func (g *reading) countAttempt() {
	if len(g.wanted) == 0 {
		return
	}
	next := g.torrent.Piece(g.wanted[0][0])
	if next.SHA1 != nil || next.SHA256 != nil {
		return
	}
	for span := range g.torrent.Spans(next) {
		if !g.attempted[span.File.Index()] {
			g.attempted[span.File.Index()] = true
			g.editNote(span.File, func(n *note) { n.Attempts++ })
		}
	}
}

// tooLargeFiles returns the chosen files that runs have failed to finish, in the torrent's order.
func (k *task) tooLargeFiles() (files []meta.File) {
	for index, n := range k.Notes {
		if f := k.torrent.File(index); n.isTooLarge() && k.isChosen(f) {
			files = append(files, f)
		}
	}
	slices.SortFunc(files, func(a, b meta.File) int { return cmp.Compare(a.Index(), b.Index()) })
	return files
}

func (k *task) tooLargePieces() (pieces pieceSet) {
	for _, f := range k.tooLargeFiles() {
		pieces.add(piecesOf(f))
	}
	return pieces
}

// tooLargeReadings has those with the fewest attempts first, so that they take turns.
func (r *run) tooLargeReadings() (readings []*reading) {
	attempts := map[*reading]int{}
	for _, k := range r.tasks {
		for _, f := range k.tooLargeFiles() {
			if pieces := k.piecesLeft().within(piecesOf(f)); len(pieces) > 0 {
				g := &reading{task: k, wanted: pieces, ofPass: true}
				attempts[g] = k.Notes[f.Index()].Attempts
				readings = append(readings, g)
			}
		}
	}
	slices.SortStableFunc(readings, func(a, b *reading) int { return cmp.Compare(attempts[a], attempts[b]) })
	return readings
}
