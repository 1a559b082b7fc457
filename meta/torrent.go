// Package meta reads BitTorrent metainfo files: v1 (BEP 3), v2 and hybrid
// (BEP 52), in any code page.
//
// A [Torrent] is consistent once it has loaded: its pieces cover its bytes
// exactly, its piece layers match their roots, and its paths are distinct, valid
// UTF-8, free of control characters and confined to the content's root. Other
// text, such as the comment, is valid UTF-8 but may hold control characters.
package meta

import (
	"time"

	"github.com/torrentfs/torrentfs/bencode"
)

// Version says which kinds of hashes a torrent has.
type Version string

// The versions of the metainfo format.
const (
	V1     Version = "v1"
	V2     Version = "v2"
	Hybrid Version = "hybrid"
)

// A Torrent is a parsed metainfo file. Nothing in it, and no slice obtained from
// it, may be modified; in return it is safe for concurrent use. A field that the
// file lacks is zero.
type Torrent struct {
	// Path is the file it was loaded from, and "" after [Read] or [Parse].
	Path string
	// ModTime is CreationDate, else the file's own time, else the start of 2000 in UTC.
	ModTime time.Time
	// Warnings describe what was odd about the file but did not stop it loading.
	Warnings []string

	Version Version
	// InfoHash is 40 hex digits: the SHA-1 of the info dictionary as it stands in
	// the file or, for [V2], the start of InfoHashV2.
	InfoHash string
	// InfoHashV2 is the SHA-256 of the same bytes, for [V2] and [Hybrid].
	InfoHashV2 string

	// Name is usable as a file name.
	Name string
	// SingleFile is whether the content is one file, rather than a directory,
	// called Name.
	SingleFile bool
	// TotalSize is the sum of the files' sizes, without padding.
	TotalSize   int64
	PieceLength int64
	Private     bool

	// Announce is the announce key, else the first tracker of AnnounceList.
	Announce     string
	AnnounceList [][]string // tiers of trackers
	Nodes        []string   // host:port
	WebSeeds     []string   // url-list, then httpseeds

	Comment      string
	CreatedBy    string
	CreationDate time.Time
	Encoding     string // the label as the torrent spells it
	Source       string
	Publisher    string
	PublisherURL string

	data     []byte
	document bencode.Value
	text     textDecoder
	tree     tree
	files    []fileRecord
	hashes   hashes

	urlListCount int              // how many of WebSeeds come from url-list
	layersAbsent int              // how many files lack their piece layer
	addedLayers  map[int32][]byte // by file, from a Supplement
}

// Bytes returns the metainfo file, decompressed if it was gzipped.
func (t *Torrent) Bytes() []byte { return t.data }

// Document returns the whole bencoded dictionary, unknown keys included. For a file that
// holds a bare info dictionary, it is that.
func (t *Torrent) Document() bencode.Value { return t.document }

// An extent is the place of some bytes in the document. Tables hold extents
// rather than slices: they are a third of the size and hold no pointer.
type extent struct{ start, end uint32 }

func (t *Torrent) bytesAt(e extent) []byte { return t.document.Raw()[e.start:e.end:e.end] }

func extentOf(v bencode.Value) extent {
	return extent{uint32(v.Offset()), uint32(v.Offset() + len(v.Raw()))}
}

// contentOf returns the place of a string's content.
func contentOf(v bencode.Value) extent {
	end := extentOf(v).end
	return extent{end - uint32(len(v.Bytes())), end}
}
