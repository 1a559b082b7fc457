package meta

import (
	"bytes"
	"errors"
	"iter"

	"github.com/torrentfs/torrentfs/bencode"
)

// A treeWalk lists the files of a v2 "file tree".
type treeWalk struct {
	*parser
	file  listing
	count int
	visit func(*listing) error
}

func (p *parser) listV2(visit func(*listing) error) (int64, error) {
	fileTree := p.info.Get("file tree")
	if fileTree.Kind() != bencode.Dict {
		return 0, wrongKind(`"file tree"`, fileTree, bencode.Dict)
	}
	w := treeWalk{parser: p, visit: visit}
	if err := w.directory(fileTree); err != nil {
		return 0, err
	}
	if p.Version == V2 && w.count == 1 {
		name := string(p.info.Get("name").Bytes())
		p.SingleFile = fileTree.Get(name).Get("").Get("length").Kind() == bencode.Integer
	}
	return w.file.offset, nil
}

func (w *treeWalk) directory(dict bencode.Value) error {
	f := &w.file
	depth := len(f.path)
	for name, child := range distinctEntries(dict) {
		if child.Kind() != bencode.Dict {
			return wrongKind(`an entry of "file tree"`, child, bencode.Dict)
		}
		end := uint32(child.Offset())
		f.path = append(f.path[:depth], component{plain: extent{end - uint32(len(name)), end}})
		f.shared = min(f.shared, depth)
		var err error
		if len(name) == 0 && depth > 0 && describesFile(child) {
			f.path = f.path[:depth]
			f.shared = min(f.shared, depth-1)
			err = w.leaf(child)
		} else {
			err = w.directory(child)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// describesFile tells a file's properties from a directory with an empty name,
// which holds only dictionaries.
func describesFile(dict bencode.Value) bool {
	for _, value := range dict.Entries() {
		if value.Kind() != bencode.Dict {
			return true
		}
	}
	return len(dict.Raw()) == len("de")
}

func (w *treeWalk) leaf(dict bencode.Value) error {
	f := &w.file
	keys := keysOf(dict)
	w.count++
	if w.count > maxFiles {
		return errFileCount
	}
	// Each file starts a new piece.
	f.offset = (f.offset + w.PieceLength - 1) &^ (w.PieceLength - 1)
	if err := w.describe(f, dict, &keys); err != nil {
		return err
	}
	switch {
	case f.padding:
		return invalid(`the "file tree" holds a padding file, which v2 does not allow (at byte %d)`, dict.Offset())
	case f.size > 0 && f.root == extent{}:
		return invalid(`the file listed at byte %d has no "pieces root" of 32 bytes`, dict.Offset())
	}
	err := w.visit(f)
	f.offset += f.size
	f.shared = len(f.path) - 1
	return err
}

// distinctEntries is dict.Entries without the repeats of a key.
func distinctEntries(dict bencode.Value) iter.Seq2[[]byte, bencode.Value] {
	return func(yield func([]byte, bencode.Value) bool) {
		var previous []byte
		var seen map[string]bool // only needed once the keys prove unsorted
		for key, value := range dict.Entries() {
			if seen == nil && previous != nil && bytes.Compare(previous, key) >= 0 {
				seen = keysBefore(dict, value.Offset())
			}
			previous = key
			if seen != nil {
				if seen[string(key)] {
					continue
				}
				seen[string(key)] = true
			}
			if !yield(key, value) {
				return
			}
		}
	}
}

func keysBefore(dict bencode.Value, offset int) map[string]bool {
	keys := map[string]bool{}
	for key, value := range dict.Entries() {
		if value.Offset() == offset {
			break
		}
		keys[string(key)] = true
	}
	return keys
}

var errStopListing = errors.New("stop listing")

// listHybrid walks both halves in step. They must agree on every file's path,
// size and place, or one set of hashes would vouch for other bytes than the other.
func (p *parser) listHybrid(visit func(*listing) error) (int64, error) {
	var v2Err error
	next, stop := iter.Pull(func(yield func(*listing) bool) {
		_, v2Err = p.listV2(func(f *listing) error {
			if !yield(f) {
				return errStopListing
			}
			return nil
		})
	})
	defer stop()
	v2, more := next()
	// A file that only looks like padding is real if the v2 half has it too.
	isPadding := func(f *listing) bool { return f.padding && (!more || !p.samePath(f, v2)) }
	streamSize, err := p.listV1(isPadding, func(v1 *listing) error {
		switch {
		case v2Err != nil:
			return v2Err
		case !more || !p.samePath(v1, v2):
			return mismatch("the paths differ", v1)
		case v1.size != v2.size || v1.isLink() != v2.isLink():
			return mismatch("the sizes differ", v1)
		case v1.size > 0 && v1.offset != v2.offset:
			return mismatch("the padding does not align it to its v2 piece", v1)
		}
		v1.root = v2.root
		v1.executable = v1.executable || v2.executable
		err := visit(v1)
		v2, more = next()
		return err
	})
	switch {
	case err != nil:
		return 0, err
	case more:
		return 0, mismatch("only v2 has it", v2)
	}
	return streamSize, v2Err
}

func mismatch(how string, f *listing) error {
	return invalid("its v1 and v2 halves describe different files: for the file listed at byte %d, %s", f.dict.Offset(), how)
}

func (p *parser) samePath(v1, v2 *listing) bool {
	path := v1.path
	if p.SingleFile {
		path = []component{p.nameComponent()}
	}
	if len(path) != len(v2.path) {
		return false
	}
	for i, c := range path {
		name := p.bytesAt(v2.path[i].plain)
		matchesTwin := c.twin != extent{} && bytes.Equal(name, p.bytesAt(c.twin))
		if !matchesTwin && !bytes.Equal(name, p.bytesAt(c.plain)) {
			return false
		}
	}
	return true
}
