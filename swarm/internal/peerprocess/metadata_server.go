package peerprocess

import (
	"crypto/sha256"
	"fmt"
	"math/bits"
	"slices"

	"github.com/anacrolix/torrent"
	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/meta"
)

// minUnread is how many bytes of answers a peer may always leave unread.
const minUnread = 1 << 20

type treeHash = [sha256.Size]byte

// A metadataServer answers a job's peers when they ask for the info or for v2's hashes. Its
// methods take the torrent that is seeded, and refuse all if that is nil. The library's
// lock guards it.
type metadataServer struct {
	files  map[treeHash]meta.File // by pieces root; made on first need, as the trees are
	trees  map[treeHash]hashTree
	unread map[*torrent.PeerConn]int // bytes of answers since its queue was last short
}

func (s *metadataServer) answerInfoRequest(conn *torrent.PeerConn, seeded *layout, index int64) {
	extension := conn.PeerExtensionIDs[pp.ExtensionNameMetadata]
	if extension == 0 {
		return
	}
	var info []byte
	if seeded != nil {
		info = seeded.info().Raw()
	}
	whole := part{infoName, int64(len(info))}
	payload := fmt.Appendf(nil, "d8:msg_typei%de5:piecei%dee", pp.RejectMetadataExtensionMsgType, index)
	if index >= 0 && index < whole.blocks() {
		payload = fmt.Appendf(nil, "d8:msg_typei%de5:piecei%de10:total_sizei%dee", pp.DataMetadataExtensionMsgType, index, len(info))
		payload = append(payload, info[index*blockSize:][:whole.sizeOfBlock(index)]...)
	}
	s.send(conn, seeded, pp.Message{Type: pp.Extended, ExtendedID: extension, ExtendedPayload: payload})
}

func (s *metadataServer) answerHashRequest(conn *torrent.PeerConn, seeded *layout, request *pp.Message) {
	answer := *request
	if seeded != nil {
		base := int64(request.BaseLayer) - int64(pieceLayerHeight(seeded.PieceLength))
		tree := s.tree(seeded.Torrent, request.PiecesRoot)
		answer.Hashes = tree.hashes(base, int64(request.Index), int64(request.Length), int64(request.ProofLayers))
	}
	answer.Type = pp.Hashes
	if answer.Hashes == nil {
		answer.Type = pp.HashReject
	}
	s.send(conn, seeded, answer)
}

// send hangs up on a peer that keeps asking and does not read, since the queue has no bound.
// One may ask for all at once, and padding can double the hashes.
func (s *metadataServer) send(conn *torrent.PeerConn, seeded *layout, answer pp.Message) {
	limit := minUnread
	if seeded != nil {
		limit += 2 * len(seeded.Bytes())
	}
	if s.unread[conn] > limit {
		return // it is being closed
	}
	if isShort := writeMessage(conn, answer); isShort {
		delete(s.unread, conn)
		return
	}
	if s.unread == nil {
		s.unread = map[*torrent.PeerConn]int{}
	}
	s.unread[conn] += len(answer.ExtendedPayload) + (1+len(answer.Hashes))*sha256.Size
	if s.unread[conn] > limit {
		go conn.Close() //nolint:errcheck // never fails; it takes the library's lock
	}
}

// tree returns nil if the torrent has no piece layer with that root.
func (s *metadataServer) tree(t *meta.Torrent, root treeHash) hashTree {
	if s.files == nil {
		s.files = map[treeHash]meta.File{}
		s.trees = map[treeHash]hashTree{}
		for file := range t.Files() {
			first, end := file.Pieces()
			if end-first > 1 && t.Piece(first).SHA256 != nil {
				s.files[treeHash(file.PiecesRoot())] = file
			}
		}
	}
	if file, ok := s.files[root]; ok && s.trees[root] == nil {
		s.trees[root] = newHashTree(t, file)
	}
	return s.trees[root]
}

// A hashTree is the layers of a file's v2 tree, with their padding, from that of the pieces
// up to the root.
type hashTree [][]treeHash

func newHashTree(t *meta.Torrent, file meta.File) hashTree {
	first, end := file.Pieces()
	padding := meta.MerkleRoot(make([]byte, sha256.Size), meta.LeafSize, int(t.PieceLength/meta.LeafSize))
	layer := slices.Repeat([]treeHash{padding}, 1<<bits.Len(uint(end-first-1)))
	for piece := first; piece < end; piece++ {
		layer[piece-first] = treeHash(t.Piece(piece).SHA256)
	}
	tree := hashTree{layer}
	for len(layer) > 1 {
		parents := make([]treeHash, len(layer)/2)
		for i := range parents {
			parents[i] = sha256.Sum256(slices.Concat(layer[2*i][:], layer[2*i+1][:]))
		}
		tree = append(tree, parents)
		layer = parents
	}
	return tree
}

// hashes returns a run of one layer, and then the uncles that prove it up to proofLayers
// above. It returns nil for a run that the tree lacks, or that BEP 52 does not allow. A run of
// one is answered all the same, since libtorrent asks for that.
func (tree hashTree) hashes(base, index, length, proofLayers int64) []treeHash {
	root := int64(len(tree)) - 1
	if base < 0 || base+proofLayers >= root {
		return nil
	}
	isPowerOfTwo := bits.OnesCount64(uint64(length)) == 1
	if !isPowerOfTwo || length > hashesPerBlock {
		return nil
	}
	if index%length != 0 || index+length > int64(len(tree[base])) {
		return nil
	}
	hashes := slices.Clone(tree[base][index : index+length])
	// The layers that follow from the run itself count among proofLayers, but are not sent.
	for height := int64(bits.TrailingZeros64(uint64(length))); height <= proofLayers; height++ {
		ancestor := index >> height
		hashes = append(hashes, tree[base+height][ancestor^1])
	}
	return hashes
}
