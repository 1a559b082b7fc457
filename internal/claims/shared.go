package claims

import (
	"bytes"
	"context"
	"crypto/sha1"
	"errors"
	"io"
	"os"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/meta"
)

// A v1 piece may hold several files, and then a file's part of it has no hash of its own. If the
// piece is good in some copy, the part is compared with that. Otherwise it is tried between its
// neighbours as they are.

// These bound that trying, in bytes, since it grows with the square of the damaged files of one size.
const (
	maxGuessed      = 64 << 30
	maxGuessedEarly = 1 << 30
)

// ErrTooMany is a file that could be any of too many others.
var ErrTooMany = errors.New("too many damaged files have its size to rule out that it is one of them")

type spanKey struct {
	Key
	piece int
}

func (x *Index) testShared(ctx context.Context, q Query, file *File, claim Claim, piece meta.Piece) (Claim, bool, error) {
	present := file.digestOf(layoutOfPart(claim.Range))
	if present == "" {
		return claim, false, nil
	}
	good, err := x.goodSpan(ctx, claim, piece.Index)
	if err != nil || good != "" {
		return claim, present == good, err
	}
	if x.lastRead.sharedPiece == nil || x.lastRead.torrent != claim.Torrent() || x.lastRead.piece.Index != piece.Index {
		located, err := locatePiece(ctx, claim.torrent, piece)
		if err != nil {
			return claim, false, err
		}
		x.lastRead = located.read()
		x.guessed += piece.Length
	}
	if x.guessed > maxGuessed || q.GiveUpEarly && x.guessed > maxGuessedEarly {
		return claim, false, ErrTooMany
	}
	if x.lastRead.hasNeighboursOf(claim.File) {
		x.guessed += piece.Length
		part := make([]byte, claim.Length())
		if _, err := file.ReadAt(part, claim.Start); err == nil && x.lastRead.matchesWith(claim.File, part) {
			return claim, true, nil
		}
	}
	// The fault may be a neighbour's, so the entry's own file may well have its only good bytes.
	claim.unproven = x.lastRead.sharedPiece
	return claim, claim.Named && file.couldBe(claim.Entry), nil
}

// goodSpan returns the digest of the entry's part of a piece, or "" if that is good in no copy.
func (x *Index) goodSpan(ctx context.Context, claim Claim, piece int) (digest, error) {
	key := spanKey{claim.Key(), piece}
	if known, found := x.goodSpans[key]; found {
		return known, nil
	}
	data, err := claim.torrent.open()
	if err != nil {
		return "", err
	}
	var good digest
	if file, err := data.OpenFileContext(ctx, claim.File); err == nil {
		part := make([]byte, claim.Length())
		if n, _ := file.ReadAtContext(ctx, part, claim.Start); n == len(part) {
			sum := sha1.Sum(part)
			good = digest(sum[:])
		}
		_ = file.Close() // it was only read
	}
	x.goodSpans[key] = good
	return good, ctx.Err()
}

// A sharedPiece is a piece, and where each of its files lies.
type sharedPiece struct {
	torrent *meta.Torrent
	piece   meta.Piece
	paths   map[meta.File]string
}

func locatePiece(ctx context.Context, t *torrent, piece meta.Piece) (*sharedPiece, error) {
	data, err := t.open()
	if err != nil {
		return nil, err
	}
	p := &sharedPiece{torrent: t.Meta, piece: piece, paths: map[meta.File]string{}}
	for span := range t.Meta.Spans(piece) {
		p.paths[span.File] = data.ReportFileContext(ctx, span.File).Source
	}
	return p, nil
}

// A foundPiece is the bytes that a piece has on disk, right or wrong.
type foundPiece struct {
	*sharedPiece
	bytes  []byte
	absent []meta.File
}

func (p *sharedPiece) read() foundPiece {
	found := foundPiece{sharedPiece: p, bytes: make([]byte, p.piece.Length)}
	for span := range p.torrent.Spans(p.piece) {
		at := span.File.Offset() + span.Offset - p.piece.Offset
		if readAt(p.paths[span.File], found.bytes[at:][:span.Length], span.Offset) != nil {
			found.absent = append(found.absent, span.File)
		}
	}
	return found
}

func readAt(path string, p []byte, offset int64) error {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.ReadFull(io.NewSectionReader(file, offset, int64(len(p))), p)
	return err
}

func (p foundPiece) hasNeighboursOf(f meta.File) bool {
	return len(p.absent) == 0 || len(p.absent) == 1 && p.absent[0] == f
}

// matchesWith reports whether the piece is good with other bytes for one file's part.
func (p foundPiece) matchesWith(f meta.File, part []byte) bool {
	start := max(0, f.Offset()-p.piece.Offset)
	hash := sha1.New()
	hash.Write(p.bytes[:start])
	hash.Write(part)
	hash.Write(p.bytes[start+int64(len(part)):])
	return bytes.Equal(hash.Sum(nil), p.piece.SHA1)
}

// couldBe reports whether nothing speaks against the file being an entry's: it has the size, and
// matches in one of the pieces that are the entry's alone, if there are any.
func (f *File) couldBe(entry Entry) bool {
	if f.size != entry.File.Size() {
		return false
	}
	hasOwnPieces := false
	for piece := range piecesIn(entry.Torrent(), entry.File, byterange.Set{{End: f.size}}) {
		if IsShared(entry.Torrent(), piece) {
			continue
		}
		if f.Matches(piece, entry.File) {
			return true
		}
		hasOwnPieces = true
	}
	return !hasOwnPieces
}
