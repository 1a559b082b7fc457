package peerprocess

import (
	"context"
	"errors"
	"sync"

	"github.com/anacrolix/torrent/metainfo"
	"github.com/anacrolix/torrent/storage"

	"github.com/torrentfs/torrentfs/swarm/internal/store"
)

var (
	errNotHere = errors.New("the piece is not here")
	// notZero differs from every hash of a stand-in.
	notZero = metainfo.Hash{1}
)

// emptyStorage is for a torrent of which only the metadata is fetched.
type emptyStorage struct{}

func (s emptyStorage) OpenTorrent(context.Context, *metainfo.Info, metainfo.Hash) (storage.TorrentImpl, error) {
	return storage.TorrentImpl{Piece: func(metainfo.Piece) storage.PieceImpl { return s }}, nil
}

func (emptyStorage) ReadAt([]byte, int64) (int, error)  { return 0, errNotHere }
func (emptyStorage) WriteAt([]byte, int64) (int, error) { return 0, errNotHere }
func (emptyStorage) MarkComplete() error                { return nil }
func (emptyStorage) MarkNotComplete() error             { return nil }
func (emptyStorage) Completion() storage.Completion     { return storage.Completion{Ok: true} }

// OpenTorrent makes content the library's storage.
func (c *content) OpenTorrent(_ context.Context, info *metainfo.Info, _ metainfo.Hash) (storage.TorrentImpl, error) {
	prune := sync.OnceFunc(func() { pruneFileTree(info, c.layout.streamSize) })
	return storage.TorrentImpl{Piece: func(p metainfo.Piece) storage.PieceImpl {
		if c.layout.trimmed {
			prune()
		}
		return storedPiece{content: c, key: store.Key{Job: c.job.id, Piece: p.Index()}}
	}}, nil
}

type storedPiece struct {
	emptyStorage
	content *content
	key     store.Key
}

var _ storage.SelfHashing = storedPiece{}

func (p storedPiece) Completion() storage.Completion {
	_, here := p.content.store.State(p.key)
	return storage.Completion{Ok: true, Complete: here || p.content.offers.has(p.key.Piece)}
}

func (p storedPiece) WriteAt(chunk []byte, offset int64) (int, error) {
	p.content.store.Write(p.key, int(offset), chunk)
	return len(chunk), nil
}

// SelfHash fails a piece with an error, which makes the library fetch it again and ban nobody.
func (p storedPiece) SelfHash() (metainfo.Hash, error) {
	traffic := p.content.job.traffic
	verdict := p.content.store.Check(p.key, func(data []byte) store.Verdict { return p.content.layout.check(p.key.Piece, data) })
	if verdict == store.Partial {
		traffic.restart(p.key.Piece)
	} else {
		traffic.recordVerdict(p.key.Piece, verdict != store.Wrong)
	}
	if verdict == store.Partial || verdict == store.Wrong {
		return notZero, errNotHere
	}
	return metainfo.Hash{}, nil
}

// ReadAt serves a peer.
func (p storedPiece) ReadAt(buffer []byte, offset int64) (int, error) {
	c := p.content
	if c.store.Read(p.key, int(offset), buffer) {
		return len(buffer), nil
	}
	if c.offers.read(c.job, p.key.Piece, int64(p.key.Piece)*c.layout.PieceLength+offset, buffer) {
		return len(buffer), nil
	}
	return 0, errNotHere
}
