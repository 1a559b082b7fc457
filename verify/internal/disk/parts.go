package disk

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/source"
)

const (
	libtorrentAlignment = 1024
	libtorrentNoSlot    = 0xffffffff
	uTorrentPrefix      = "~uTorrentPartFile_"
	uTorrentSlot        = 64 << 10
)

// Parts is a client's part file, which keeps the bytes of deselected files that share a
// piece with wanted ones. It cuts the torrent's stream into slots of one size.
type Parts struct {
	File     File
	slotSize int64
	slots    map[int64]int64 // by their place in the stream, their offset in File
}

var _ interface {
	source.Location
	source.Mapper
} = (*Parts)(nil)

// PartFileNames returns the names that clients give a torrent's part file.
func PartFileNames(t *meta.Torrent) []string {
	names := []string{"." + t.InfoHash + ".parts"}
	if t.Version == meta.Hybrid {
		names = append(names, "."+t.InfoHashV2[:len(t.InfoHash)]+".parts")
	}
	return append(names, fmt.Sprintf("%s%X.dat", uTorrentPrefix, streamSize(t)))
}

// IsPartFileName reports whether a name may be that of some torrent's part file.
func IsPartFileName(name string) bool {
	return strings.HasPrefix(name, uTorrentPrefix) || strings.HasPrefix(name, ".") && strings.HasSuffix(name, ".parts")
}

func streamSize(t *meta.Torrent) int64 {
	if t.NumPieces() == 0 {
		return 0
	}
	last := t.Piece(t.NumPieces() - 1)
	return last.Offset + last.Length
}

// PartFiles reads the headers of one torrent's part files, each once for as long as it
// stays the same.
type PartFiles struct {
	Torrent *meta.Torrent
	known   sync.Map // path: *Parts
}

// Open takes a file that has one of [PartFileNames].
func (p *PartFiles) Open(lookup Lookup, file File) (*Parts, error) {
	if known, found := p.known.Load(file.Path); found && known.(*Parts).File == file {
		return known.(*Parts), nil
	}
	read := readLibtorrentParts
	if strings.HasSuffix(file.Path, ".dat") {
		read = readUTorrentParts
	}
	parts, err := read(lookup, p.Torrent, file)
	if err != nil {
		return nil, err
	}
	// Locations are compared by address, so the first that was stored is kept.
	if known, found := p.known.LoadOrStore(file.Path, parts); found && known.(*Parts).File == file {
		return known.(*Parts), nil
	}
	p.known.Store(file.Path, parts)
	return parts, nil
}

// readLibtorrentParts reads, big-endian, the number of pieces, the piece length and a slot
// number for each piece. Zeros up to a multiple of 1,024 bytes and the slots follow.
func readLibtorrentParts(lookup Lookup, t *meta.Torrent, file File) (*Parts, error) {
	header, err := file.head(lookup, 8+4*int64(t.NumPieces()))
	if err != nil {
		return nil, err
	}
	word := func(i int) int64 { return int64(binary.BigEndian.Uint32(header[4*i:])) }
	if word(0) != int64(t.NumPieces()) || word(1) != t.PieceLength {
		return nil, fmt.Errorf("%q is the part file of another torrent", file.Path)
	}
	p := &Parts{File: file, slotSize: t.PieceLength, slots: map[int64]int64{}}
	first := int64(len(header)+libtorrentAlignment-1) / libtorrentAlignment * libtorrentAlignment
	for piece := range t.NumPieces() {
		if slot := word(2 + piece); slot != libtorrentNoSlot {
			p.slots[int64(piece)] = first + slot*p.slotSize
		}
	}
	return p, nil
}

// readUTorrentParts reads a little-endian slot number, from 1, for each 64 KiB. The slots follow.
func readUTorrentParts(lookup Lookup, t *meta.Torrent, file File) (*Parts, error) {
	header, err := file.head(lookup, 4*((streamSize(t)+uTorrentSlot-1)/uTorrentSlot))
	if err != nil {
		return nil, err
	}
	p := &Parts{File: file, slotSize: uTorrentSlot, slots: map[int64]int64{}}
	for i := range int64(len(header) / 4) {
		if slot := int64(binary.LittleEndian.Uint32(header[4*i:])); slot != 0 {
			p.slots[i] = int64(len(header)) + (slot-1)*p.slotSize
		}
	}
	return p, nil
}

func (f File) head(lookup Lookup, size int64) ([]byte, error) {
	const maxHeader = 64 << 20
	if size > min(f.Size, maxHeader) {
		return nil, ErrShort
	}
	data := make([]byte, size)
	offset := int64(0)
	for chunk := range slices.Chunk(data, maxRead) {
		read := source.NewRead(lookup.Context, lookup.ReadOptions(), [][]byte{chunk}, offset)
		f.Start(read)
		if _, err := read.Wait(); err != nil {
			return nil, err
		}
		offset += maxRead
	}
	return data, nil
}

// HoldsAnEdgeOf reports whether there is a slot for a file's first or last byte.
func (p *Parts) HoldsAnEdgeOf(f meta.File) bool {
	return f.Size() > 0 && (p.slots[f.Offset()/p.slotSize] != 0 || p.slots[(f.Offset()+f.Size()-1)/p.slotSize] != 0)
}

// Name implements source.Location.
func (p *Parts) Name() string { return p.File.Path }

// Place implements source.Location. Offsets are those of the torrent's stream.
func (p *Parts) Place(span meta.Span) (int64, bool) {
	start := span.File.Offset() + span.Offset
	end := start + span.Length
	for at := start; at < end; {
		slot, found := p.slots[at/p.slotSize]
		length := min(p.slotSize-at%p.slotSize, end-at)
		if !found || slot+at%p.slotSize+length > p.File.Size {
			return 0, false
		}
		at += length
	}
	return start, true
}

// Map implements source.Mapper.
func (p *Parts) Map(offset int64) (in source.Reader, at, length int64) {
	return p.File, p.slots[offset/p.slotSize] + offset%p.slotSize, p.slotSize - offset%p.slotSize
}
