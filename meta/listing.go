package meta

import (
	"bytes"
	"crypto/sha256"
	"fmt"

	"github.com/torrentfs/torrentfs/bencode"
)

// A component is one step of a path, as the torrent spells it.
type component struct {
	plain extent
	twin  extent // zero unless there is a valid ".utf-8" twin
}

// A listing is one file as the torrent lists it, whatever the version. It is
// reused from one file to the next.
type listing struct {
	path   []component // empty for the file of a single-file torrent
	shared int         // how many leading directories the previous file had too
	offset int64
	size   int64
	root   extent        // the v2 pieces root
	dict   bencode.Value // holds the optional checksums
	link   bencode.Value // the symlink's target, a list

	executable, padding bool
}

func (f *listing) isLink() bool { return f.link.Kind() == bencode.List }

// listFiles visits every file but padding, and returns the size of the stream of
// bytes that the pieces cover.
func (p *parser) listFiles(visit func(*listing) error) (streamSize int64, err error) {
	switch p.Version {
	case V1:
		return p.listV1(func(f *listing) bool { return f.padding }, visit)
	case V2:
		return p.listV2(visit)
	default:
		return p.listHybrid(visit)
	}
}

// fileKeys are the values that matter in a file's dictionary.
type fileKeys struct {
	length, attr, path, pathTwin, link, root bencode.Value
}

// keysOf reads a dictionary in one pass. A pass for each key would be slow with millions of files.
func keysOf(dict bencode.Value) (keys fileKeys) {
	for key, value := range dict.Entries() {
		var slot *bencode.Value
		switch string(key) {
		case "length":
			slot = &keys.length
		case "attr":
			slot = &keys.attr
		case "path":
			slot = &keys.path
		case "path.utf-8":
			slot = &keys.pathTwin
		case "symlink path":
			slot = &keys.link
		case "pieces root":
			slot = &keys.root
		default:
			continue
		}
		if slot.Kind() == bencode.Invalid {
			*slot = value
		}
	}
	return keys
}

// describe fills in what v1 and v2 say alike about a file at f.offset.
func (p *parser) describe(f *listing, dict bencode.Value, keys *fileKeys) error {
	attr := keys.attr.Bytes()
	f.dict = dict
	f.link = bencode.Value{}
	f.root = extent{}
	f.size = 0
	f.executable = bytes.ContainsRune(attr, 'x')
	f.padding = bytes.ContainsRune(attr, 'p')
	if bytes.ContainsRune(attr, 'l') {
		// As in libtorrent, a symlink takes no bytes whatever its length says.
		f.link = keys.link
		return nil
	}
	if keys.length.Kind() != bencode.Integer {
		return wrongKind(fmt.Sprintf(`the "length" of the file listed at byte %d`, dict.Offset()), keys.length, bencode.Integer)
	}
	size, fits := keys.length.Int64()
	switch {
	case size < 0:
		return invalid("the file listed at byte %d has the negative length %d", dict.Offset(), size)
	case !fits:
		return pastLimit("the length of the file listed at byte %d overflows 64 bits", dict.Offset())
	case size > maxPieces*p.PieceLength-f.offset:
		return pastLimit("the files' lengths add up to more than %d pieces of %d bytes", maxPieces, p.PieceLength)
	}
	f.size = size
	if len(keys.root.Bytes()) == sha256.Size {
		f.root = contentOf(keys.root)
	}
	return nil
}

var errFileCount = pastLimit("a torrent may list at most %d files", maxFiles)
