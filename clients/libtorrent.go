package clients

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/bits"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/meta"
)

const hashSize = 32

// readLibtorrent reads the resume data that qBittorrent and Deluge have from libtorrent.
func (r *record) readLibtorrent(resume bencode.Value) error {
	if !r.isAbout(resume) {
		return errors.New("it belongs to another torrent")
	}
	r.setDestination(r.profile.resolve(text(resume.Get("save_path"))))
	r.finished = timeOf(resume.Get("completed_time"))
	files := libtorrentNumbering(r.torrent)
	for f, path := range files.pair(resume.Get("mapped_files")) {
		r.setPathOrAbsolute(f, text(path))
	}
	r.hints.PartFileDir = r.localPath(text(resume.Get("part_file_dir")))
	for f, priority := range files.pair(resume.Get("file_priority")) {
		if isZero(priority) {
			r.skip(f)
		}
	}
	r.readLibtorrentPieces(resume)
	trackersLeft := maxURLs
	for tier := range resume.Get("trackers").Items() {
		if trackers := texts(tier, trackersLeft); trackers != nil {
			r.supplement.Trackers = append(r.supplement.Trackers, trackers)
			trackersLeft -= len(trackers)
		}
	}
	r.supplement.URLList = texts(resume.Get("url-list"), maxURLs)
	r.supplement.HTTPSeeds = texts(resume.Get("httpseeds"), maxURLs)
	trees := map[int]bencode.Value{}
	for f, tree := range files.pair(resume.Get("trees")) {
		if f.Size() > r.torrent.PieceLength {
			trees[f.Index()] = tree
		}
	}
	isPacked := hasPackedBits(resume)
	r.supplement.PieceLayer = func(f meta.File) []byte {
		return treeOf(trees[f.Index()], isPacked).pieceLayer(f.Size(), r.torrent.PieceLength)
	}
	return nil
}

// readLibtorrentPieces tells whether the download is complete. The deselected files must be known.
func (r *record) readLibtorrentPieces(resume bencode.Value) {
	if resume.Get("pieces").Kind() != bencode.String {
		return
	}
	pieces := resume.Get("pieces").Bytes()
	has := func(piece int) bool { return piece < len(pieces) && pieces[piece]&1 != 0 }
	if hasPackedBits(resume) {
		has = func(piece int) bool { return hasBit(pieces, int64(piece)) }
	}
	r.completed = new(r.hasSelectedPieces(has))
}

// hasPackedBits reports whether the resume data has eight flags to a byte, as since libtorrent 2.1.
func hasPackedBits(resume bencode.Value) bool {
	version, _ := resume.Get("file-version").Int64()
	return version >= 2
}

// isAbout is false only if the resume data names a hash, and none that is the torrent's.
func (r *record) isAbout(resume bencode.Value) bool {
	named := false
	for _, key := range []string{"info-hash", "info-hash2"} {
		hash := resume.Get(key).Bytes()
		if len(hash) > hashSize {
			continue
		}
		digits := hex.EncodeToString(hash)
		if strings.Trim(digits, "0") == "" {
			continue
		}
		if digits == r.torrent.InfoHash || strings.HasPrefix(r.torrent.InfoHashV2, digits) {
			return true
		}
		named = true
	}
	return !named
}

// libtorrentNumbering counts the padding that libtorrent makes up for a v2-only torrent.
func libtorrentNumbering(t *meta.Torrent) numbering {
	n := asListed(t)
	if t.Version == meta.V2 {
		padding := 0
		for f := range t.Files() {
			n.places[f.Index()] += padding
			if f.Size()%t.PieceLength != 0 {
				padding++
			}
		}
	}
	return n
}

// A merkleTree is what libtorrent kept of a file's tree: the pieces' level, or the leaves once
// it has them all. Nodes are stored level by level from the root.
type merkleTree struct {
	hashes []byte
	mask   string // a digit for each node, 1 if it is stored; empty if all are
}

func treeOf(tree bencode.Value, isPacked bool) merkleTree {
	mask := tree.Get("mask").Bytes()
	if isPacked {
		digits := bytes.Repeat([]byte("0"), 8*len(mask))
		for i := range digits {
			if hasBit(mask, int64(i)) {
				digits[i] = '1'
			}
		}
		mask = digits
	}
	return merkleTree{tree.Get("hashes").Bytes(), string(mask)}
}

// pieceLayer returns the hashes of the file's pieces, which are still to be checked against the root.
func (tree merkleTree) pieceLayer(size, pieceLength int64) []byte {
	pieces := int((size-1)/pieceLength + 1)
	leaves := int((size-1)/meta.LeafSize + 1)
	if layer := tree.level(pieces); layer != nil {
		return layer
	}
	var layer []byte
	perPiece := int(pieceLength / meta.LeafSize)
	for pieceLeaves := range slices.Chunk(tree.level(leaves), perPiece*hashSize) {
		hash := meta.MerkleRoot(pieceLeaves, meta.LeafSize, perPiece)
		layer = append(layer, hash[:]...)
	}
	return layer
}

// level returns the level that has count nodes before its padding, if all are there.
func (tree merkleTree) level(count int) []byte {
	if len(tree.hashes) == count*hashSize {
		return tree.hashes
	}
	first := 1<<bits.Len(uint(count-1)) - 1
	if mask := tree.mask; mask != "" {
		if len(mask) < first+count || strings.Count(mask[first:first+count], "1") < count {
			return nil
		}
		first = strings.Count(mask[:first], "1")
	}
	if len(tree.hashes) < (first+count)*hashSize {
		return nil
	}
	return tree.hashes[first*hashSize:][:count*hashSize]
}
