package tree

import (
	"io/fs"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/torrentfs/torrentfs/meta"
)

const filesName = "files"

// A topEntry is one name in a torrent's directory.
type topEntry struct {
	name    string
	newNode func(place) Node
}

// topLevel is a torrent's directory. A new entry goes last, since the order gives the IDs.
var topLevel = []topEntry{
	{"name", text(NoSecret, func(t *meta.Torrent) string { return t.Name })},
	{"info_hash", text(NoSecret, func(t *meta.Torrent) string { return t.InfoHash })},
	{"info_hash_v2", text(NoSecret, func(t *meta.Torrent) string { return t.InfoHashV2 })},
	{"comment", text(Passkey, func(t *meta.Torrent) string { return t.Comment })},
	{"created_by", text(NoSecret, func(t *meta.Torrent) string { return t.CreatedBy })},
	{"creation_date", text(NoSecret, creationDate)},
	{"encoding", text(NoSecret, func(t *meta.Torrent) string { return t.Encoding })},
	{"source", text(NoSecret, func(t *meta.Torrent) string { return t.Source })},
	{"publisher", text(NoSecret, func(t *meta.Torrent) string { return t.Publisher })},
	{"publisher_url", text(NoSecret, func(t *meta.Torrent) string { return t.PublisherURL })},
	{"announce", text(Passkey, func(t *meta.Torrent) string { return t.Announce })},
	{"announce_list", text(Passkey, announceList)},
	{"nodes", text(NoSecret, func(t *meta.Torrent) string { return strings.Join(t.Nodes, "\n") })},
	{"web_seeds", text(Passkey, func(t *meta.Torrent) string { return strings.Join(t.WebSeeds, "\n") })},
	{"private", text(NoSecret, privateFlag)},
	{"piece_length", text(NoSecret, func(t *meta.Torrent) string { return strconv.FormatInt(t.PieceLength, 10) })},
	{"piece_count", text(NoSecret, func(t *meta.Torrent) string { return strconv.Itoa(t.NumPieces()) })},
	{"total_size", text(NoSecret, func(t *meta.Torrent) string { return strconv.FormatInt(t.TotalSize, 10) })},
	{"magnet", text(Passkey, (*meta.Torrent).Magnet)},
	{"metadata.json", func(p place) Node { return metadataFile{p} }},
	{"status.json", func(p place) Node { return statusFile{p} }},
	{"source.torrent", func(p place) Node { return staticFile{p, Passkey, p.subtree.meta.Bytes} }},
	{"pieces", func(p place) Node { return piecesDirectory{directoryPlace{p}} }},
	{filesName, func(p place) Node { return p.subtree.filesDirectory() }},
	{"raw", func(p place) Node { return p.subtree.rawNode(p.subtree.meta.Document(), p.subtree.topID()) }},
}

// text makes a file that is empty, or else ends in one newline.
func text(secret Secret, value func(*meta.Torrent) string) func(place) Node {
	return func(p place) Node {
		return staticFile{p, secret, func() []byte {
			content := value(p.subtree.meta)
			if content == "" {
				return nil
			}
			return []byte(strings.TrimRight(content, "\n") + "\n")
		}}
	}
}

func creationDate(t *meta.Torrent) string {
	if t.CreationDate.IsZero() {
		return ""
	}
	return t.CreationDate.Format(time.RFC3339)
}

func announceList(t *meta.Torrent) string {
	tiers := make([]string, len(t.AnnounceList))
	for i, tier := range t.AnnounceList {
		tiers[i] = strings.Join(tier, "\n")
	}
	return strings.Join(tiers, "\n\n")
}

func privateFlag(t *meta.Torrent) string {
	if t.Private {
		return "1"
	}
	return "0"
}

func (s *Subtree) topNode(index int) Node {
	if index == rootIndex {
		return s.topDirectory()
	}
	return topLevel[index-firstTopIndex].newNode(s.at(kindTop, index))
}

func (s *Subtree) topDirectory() Directory {
	return topDirectory{directoryPlace{s.at(kindTop, rootIndex)}}
}

// topID is the parent of pieces/, files/ and raw/.
func (s *Subtree) topID() ID { return newID(s.number, kindTop, rootIndex) }

type topDirectory struct{ directoryPlace }

func (topDirectory) Parent() ID { return rootID }

func (d topDirectory) Lookup(name string) (Node, error) {
	i := slices.IndexFunc(topLevel, func(e topEntry) bool { return e.name == name })
	if i < 0 {
		return nil, fs.ErrNotExist
	}
	return d.subtree.topNode(firstTopIndex + i), nil
}

func (d topDirectory) List(from int) iter.Seq[Child] {
	return func(yield func(Child) bool) {
		for i := from; i < len(topLevel); i++ {
			child := Child{Position: i, Name: topLevel[i].name, Node: d.subtree.topNode(firstTopIndex + i)}
			if !yield(child) {
				return
			}
		}
	}
}
