package claims

import (
	"bytes"
	"context"
	"io"
	"iter"
	"sync"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A Claim is bytes of a file that are an entry's part of one piece. Zeros, which any allocated
// file has, count only in a file that is surely the entry's.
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
	incoming := bytes.Join(e.Slices, nil)[overlap.Start-e.Offset:][:overlap.Length()]
	present := make([]byte, len(incoming))
	if _, err := file.ReadAt(present, overlap.Start); err != nil {
		return true
	}
	if bytes.Equal(incoming, present) {
		return false
	}
	if c.Proven() {
		return true
	}
	// It is no harm if the new bytes are what makes the entry's piece good.
	changed := make([]byte, c.Length())
	if _, err := file.ReadAt(changed, c.Start); err != nil {
		return true
	}
	copy(changed[overlap.Start-c.Start:], incoming)
	return !c.unproven.read().matchesWith(c.File, changed)
}

// IsAlsoOf reports whether an unproven claim is to the very bytes that another torrent's file has
// there: the same part of a piece with the same hash.
func (c Claim) IsAlsoOf(t *meta.Torrent, f meta.File) bool {
	if c.Proven() || c.End > f.Size() {
		return false
	}
	theirs := c.unproven.piece
	ours := t.Piece(int((f.Offset() + c.Start) / t.PieceLength))
	samePlace := f.Offset()-ours.Offset == c.File.Offset()-theirs.Offset
	return samePlace && bytes.Equal(ours.SHA1, theirs.SHA1)
}

// A Query asks about the bytes of a file that a writer would change.
type Query struct {
	Path    string
	Changed byterange.Set
	// Writer is the entry that wants the file. Its own pieces make no claim.
	Writer Key
	// IsWholeElsewhere, unless nil, excuses entries that merely have the file's size or name.
	IsWholeElsewhere func(Key, fileid.ID) bool
	// GiveUpEarly fails with [ErrTooMany] much sooner, for a caller that has a better way.
	GiveUpEarly bool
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
	// It is not enough that the changed bytes are zeros: they may lie in another torrent's larger piece.
	if !file.HasData(byterange.Range{End: file.size}) {
		return nil, nil
	}
	s := &search{Index: x, Query: q, ctx: ctx, file: file, tried: map[Key]bool{q.Writer: true}}
	for _, step := range []func() error{s.tryUsers, s.trySameSize, s.trySameName} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return s.found, ctx.Err()
}

// A search is one call of Find.
type search struct {
	*Index
	Query
	ctx   context.Context
	file  *File
	tried map[Key]bool
	found []Claim
}

func (s *search) tryUsers() error {
	for _, entry := range s.users[s.file.id] {
		if s.tried[entry.Key()] {
			continue
		}
		s.tried[entry.Key()] = true
		if err := s.tryEntry(entry, true); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) isExcused(entry Entry) bool {
	return s.tried[entry.Key()] || s.IsWholeElsewhere != nil && s.IsWholeElsewhere(entry.Key(), s.file.id)
}

func (s *search) trySameSize() error {
	g, err := s.groupOf(s.ctx, s.file.size)
	if err != nil {
		return err
	}
	if g != nil {
		return s.tryGroup(g)
	}
	for _, entry := range s.bySize[s.file.size] {
		if s.isExcused(entry) {
			continue
		}
		if err := s.tryEntry(entry, false); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) tryGroup(g *group) error {
	for l, byDigest := range g.known {
		if !s.Changed.Overlaps(l.Range) {
			continue
		}
		for _, claim := range byDigest[s.file.digestOf(l)] {
			if !s.isExcused(claim.Entry) {
				s.found = append(s.found, claim)
			}
		}
	}
	for _, candidate := range g.unknown {
		if !s.Changed.Overlaps(candidate.Range) || s.isExcused(candidate.Entry) {
			continue
		}
		if err := s.tryPiece(candidate.Claim, candidate.piece); err != nil {
			return err
		}
	}
	return nil
}

// trySameName is for a file that is still growing, which has its entry's name and not yet its size.
func (s *search) trySameName() error {
	for _, entry := range s.byName[nameKey(s.Path)] {
		if entry.File.Size() <= s.file.size || s.isExcused(entry) {
			continue
		}
		if err := s.tryEntry(entry, false); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) tryEntry(entry Entry, named bool) error {
	isSurelyItsFile := sync.OnceValue(func() bool {
		return entry.File.Size() == s.file.size && s.file.MatchesOwnPiece(s.ctx, entry.Torrent(), entry.File)
	})
	for piece, span := range piecesIn(entry.Torrent(), entry.File, s.Changed) {
		claim := Claim{Entry: entry, Range: byterange.Of(span), Named: named}
		isOwnZeros := named && !isSharedBy(claim, piece) && s.file.matchesAsZeros(piece, entry.File)
		if isOwnZeros && isSurelyItsFile() {
			s.found = append(s.found, claim)
			continue
		}
		if err := s.tryPiece(claim, piece); err != nil {
			return err
		}
	}
	return nil
}

func (s *search) tryPiece(claim Claim, piece meta.Piece) (err error) {
	if err := s.ctx.Err(); err != nil || claim.End > s.file.size {
		return err
	}
	var holds bool
	if isSharedBy(claim, piece) {
		claim, holds, err = s.testShared(s.ctx, s.Query, s.file, claim, piece)
	} else {
		holds = s.file.Matches(piece, claim.File)
	}
	if holds {
		s.found = append(s.found, claim)
	}
	return err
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

// isSharedBy is IsShared for a piece of piecesIn, which may stand for a whole file.
func isSharedBy(claim Claim, piece meta.Piece) bool {
	return claim.Length() != piece.Length && IsShared(claim.Torrent(), piece)
}
