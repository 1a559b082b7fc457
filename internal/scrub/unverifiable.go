package scrub

import (
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A person keeps an edit by leaving its file out. In a v1 torrent, the pieces that this file shares
// with its neighbours then fail for ever. That is no sign of rot in the neighbours, and no source
// can mend it, but their bytes in those pieces can't be called good either.

// noteKeptEdits finds the pieces whose failure a file that is not chosen would explain.
func (k *task) noteKeptEdits() {
	var edited, doubted pieceSet
	for f := range k.torrent.Files() {
		if k.isAsWhenGood(f) {
			continue
		}
		if k.isChosen(f) {
			doubted.add(piecesOf(f))
		} else if k.Good[f.Index()] != (stamp{}) {
			edited.add(piecesOf(f))
		}
	}
	k.keptEdits = edited.intersection(k.readable).without(doubted)
	for f := range k.torrent.Files() {
		if k.isOnlyUnverifiable(f) {
			k.editNote(f, func(n *note) { n.State = verify.Unverifiable })
		}
	}
}

// noteIfRemoved is for a file that is not chosen. If it was good and is gone, the pieces that it
// shares with chosen files are read once more.
func (k *task) noteIfRemoved(f meta.File) {
	isNoted := k.Notes[f.Index()].State == verify.Missing
	if k.files[f.Index()].isThere {
		if isNoted {
			k.editNote(f, func(n *note) { n.State = "" })
		}
		return
	}
	shared := k.readable.within(piecesOf(f))
	wasGood := k.Good[f.Index()] != stamp{}
	if wasGood && !isNoted && len(shared) > 0 {
		k.Unread = k.Unread.union(shared)
		k.editNote(f, func(n *note) { n.State = verify.Missing })
	}
}

// unverifiablePieces returns the bad pieces that a kept edit explains.
func (k *task) unverifiablePieces() pieceSet { return k.Bad.intersection(k.keptEdits) }

// damageIn returns a file's bad pieces, less the unverifiable ones.
func (k *task) damageIn(f meta.File) pieceSet { return k.Bad.within(piecesOf(f)).without(k.keptEdits) }

// isOnlyUnverifiable reports whether a chosen file has bad pieces, and kept edits explain them all.
func (k *task) isOnlyUnverifiable(f meta.File) bool {
	return k.Bad.overlaps(piecesOf(f)) && k.isChosen(f) && len(k.damageIn(f)) == 0
}
