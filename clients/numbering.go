package clients

import (
	"iter"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/meta"
)

// A numbering gives each file, by its index, its place in a client's lists, or -1 if the
// client leaves it out. The places rise.
type numbering struct {
	torrent *meta.Torrent
	places  []int
}

// asListed is the numbering of the torrent's own list, with whatever padding that has.
func asListed(t *meta.Torrent) numbering {
	places := make([]int, t.NumFiles())
	for position, f := range t.Positions() {
		places[f.Index()] = position
	}
	return numbering{t, places}
}

// pair yields each file with its item of a client's list, which may be too short or too long.
func (n numbering) pair(list bencode.Value) iter.Seq2[meta.File, bencode.Value] {
	return func(yield func(meta.File, bencode.Value) bool) {
		place := 0 // in the list
		index := 0 // of the next file
		for item := range list.Items() {
			for index < len(n.places) && n.places[index] < place {
				index++
			}
			if index == len(n.places) {
				return
			}
			if n.places[index] == place && !yield(n.torrent.File(index), item) {
				return
			}
			place++
		}
	}
}
