package claims

import (
	"bytes"
	"context"
	"io"
	"iter"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Claim is bytes of a file that are an entry's part of one piece, and are not all zeros.
type Claim struct {
	Entry
	byterange.Range
	// Named is whether the entry's name or its client's record leads to the file.
	Named bool
	// unproven is set if the bytes can't be judged, since the rest of the piece is bad or absent.
	unproven *sharedPiece
}

// Proven reports whether the bytes have matched, rather than only lying in the entry's own file.
func (c Claim) Proven() bool { return c.unproven == nil }

// IsHarmedBy reports whether the entry would lose by having an extent written into the file.
func (c Claim) IsHarmedBy(file io.ReaderAt, e verify.Extent) bool {
	overlap := c.Intersect(byterange.Of(e.Span))
	if overlap.Length() == 0 {
		return false
	}
	present := make([]byte, c.Length())
	if _, err := file.ReadAt(present, c.Start); err != nil {
		return true
	}
	changed := bytes.Clone(present)
	copy(changed[overlap.Start-c.Start:], bytes.Join(e.Slices, nil)[overlap.Start-e.Offset:][:overlap.Length()])
	if bytes.Equal(changed, present) {
		return false
	}
	return c.unproven == nil || !c.unproven.read().matchesWith(c.File, changed)
}

// A Query asks about the bytes of a file that a writer would change.
type Query struct {
	Path    string
	Changed byterange.Set
	// Writer is the entry that wants the file. Its own pieces make no claim.
	Writer Key
	// IsWholeElsewhere, unless nil, excuses entries that merely have the file's size or name.
	IsWholeElsewhere func(Key, fileid.ID) bool
}

// Find returns the claims on the bytes in question. If it fails, the file must be left alone.
func (x *Index) Find(ctx context.Context, q Query) ([]Claim, error) {
	if len(q.Changed) == 0 {
		return nil, nil
	}
	file, err := OpenFile(q.Path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var found []Claim
	for entry, named := range x.candidates(q, file) {
		for piece, span := range piecesIn(entry.Torrent(), entry.File, q.Changed) {
			claim, holds, err := x.test(ctx, file, Claim{Entry: entry, Range: byterange.Of(span), Named: named}, piece)
			if err != nil {
				return nil, err
			}
			if holds {
				found = append(found, claim)
			}
		}
	}
	return found, ctx.Err()
}

// candidates yields each entry whose pieces the file may hold, and whether it is a user of the file.
func (x *Index) candidates(q Query, file *File) iter.Seq2[Entry, bool] {
	return func(yield func(Entry, bool) bool) {
		seen := map[Key]bool{q.Writer: true}
		for _, entry := range x.users[file.id] {
			if !seen[entry.Key()] && !yield(entry, true) {
				return
			}
			seen[entry.Key()] = true
		}
		isExcused := func(entry Entry) bool {
			return seen[entry.Key()] || q.IsWholeElsewhere != nil && q.IsWholeElsewhere(entry.Key(), file.id)
		}
		for _, entry := range x.bySize[file.size] {
			if !isExcused(entry) && !yield(entry, false) {
				return
			}
		}
		// A file that is still growing has its entry's name, and not yet its size.
		for _, entry := range x.byName[nameKey(q.Path)] {
			if entry.File.Size() > file.size && !isExcused(entry) && !yield(entry, false) {
				return
			}
		}
	}
}

// piecesIn yields the pieces of a file that touch some ranges, each with the file's part of it.
// A v2 file without its piece layer counts as one piece.
func piecesIn(t *meta.Torrent, f meta.File, ranges byterange.Set) iter.Seq2[meta.Piece, meta.Span] {
	return func(yield func(meta.Piece, meta.Span) bool) {
		next, end := f.Pieces()
		for _, r := range ranges {
			next = max(next, int((f.Offset()+r.Start)/t.PieceLength))
			for ; next < end && int64(next)*t.PieceLength < f.Offset()+r.End; next++ {
				piece := t.Piece(next)
				if piece.SHA1 == nil && piece.SHA256 == nil {
					whole := meta.Piece{Offset: f.Offset(), Length: f.Size(), SHA256: f.PiecesRoot(), Leaves: 1}
					yield(whole, meta.Span{File: f, Length: f.Size()})
					return
				}
				if !yield(piece, SpanIn(piece, f)) {
					return
				}
			}
		}
	}
}

// SpanIn returns a file's part of one of its pieces.
func SpanIn(piece meta.Piece, f meta.File) meta.Span {
	start := max(0, piece.Offset-f.Offset())
	end := min(f.Size(), piece.Offset+piece.Length-f.Offset())
	return meta.Span{File: f, Offset: start, Length: end - start}
}

// IsShared reports whether a piece holds bytes of several files.
func IsShared(t *meta.Torrent, piece meta.Piece) bool {
	spans := 0
	for range t.Spans(piece) {
		spans++
		if spans > 1 {
			return true
		}
	}
	return false
}

func (x *Index) test(ctx context.Context, file *File, claim Claim, piece meta.Piece) (Claim, bool, error) {
	if err := ctx.Err(); err != nil || claim.End > file.size {
		return claim, false, err
	}
	fillsPiece := claim.Length() == piece.Length
	if !fillsPiece && IsShared(claim.Torrent(), piece) {
		return x.testShared(ctx, file, claim, piece)
	}
	return claim, file.Matches(piece, claim.File), nil
}
