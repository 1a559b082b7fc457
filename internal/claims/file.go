package claims

import (
	"bytes"
	"context"
	"crypto/sha1"
	"crypto/sha256"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/meta"
)

var zeros [meta.LeafSize]byte

// A File is a file on disk that is tried as the entries of any torrent. Package verify hashes a
// torrent's own copies; here many entries ask about the same ranges, so each digest is kept.
type File struct {
	*os.File
	id      fileid.ID
	size    int64
	digests map[layout]digest
}

// A layout is how a range of a file is hashed as a piece.
type layout struct {
	byterange.Range
	// at is where the range starts in the piece, and length is the piece's. The rest is padding.
	at, length int64
	leaves     int // as in meta.Piece
}

// A digest is "" for bytes that are all zeros, which any allocated file has, or are unreadable.
type digest string

// OpenFile opens a regular file for reading.
func OpenFile(path string) (*File, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = &fs.PathError{Op: "open", Path: path, Err: fs.ErrInvalid}
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return &File{File: file, id: fileid.Of(info), size: info.Size(), digests: map[layout]digest{}}, nil
}

// Matches reports whether the file, taken for an entry, has a piece that is that entry's alone
// and is not all zeros.
func (f *File) Matches(piece meta.Piece, entry meta.File) bool {
	l, want := layoutOf(piece, entry)
	got := f.digestOf(l)
	return got != "" && got == want
}

// matchesAsZeros is [File.Matches] for a piece that is all zeros.
func (f *File) matchesAsZeros(piece meta.Piece, entry meta.File) bool {
	l, want := layoutOf(piece, entry)
	if f.HasData(l.Range) {
		return false
	}
	got, _ := f.hash(l)
	return got == want
}

// layoutOf returns how a piece that is an entry's alone is hashed, and what that must give.
func layoutOf(piece meta.Piece, entry meta.File) (layout, digest) {
	want := piece.SHA1
	if piece.Leaves > 0 {
		want = piece.SHA256
	}
	at := max(0, entry.Offset()-piece.Offset)
	return layout{Range: byterange.Of(SpanIn(piece, entry)), at: at, length: piece.Length, leaves: piece.Leaves}, digest(want)
}

// layoutOfPart is for a part of a shared piece, which is hashed by itself.
func layoutOfPart(r byterange.Range) layout { return layout{Range: r, length: r.Length()} }

// MatchesOwnPiece reports whether [File.Matches] holds for any piece that is an entry's alone.
func (f *File) MatchesOwnPiece(ctx context.Context, t *meta.Torrent, entry meta.File) bool {
	for piece := range piecesIn(t, entry, byterange.Set{{End: f.size}}) {
		if ctx.Err() != nil {
			return false
		}
		if !IsShared(t, piece) && f.HasData(byterange.Of(SpanIn(piece, entry))) && f.Matches(piece, entry) {
			return true
		}
	}
	return false
}

// HasData reports whether a range has a byte that is not zero, or that can't be read.
func (f *File) HasData(r byterange.Range) bool {
	r.End = min(r.End, f.size)
	return !f.eachBlock(r, isZeros)
}

func isZeros(block []byte) bool { return bytes.Equal(block, zeros[:len(block)]) }

// eachBlock reports whether all of a range was read, and use took all of it.
func (f *File) eachBlock(r byterange.Range, use func([]byte) bool) bool {
	const blocksAtOnce = 16
	buffer := make([]byte, min(r.Length(), blocksAtOnce*meta.LeafSize))
	for at := r.Start; at < r.End; at += int64(len(buffer)) {
		chunk := buffer[:min(int64(len(buffer)), r.End-at)]
		if n, _ := f.ReadAt(chunk, at); n < len(chunk) {
			return false
		}
		for block := range slices.Chunk(chunk, meta.LeafSize) {
			if !use(block) {
				return false
			}
		}
	}
	return true
}

func (f *File) digestOf(l layout) digest {
	known, found := f.digests[l]
	if !found {
		sum, hasData := f.hash(l)
		if hasData {
			known = sum
		}
		f.digests[l] = known
	}
	return known
}

// hash returns "" for a range that is unreadable.
func (f *File) hash(l layout) (sum digest, hasData bool) {
	stream := sha1.New()
	pad := func(length int64) {
		for ; length > 0; length -= meta.LeafSize {
			stream.Write(zeros[:min(length, meta.LeafSize)])
		}
	}
	pad(l.at)
	var leaves []byte
	complete := f.eachBlock(l.Range, func(block []byte) bool {
		hasData = hasData || !isZeros(block)
		if l.leaves > 0 {
			leaf := sha256.Sum256(block)
			leaves = append(leaves, leaf[:]...)
		} else {
			stream.Write(block)
		}
		return true
	})
	if !complete {
		return "", false
	}
	if l.leaves > 0 {
		root := meta.MerkleRoot(leaves, meta.LeafSize, l.leaves)
		return digest(root[:]), hasData
	}
	pad(l.length - l.at - l.Length())
	return digest(stream.Sum(nil)), hasData
}
