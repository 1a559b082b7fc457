package peerprocess

import (
	"crypto/sha1"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/anacrolix/torrent/metainfo"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/swarm/internal/store"
)

const (
	// The library keeps hundreds of bytes for each piece, and numbers chunks in 32 bits.
	maxPieces = 1 << 20
	maxChunks = 1 << 31
	// maxTrimmingWork bounds files times pieces, which is what the library's setup costs.
	maxTrimmingWork = 1 << 30
)

// A layout is a torrent as the library is told of it: pieces, their sizes and no more.
//
// The library refuses sloppy torrents that clients take, walks a v2 file tree for every
// chunk, and bans hosts when it hashes v2 itself. Since it does not compare a v1 info
// with its hash, it can be given a stand-in whose pieces are checked here.
type layout struct {
	*meta.Torrent
	streamSize int64 // of all files and their padding
	// trimmed leaves out the padding at the end of each piece, so that it isn't fetched.
	// A seeder can't do that, since peers may ask for it.
	trimmed bool
}

func newLayout(t *meta.Torrent, seeding bool) layout {
	l := layout{Torrent: t}
	for entry := range l.info().Get("files").Items() {
		size, _ := entry.Get("length").Int64()
		l.streamSize += size
	}
	// Without a v1 list of files that fits the pieces, the stream ends with the last piece.
	if pieces := int64(t.NumPieces()); pieces > 0 && (l.streamSize+t.PieceLength-1)/t.PieceLength != pieces {
		last := t.Piece(int(pieces) - 1)
		l.streamSize = last.Offset + last.Length
	}
	if seeding && t.Version == meta.V2 { // libtorrent pads the last file too, and asks for whole chunks
		l.streamSize = (l.streamSize + store.ChunkSize - 1) / store.ChunkSize * store.ChunkSize
	}
	hasPadding := l.streamSize > t.TotalSize
	affordable := int64(t.NumFiles())*int64(t.NumPieces()) <= maxTrimmingWork
	l.trimmed = !seeding && hasPadding && affordable
	return l
}

func (l layout) info() bencode.Value {
	if info := l.Document().Get("info"); info.Kind() == bencode.Dict {
		return info
	}
	return l.Document()
}

// size returns how many bytes of a piece are fetched.
func (l layout) size(index int) int64 {
	start := int64(index) * l.PieceLength
	size := min(l.PieceLength, l.streamSize-start)
	if l.trimmed {
		for span := range l.Spans(meta.Piece{Offset: start, Length: size}) {
			size = span.File.Offset() + span.Offset + span.Length - start
		}
	}
	return size
}

type standInInfo struct {
	Name        string             `bencode:"name"`
	PieceLength int64              `bencode:"piece length"`
	Pieces      []byte             `bencode:"pieces,omitempty"`
	Length      int64              `bencode:"length,omitempty"`
	Version     int                `bencode:"meta version,omitempty"`
	Tree        *metainfo.FileTree `bencode:"file tree,omitempty"`
}

// standIn returns the info for the library. Every piece's hash in it is zero.
func (l layout) standIn() ([]byte, error) {
	pieces := int64(l.NumPieces())
	chunksPerPiece := (l.PieceLength + store.ChunkSize - 1) / store.ChunkSize
	if pieces > maxPieces || pieces*chunksPerPiece > maxChunks {
		return nil, fmt.Errorf("the swarm takes torrents of at most %d pieces and %d TiB", maxPieces, int64(maxChunks*store.ChunkSize)>>40)
	}
	info := standInInfo{PieceLength: l.PieceLength, Pieces: make([]byte, sha1.Size*l.NumPieces()), Length: l.streamSize}
	if l.trimmed { // only a v2 file can end a piece early
		info.Version = 2
		info.Tree = &metainfo.FileTree{Dir: map[string]metainfo.FileTree{}}
		run := int64(0)
		for i := range l.NumPieces() {
			size := l.size(i)
			run += size
			if size < l.PieceLength || i == l.NumPieces()-1 {
				info.Tree.Dir[fmt.Sprintf("%08d", i)] = treeOfOneFile(run)
				run = 0
			}
		}
	}
	return bencode.Marshal(info)
}

func treeOfOneFile(size int64) metainfo.FileTree {
	return metainfo.FileTree{File: metainfo.FileTreeFile{Length: size, PiecesRoot: strings.Repeat("-", sha256.Size)}}
}

// check hashes a fetched piece. The program does so again; this is to learn which peers lie.
func (l layout) check(index int, data []byte) store.Verdict {
	piece := l.Piece(index)
	var sum, want []byte
	switch {
	case piece.SHA256 != nil:
		var leaves []byte
		for leaf := range slices.Chunk(data[:piece.Length], meta.LeafSize) {
			hash := sha256.Sum256(leaf)
			leaves = append(leaves, hash[:]...)
		}
		root := meta.MerkleRoot(leaves, meta.LeafSize, piece.Leaves)
		sum = root[:]
		want = piece.SHA256
	case piece.SHA1 != nil:
		hash := sha1.New()
		hash.Write(data)
		for left := int(piece.Length) - len(data); left > 0; left -= len(zeros) {
			hash.Write(zeros[:min(left, len(zeros))])
		}
		sum = hash.Sum(nil)
		want = piece.SHA1
	default:
		return store.Unknown
	}
	if !slices.Equal(sum, want) {
		return store.Wrong
	}
	if piece.SHA256 != nil {
		clear(data[piece.Length:]) // padding that the hash does not cover, and that peers may be sent
	}
	return store.Right
}

var zeros [store.ChunkSize]byte
