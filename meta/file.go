package meta

import (
	"encoding/hex"
	"io/fs"
	"iter"

	"github.com/torrentfs/torrentfs/bencode"
)

type fileRecord struct {
	offset, size     int64
	dict             extent // parsed again on demand, for checksums and link targets
	root             extent
	layer            extent // the hashes of its v2 pieces; zero if the file lacks them
	node             int32
	executable, link bool
}

// A File is a regular file or a symlink of a torrent. Files are comparable.
type File struct {
	t     *Torrent
	index int32
}

// NumFiles returns the number of files and symlinks. Padding does not count.
func (t *Torrent) NumFiles() int { return len(t.files) }

// File returns the i'th file in the torrent's order.
func (t *Torrent) File(i int) File { return File{t, int32(i)} }

// Files yields the files and symlinks in the torrent's order.
func (t *Torrent) Files() iter.Seq[File] {
	return func(yield func(File) bool) {
		for i := range t.files {
			if !yield(t.File(i)) {
				return
			}
		}
	}
}

func (f File) record() *fileRecord { return &f.t.files[f.index] }

// Index returns the file's place in the torrent's order.
func (f File) Index() int { return int(f.index) }

// Entry returns the file's place in the tree.
func (f File) Entry() Entry { return Entry{f.t, f.record().node} }

// Path returns the slash-separated path from the content's root.
func (f File) Path() string { return f.Entry().Path() }

// Size returns the length in bytes, which is 0 for a symlink.
func (f File) Size() int64 { return f.record().size }

// Offset returns where the file starts in the stream that the pieces divide: all
// files end to end, with their padding.
func (f File) Offset() int64 { return f.record().offset }

// Pieces returns the first piece that holds bytes of the file and the one after
// the last. They are equal for an empty file.
func (f File) Pieces() (first, end int) {
	r := f.record()
	if r.size == 0 {
		return 0, 0
	}
	return int(r.offset / f.t.PieceLength), int((r.offset+r.size-1)/f.t.PieceLength) + 1
}

// Mode returns 0444, 0555 for an executable, or [fs.ModeSymlink] with 0777.
func (f File) Mode() fs.FileMode {
	switch r := f.record(); {
	case r.link:
		return fs.ModeSymlink | 0o777
	case r.executable:
		return 0o555
	}
	return 0o444
}

func (f File) dict() bencode.Value {
	dict, _ := bencode.ParseLenient(f.t.bytesAt(f.record().dict)) // can't fail, since the whole document has parsed
	return dict
}

// Checksums yields, in lower-case hex, whichever the torrent has of "md5sum",
// "sha1", "ed2k", "filehash" and "pieces_root" for the whole file. Only the last
// takes part in verification.
func (f File) Checksums() iter.Seq2[string, string] {
	return func(yield func(name, digest string) bool) {
		dict := f.dict()
		for _, sum := range []struct {
			name string
			size int
		}{{"md5sum", 16}, {"sha1", 20}, {"ed2k", 16}, {"filehash", 20}} {
			// Clients write each of these either as bytes or as hex digits.
			digest := dict.Get(sum.name).Bytes()
			if len(digest) == 2*sum.size {
				digest, _ = hex.DecodeString(string(digest))
			}
			if len(digest) == sum.size && !yield(sum.name, hex.EncodeToString(digest)) {
				return
			}
		}
		if root := f.PiecesRoot(); root != nil {
			yield("pieces_root", hex.EncodeToString(root))
		}
	}
}

// PiecesRoot returns the root of the file's Merkle tree. It is nil for an empty
// file and in a [V1] torrent.
func (f File) PiecesRoot() []byte {
	if r := f.record(); f.t.Version != V1 && r.size > 0 {
		return f.t.bytesAt(r.root)
	}
	return nil
}

// Positions yields the files, each with its place in the list that the torrent itself has.
// Clients number files that way; unlike [File.Index], it counts padding.
func (t *Torrent) Positions() iter.Seq2[int, File] {
	info := t.document.Get("info")
	if info.Kind() != bencode.Dict {
		info = t.document
	}
	list := info.Get("files")
	return func(yield func(int, File) bool) {
		if t.Version == V2 || list.Kind() != bencode.List {
			for f := range t.Files() {
				if !yield(f.Index(), f) {
					return
				}
			}
			return
		}
		position := 0
		next := 0 // the index of the next file
		for dict := range list.Items() {
			if next < len(t.files) && t.files[next].dict == extentOf(dict) {
				if !yield(position, t.File(next)) {
					return
				}
				next++
			}
			position++
		}
	}
}
