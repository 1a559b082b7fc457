package repair

import (
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

// Rot is damage that a check has found in files which nobody has changed since they were good.
// A repair that is confined to it reads no other piece, and makes, replaces and resizes no file.
type Rot struct {
	// Files are those that may be mended, by [meta.File.Index].
	Files map[int]RottenFile
	// Pieces chooses the bad pieces. All others are taken to be good.
	Pieces func(index int) bool
}

// A RottenFile is an entry's file as it was when it was last found good. If it is found with
// another size or modification time, somebody has changed it, and it is left with [ErrRefused].
type RottenFile struct {
	// Path is absolute.
	Path    string
	Size    int64
	ModTime time.Time
}

var errChanged = newCause("somebody has changed it since it was last found good", ErrRefused)

// rottenTarget makes the target of one of Rot.Files. The writer refuses an occupant that is not
// as it is seen here, so an edit is safe whenever it is made.
func (k *task) rottenTarget(f meta.File) *target {
	known := k.Rot.Files[f.Index()]
	t := k.newTarget(f, placeOf(known.Path))
	isUnchanged := t.content != nil && t.content.Size() == known.Size && t.content.ModTime().Equal(known.ModTime)
	if !isUnchanged || known.Size < f.Size() {
		t.leave(errChanged)
		return t
	}
	for piece, span := range t.spans() {
		if !k.Rot.Pieces(piece.Index) {
			t.intact.Add(span)
			t.atHand.Add(span)
		}
	}
	return t
}
