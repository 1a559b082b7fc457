package meta

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/bencode"
)

// listV1 is listFiles for the "files" or "length" key. It leaves out the entries
// that skip picks.
func (p *parser) listV1(skip func(*listing) bool, visit func(*listing) error) (int64, error) {
	var f listing
	files := p.info.Get("files")
	if files.Kind() != bencode.List {
		keys := keysOf(p.info)
		if keys.length.Kind() == bencode.Invalid {
			return 0, invalid(`"info" has neither a "length" nor a list of "files"`)
		}
		if err := p.describe(&f, p.info, &keys); err != nil {
			return 0, err
		}
		p.SingleFile = true
		return f.size, visit(&f)
	}

	if countItems(files) > maxFiles {
		return 0, errFileCount
	}
	var previous []component
	for dict := range files.Items() {
		if err := p.readV1Entry(&f, dict); err != nil {
			return 0, err
		}
		if !skip(&f) {
			f.shared = p.sharedDirectories(previous, f.path)
			if err := visit(&f); err != nil {
				return 0, err
			}
			previous, f.path = f.path, previous // the two buffers take turns
		}
		f.offset += f.size
	}
	return f.offset, nil
}

func (p *parser) readV1Entry(f *listing, dict bencode.Value) error {
	if dict.Kind() != bencode.Dict {
		return wrongKind(`an entry of "files"`, dict, bencode.Dict)
	}
	keys := keysOf(dict)
	if err := p.describe(f, dict, &keys); err != nil {
		return err
	}
	f.path = f.path[:0]
	hasTwin := isUTF8Path(keys.pathTwin)
	path := keys.path
	if hasTwin && (path.Kind() != bencode.List || countItems(path) != countItems(keys.pathTwin)) {
		path = keys.pathTwin
	}
	if path.Kind() != bencode.List && !f.padding {
		return wrongKind(fmt.Sprintf(`the "path" of the file listed at byte %d`, dict.Offset()), path, bencode.List)
	}
	for name := range path.Items() {
		if name.Kind() != bencode.String && !hasTwin {
			return wrongKind(`a component of a "path"`, name, bencode.String)
		}
		if len(f.path) == maxPathDepth {
			return pastLimit("a path may have at most %d components", maxPathDepth)
		}
		f.path = append(f.path, component{plain: contentOf(name)})
	}
	if hasTwin {
		i := 0
		for name := range keys.pathTwin.Items() {
			f.path[i].twin = contentOf(name)
			i++
		}
	}
	f.padding = f.padding || p.hasPaddingName(f.path)
	return nil
}

// isUTF8Path reports whether a list has strings, and nothing but valid UTF-8.
func isUTF8Path(list bencode.Value) (valid bool) {
	for name := range list.Items() {
		if name.Kind() != bencode.String || !utf8.Valid(name.Bytes()) {
			return false
		}
		valid = true
	}
	return valid
}

func countItems(list bencode.Value) (count int) {
	for range list.Items() {
		count++
	}
	return count
}

// hasPaddingName recognises the padding of clients that predate BEP 47's attr.
func (p *parser) hasPaddingName(path []component) bool {
	if len(path) == 0 {
		return false
	}
	base := p.bytesAt(path[len(path)-1].plain)
	if bytes.HasPrefix(base, []byte("_____padding_file_")) {
		return true
	}
	if len(path) != 2 {
		return false
	}
	switch string(p.bytesAt(path[0].plain)) {
	case ".____padding_file":
		return true
	case ".pad":
		isNumber := len(base) > 0 && len(bytes.Trim(base, "0123456789")) == 0
		return isNumber
	}
	return false
}

func (p *parser) sharedDirectories(a, b []component) (count int) {
	directories := min(len(a), len(b)) - 1
	for count < directories && p.sameComponent(a[count], b[count]) {
		count++
	}
	return count
}

func (p *parser) sameComponent(a, b component) bool {
	return bytes.Equal(p.bytesAt(a.plain), p.bytesAt(b.plain)) && bytes.Equal(p.bytesAt(a.twin), p.bytesAt(b.twin))
}
