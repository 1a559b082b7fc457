package create

import (
	"crypto/sha1"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/meta"
)

// These limits of package meta are repeated here, since they must hold before there is a draft
// for it to read. They bound the time and memory of the listing, and keep sums from overflowing.
const (
	maxFiles       = 1 << 22
	maxDirectories = 1 << 23
	maxEntries     = maxFiles + maxDirectories
	maxPieces      = 1 << 23
	maxContentSize = maxPieces * maxPieceLength
)

// maxTorrentSize is package meta's too. A draft can't show that it is kept, since it lacks the piece layers.
const maxTorrentSize = 256 << 20

// ErrTooManyPieces is for a torrent that longer pieces would bring within the limits. It matches [meta.ErrLimit].
var ErrTooManyPieces = fmt.Errorf("%w: there are too many pieces", meta.ErrLimit)

// checkLimits has package meta read a draft of the torrent with zeros for hashes, so that each of its
// limits holds. It returns a size that the real torrent won't exceed.
func checkLimits(e encoder) (size int, err error) {
	pieces := e.layout.numPieces()
	if pieces > maxPieces {
		return 0, ErrTooManyPieces
	}
	e.hashes = &contenthash.Hashes{}
	if e.Version != meta.V2 {
		e.hashes.Pieces = make([]byte, pieces*sha1.Size)
	}
	layersSize := 0
	if e.Version != meta.V1 {
		// The draft has no piece layers, since they would have to match their roots.
		e.hashes.Trees = make([]contenthash.Tree, len(e.content.files))
		zeros := make([]byte, sha256.Size)
		for i, f := range e.content.files {
			e.hashes.Trees[i].Root = zeros
			if count := e.layout.piecesIn(f.Size); count > 1 {
				layersSize += len("32:") + sha256.Size + len("999999999:") + int(count)*sha256.Size
			}
		}
	}
	draft := e.encode(e.likelySize())
	size = len(draft) + layersSize
	if size > maxTorrentSize {
		if hashesSize := len(e.hashes.Pieces) + layersSize; hashesSize > size/2 {
			return 0, ErrTooManyPieces
		}
		return 0, fmt.Errorf("%w: a torrent may have at most %d MiB", meta.ErrLimit, maxTorrentSize>>20)
	}
	_, err = meta.Parse(draft)
	return size, err
}

// likelySize guesses the size of a draft. A buffer that grows to it step by step would leave
// several times as much garbage.
func (e *encoder) likelySize() int {
	// These are the bytes of an entry besides its names, rounded up.
	const (
		perV1File  = 32
		perPadding = 52
		perV2File  = 80
	)
	size := 0
	if e.Version != meta.V2 {
		size = int(e.layout.numPieces()) * sha1.Size
	}
	for i, f := range e.content.files {
		path := e.content.pathOf(i)
		if e.Version != meta.V2 {
			size += perV1File + len(path) + 2*strings.Count(path, "/")
		}
		if e.Version == meta.Hybrid && e.layout.paddingAfter(f) > 0 {
			size += perPadding
		}
		if e.Version != meta.V1 {
			size += perV2File + len(filepath.Base(path))
		}
	}
	return size
}
