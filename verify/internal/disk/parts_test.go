package disk

import (
	"encoding/binary"
	"os"
	"slices"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
	"github.com/torrentfs/torrentfs/meta"
)

// FuzzPartFiles feeds both parsers of part files. Whatever a header says, each byte that
// the parts claim to hold must lie in the file, after the header.
func FuzzPartFiles(f *testing.F) {
	torrent := fixture.Parse(f, fixture.Album(fixture.V1))
	pieces := uint32(torrent.NumPieces())
	for _, slot := range []uint32{0, 3, 1 << 31, libtorrentNoSlot - 1, libtorrentNoSlot} {
		words := append([]uint32{pieces, fixture.Leaf}, slices.Repeat([]uint32{slot}, int(pieces))...)
		header, err := binary.Append(nil, binary.BigEndian, words)
		fixture.Check(f, err)
		f.Add(header, uint32(4*fixture.Leaf+libtorrentAlignment))
		f.Add(header[:9], uint32(0))
	}
	f.Add([]byte{1, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0}, uint32(2*uTorrentSlot))
	d := New(false)
	dir := f.TempDir()
	headerSizes := []int64{libtorrentAlignment, 4 * (torrent.TotalSize/uTorrentSlot + 1)}

	f.Fuzz(func(t *testing.T, start []byte, zeros uint32) {
		for i, name := range PartFileNames(torrent) {
			path := fixture.Put(t, dir+"/"+name, start)
			fixture.Check(t, os.Truncate(path, int64(len(start))+int64(zeros)))
			parts, err := (&PartFiles{Torrent: torrent}).Open(Now(t.Context()), fileAt(t, d, path))
			if err != nil {
				continue
			}
			for piece := range torrent.NumPieces() {
				for span := range torrent.Spans(torrent.Piece(piece)) {
					checkPlace(t, parts, span, headerSizes[i])
				}
			}
		}
	})
}

func checkPlace(t *testing.T, parts *Parts, span meta.Span, headerSize int64) {
	t.Helper()
	offset, ok := parts.Place(span)
	if !ok {
		return
	}
	if span.Offset == 0 && !parts.HoldsAnEdgeOf(span.File) {
		t.Fatalf("it places the start of %s, but holds no edge of it", span.File.Path())
	}
	for end := offset + span.Length; offset < end; {
		_, at, length := parts.Map(offset)
		length = min(length, end-offset)
		if length <= 0 || at < headerSize || at+length > parts.File.Size {
			t.Fatalf("%d bytes at %d, in a file of %d", length, at, parts.File.Size)
		}
		offset += length
	}
}
