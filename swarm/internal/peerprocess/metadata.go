package peerprocess

import (
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/anacrolix/torrent"
	"github.com/anacrolix/torrent/metainfo"
	pp "github.com/anacrolix/torrent/peer_protocol"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/swarm/internal/wire"
)

// metadataTimeout is how long connected peers may send nothing. The library asks each
// only once, so they are then called anew.
const metadataTimeout = 10 * time.Second

// fetchMetadata sends the Metadata, unless the job is stopped first.
func (j *job) fetchMetadata() error {
	j.exchangesMetadata.Store(true)
	t, parsed, found := j.fetchInfo()
	if found == nil {
		return nil
	}
	for _, conn := range t.PeerConns() {
		if id := identityOf(&conn.Peer); id.Port() != 0 {
			found.Peers = append(found.Peers, id.String())
			j.addresses.add([]identity{id})
		}
	}
	if !parsed.HasV1() { // a hybrid can do with its SHA-1 hashes
		layers, err := j.fetchLayers(parsed, found.Info)
		if err != nil {
			return err
		}
		found.Layers = layers
	}
	j.drop() // a job for the content may know it by its other hash
	j.send(wire.Event{Metadata: found})
	return nil
}

// fetchInfo goes on until an info matches the hash, which the library does not check.
func (j *job) fetchInfo() (*torrent.Torrent, *metainfo.Info, *wire.Metadata) {
	for {
		var capture infoCapture
		t := j.add(torrent.AddTorrentOpts{Storage: &capture})
		if !j.await(t, t.GotInfo(), func() bool { return t.Info() != nil }) {
			return nil, nil, nil
		}
		info := t.Metainfo().InfoBytes
		v2 := sha256.Sum256(info)
		good := sha1.Sum(info) == j.hash || [20]byte(v2[:]) == j.hash
		j.traffic.recordVerdict(0, good)
		if good {
			return t, &capture.info, &wire.Metadata{Info: info}
		}
	}
}

// fetchLayers returns v2's piece hashes, which are no part of the info.
func (j *job) fetchLayers(parsed *metainfo.Info, info []byte) (map[string]string, error) {
	// The library gets a stand-in with only the files that have a layer: it panics on an empty one.
	sizes := map[[32]byte]int{}
	tree := metainfo.FileTree{Dir: map[string]metainfo.FileTree{}}
	for file := range parsed.UpvertedFilesIter() {
		if root := file.PiecesRoot.Value; file.Length > parsed.PieceLength && file.PiecesRoot.Ok {
			sizes[root] = int((file.Length + parsed.PieceLength - 1) / parsed.PieceLength)
			tree.Dir[string(root[:])] = metainfo.FileTree{File: metainfo.FileTreeFile{Length: file.Length, PiecesRoot: string(root[:])}}
		}
	}
	if len(sizes) == 0 {
		return nil, nil
	}
	standIn, err := bencode.Marshal(standInInfo{PieceLength: parsed.PieceLength, Version: 2, Tree: &tree})
	if err != nil {
		return nil, err
	}
	j.layerSizes.Store(&sizes)
	// It asks for hashes only on connections that it makes once the real info has told it that this is v2.
	t := j.add(torrent.AddTorrentOpts{})
	if err := errors.Join(t.SetInfoBytes(standIn), t.SetInfoBytes(info)); err != nil {
		return nil, fmt.Errorf("the swarm engine can't take this torrent: %w", err)
	}
	layers := map[string]string{}
	complete := j.await(t, nil, func() bool {
		for root, layer := range t.Metainfo().PieceLayers {
			if len(layer) == sha256.Size*sizes[[32]byte([]byte(root))] {
				layers[root] = layer
			}
		}
		return len(layers) == len(sizes)
	})
	if !complete {
		return nil, j.ctx.Err()
	}
	return layers, nil
}

// expectsHashes reports whether the library can take a `hashes` message without a panic.
func (j *job) expectsHashes(message *pp.Message) bool {
	sizes := j.layerSizes.Load()
	return sizes != nil && message.ProofLayers == 0 && int64(message.Index) < int64((*sizes)[message.PiecesRoot])
}

// await keeps the job going until done reports true. It returns false if the job is stopped
// first. hint, unless nil, is closed when it is worth asking done again at once.
func (j *job) await(t *torrent.Torrent, hint <-chan struct{}, done func() bool) bool {
	ticker := time.NewTicker(busyTick)
	defer ticker.Stop()
	start := time.Now()
	for !done() {
		j.startWanting()
		j.maintain(t, func() []int { return []int{0} })
		if j.traffic.silence(start) > metadataTimeout {
			for _, conn := range t.PeerConns() {
				_ = conn.Close() // never fails
			}
			start = time.Now()
		}
		select {
		case <-j.ctx.Done():
			return false
		case <-hint:
		case <-j.wake:
		case <-ticker.C:
		}
	}
	return true
}
