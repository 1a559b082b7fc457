package swarm

import (
	"errors"
	"slices"

	"github.com/torrentfs/torrentfs/meta"
)

// Adopt is [Swarm.Load] for a link whose torrent is at hand from elsewhere. It fails unless the
// torrent has the link's hashes and a hash for every piece, and returns it with the link's
// trackers and web seeds added to its own.
func (s *Swarm) Adopt(link *Magnet, t *meta.Torrent) (*meta.Torrent, error) {
	if !link.names(t) {
		return nil, errors.New("the torrent is not the one that the magnet link names")
	}
	for f := range t.Files() {
		if first, end := f.Pieces(); first < end && t.Piece(first).SHA1 == nil && t.Piece(first).SHA256 == nil {
			return nil, errors.New("the torrent lacks its piece layers, which peers have")
		}
	}
	if s.config.Discover {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.magnetPeers[t.InfoHash] = link.Peers
	}
	return t.With(meta.Supplement{Trackers: slices.Collect(slices.Chunk(link.Trackers, 1)), URLList: link.WebSeeds}), nil
}
