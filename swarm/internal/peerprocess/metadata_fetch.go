package peerprocess

import (
	"crypto/sha1"
	"crypto/sha256"
	"maps"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/anacrolix/torrent"
	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/meta"
)

const (
	// blockSize is how much of the info or of a piece layer one message holds.
	blockSize      = 16 << 10
	hashesPerBlock = blockSize / sha256.Size
	maxInfoSize    = 16 << 20
	// maxOwedBlocks is how many blocks one peer is asked for at once.
	maxOwedBlocks = 32

	// Every peer is asked for one block. Of those that send it, minDownloads are admitted
	// to send the rest, and one more each admitInterval in case they are slow.
	minDownloads  = 2
	maxDownloads  = 8
	admitInterval = time.Second

	infoName = "info"
)

// A part is what can be checked on its own: the info, or one file's piece layer.
type part struct {
	name string // infoName, or the file's pieces root
	size int64
}

func (p part) blocks() int64 { return (p.size + blockSize - 1) / blockSize }

func (p part) sizeOfBlock(index int64) int64 { return min(blockSize, p.size-index*blockSize) }

type blockID struct {
	part  string
	index int64
}

// A download is what one connection is asked for, and has sent.
type download struct {
	infoExtension pp.ExtensionNumber
	parts         []part // to ask for, in a circle that begins at firstPart
	firstPart     int
	passedParts   int
	nextBlock     int64
	owed          map[blockID]part
	blocks        map[string]map[int64][]byte // of the parts under way
	lastArrival   time.Time                   // zero until it has sent a block
	admitted      bool
}

// newDownload begins at a random part, so that peers share the work.
func newDownload(parts []part) *download {
	return &download{
		parts: parts, firstPart: rand.IntN(max(1, len(parts))),
		owed: map[blockID]part{}, blocks: map[string]map[int64][]byte{},
	}
}

type peerPart struct {
	peer identity
	part string
}

// A metadataFetch gets the info from peers, and then v2's piece layers. Each part is taken
// whole from one peer, so a liar can't spoil what others send, and is known at once.
type metadataFetch struct {
	hash    [20]byte
	traffic *traffic

	mu          sync.Mutex
	pieceLength int64  // 0 while the info is wanted
	layers      []part // the wanted ones
	found       map[string]string
	downloads   map[*torrent.PeerConn]*download
	// mostBlocks is how far a peer has ever come with a part. Only going further is a
	// delivery, or a peer that always starts over would keep the timeout away.
	mostBlocks   map[peerPart]int
	lastAdmitted time.Time
	silentSince  time.Time
}

func newMetadataFetch(hash [20]byte, traffic *traffic) *metadataFetch {
	return &metadataFetch{
		hash: hash, traffic: traffic, found: map[string]string{}, downloads: map[*torrent.PeerConn]*download{},
		mostBlocks: map[peerPart]int{}, silentSince: time.Now(),
	}
}

// wantLayers goes on from the info to the layers of its files.
func (f *metadataFetch) wantLayers(t *meta.Torrent) {
	var layers []part
	listed := map[string]bool{}
	for file := range t.Files() {
		first, end := file.Pieces()
		root := string(file.PiecesRoot())
		if end-first > 1 && !listed[root] {
			listed[root] = true
			layers = append(layers, part{root, int64(end-first) * sha256.Size})
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.pieceLength = t.PieceLength
	f.layers = layers
	f.found = map[string]string{}
	for conn := range f.downloads {
		f.downloads[conn] = newDownload(layers)
	}
}

func (f *metadataFetch) needsLayers() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.pieceLength != 0
}

// result returns the wanted parts by name, once all have come.
func (f *metadataFetch) result() (parts map[string]string, ok bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	wanted := len(f.layers)
	if f.pieceLength == 0 {
		wanted = 1
	}
	if len(f.found) < wanted {
		return nil, false
	}
	return maps.Clone(f.found), true
}

func (f *metadataFetch) addPeer(conn *torrent.PeerConn) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.downloads[conn] = newDownload(f.layers)
}

func (f *metadataFetch) removePeer(conn *torrent.PeerConn) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.downloads, conn)
}

// offerInfo takes what a peer's handshake says of the info. Only its first offer counts.
func (f *metadataFetch) offerInfo(conn *torrent.PeerConn, extension pp.ExtensionNumber, size int) {
	if extension == 0 || size <= 0 || size > maxInfoSize {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	d := f.downloads[conn]
	if d != nil && len(d.parts) == 0 && f.pieceLength == 0 {
		d.infoExtension = extension
		d.parts = []part{{infoName, int64(size)}}
	}
}

// restartIfSilent reports whether no block has come for metadataTimeout, and then counts anew.
func (f *metadataFetch) restartIfSilent() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.silentSince) < metadataTimeout {
		return false
	}
	f.silentSince = time.Now()
	return true
}

// nextRequests returns what the caller must send to each peer now.
func (f *metadataFetch) nextRequests() map[*torrent.PeerConn][]pp.Message {
	f.mu.Lock()
	defer f.mu.Unlock()
	requests := map[*torrent.PeerConn][]pp.Message{}
	ask := func(conn *torrent.PeerConn, d *download, limit int) {
		for len(d.owed) < limit {
			p, index, ok := f.takeNextBlock(d)
			if !ok {
				return
			}
			d.owed[blockID{p.name, index}] = p
			requests[conn] = append(requests[conn], f.request(d, p, index))
		}
	}
	running := 0
	for conn, d := range f.downloads {
		if d.lastArrival.IsZero() {
			ask(conn, d, 1)
		}
		if d.admitted {
			ask(conn, d, maxOwedBlocks)
			if time.Since(d.lastArrival) >= metadataTimeout {
				clear(d.blocks) // or else each peer that stalls near the end would hold a whole info
			} else if len(d.owed) > 0 {
				running++
			}
		}
	}
	for conn, d := range f.downloads {
		isWaiting := !d.admitted && !d.lastArrival.IsZero()
		isDue := running < maxDownloads && time.Since(f.lastAdmitted) >= admitInterval
		if isWaiting && (running < minDownloads || isDue) {
			d.admitted = true
			d.lastArrival = time.Now()
			f.lastAdmitted = time.Now()
			running++
			ask(conn, d, maxOwedBlocks)
		}
	}
	return requests
}

// takeNextBlock skips the parts that have come, and those that the peer has refused. f.mu is held.
func (f *metadataFetch) takeNextBlock(d *download) (p part, index int64, ok bool) {
	for d.passedParts < len(d.parts) {
		p = d.parts[(d.firstPart+d.passedParts)%len(d.parts)]
		_, isFound := f.found[p.name]
		if !isFound && d.nextBlock == 0 {
			d.blocks[p.name] = map[int64][]byte{}
		}
		isUnderWay := !isFound && d.blocks[p.name] != nil
		if isUnderWay && d.nextBlock < p.blocks() {
			d.nextBlock++
			return p, d.nextBlock - 1, true
		}
		d.passedParts++
		d.nextBlock = 0
	}
	return part{}, 0, false
}

// request asks for hashes without a proof, which not every client can give.
func (f *metadataFetch) request(d *download, p part, index int64) pp.Message {
	if p.name == infoName {
		return pp.MetadataExtensionRequestMsg(d.infoExtension, int(index))
	}
	hashes := uint(p.sizeOfBlock(index) / sha256.Size)
	return pp.Message{
		Type: pp.HashRequest, PiecesRoot: [sha256.Size]byte([]byte(p.name)),
		BaseLayer: pp.Integer(pieceLayerHeight(f.pieceLength)), Index: pp.Integer(index * hashesPerBlock),
		Length: max(2, pp.Integer(1)<<bits.Len(hashes-1)), // BEP 52 wants a power of two, and at least two
	}
}

// refuse gives up on a part from this connection.
func (f *metadataFetch) refuse(conn *torrent.PeerConn, id blockID) {
	f.receive(conn, id, nil)
}

// receive ignores a block that the peer does not owe, and takes a short one for a refusal.
// It reports whether the block was neither.
func (f *metadataFetch) receive(conn *torrent.PeerConn, id blockID, data []byte) (wasAskedFor bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	d := f.downloads[conn]
	if d == nil {
		return false
	}
	p, isOwed := d.owed[id]
	if !isOwed {
		return false
	}
	delete(d.owed, id)
	if int64(len(data)) < p.sizeOfBlock(id.index) {
		delete(d.blocks, p.name)
		return false
	}
	d.lastArrival = time.Now()
	f.silentSince = time.Now()
	blocks := d.blocks[p.name]
	if _, isFound := f.found[p.name]; isFound || blocks == nil {
		delete(d.blocks, p.name)
		return true
	}
	blocks[id.index] = slices.Clone(data[:p.sizeOfBlock(id.index)]) // padding may follow the last hash
	if int64(len(blocks)) == p.blocks() {
		delete(d.blocks, p.name)
		f.check(conn, p, blocks)
		return true
	}
	key := peerPart{identityOf(&conn.Peer), p.name}
	if len(blocks) > f.mostBlocks[key] {
		f.mostBlocks[key] = len(blocks)
		f.traffic.received(0, &conn.Peer)
	}
	return true
}

// check keeps a whole part if it matches its hash, and credits or blames its sender. f.mu is held.
func (f *metadataFetch) check(conn *torrent.PeerConn, p part, blocks map[int64][]byte) {
	data := make([]byte, 0, p.size)
	for _, index := range slices.Sorted(maps.Keys(blocks)) {
		data = append(data, blocks[index]...)
	}
	good := f.matches(p, data)
	if good {
		f.found[p.name] = string(data)
	}
	f.traffic.restart(0) // the verdict is on this sender alone
	f.traffic.received(0, &conn.Peer)
	f.traffic.recordVerdict(0, good)
}

func (f *metadataFetch) matches(p part, data []byte) bool {
	if p.name == infoName {
		v2 := sha256.Sum256(data)
		return sha1.Sum(data) == f.hash || [20]byte(v2[:]) == f.hash
	}
	root := meta.MerkleRoot(data, f.pieceLength, 0)
	return string(root[:]) == p.name
}

// pieceLayerHeight counts the layers of a v2 tree that lie below the pieces' hashes.
func pieceLayerHeight(pieceLength int64) int {
	return bits.Len64(uint64(pieceLength/meta.LeafSize)) - 1
}
