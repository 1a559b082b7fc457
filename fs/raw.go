package fs

import (
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/bencode"
	"github.com/torrentfs/torrentfs/internal/filename"
)

// A rawValue is a value under raw/. Unlike other nodes it can't be made from its ID,
// so it is kept from its lookup until the kernel forgets it.
type rawValue struct {
	placed
	value    bencode.Value
	parentID nodeID
	lookups  uint64 // under system.mu

	indexed  sync.Once
	children []bencode.Value
	names    []string       // of a dictionary's children
	byName   map[string]int // likewise
}

type rawNode interface {
	node
	raw() *rawValue
}

func (t *tree) rawRoot() node { return t.rawNode(t.torrent.Document(), t.topID()) }

func (t *tree) rawNode(v bencode.Value, parent nodeID) node {
	return (&rawValue{placed: t.at(kindRaw, v.Offset()), value: v, parentID: parent}).node()
}

func (t *tree) rememberRaw(n rawNode) {
	if t.raw == nil {
		t.raw = map[nodeID]*rawValue{}
	}
	v := n.raw()
	if t.raw[v.id] == nil {
		t.raw[v.id] = v
	}
	t.raw[v.id].lookups++
}

func (t *tree) forgetRaw(id nodeID, count uint64) {
	if t.raw[id].lookups -= count; t.raw[id].lookups == 0 {
		delete(t.raw, id)
	}
}

func (v *rawValue) raw() *rawValue { return v }

func (v *rawValue) node() node {
	switch v.value.Kind() {
	case bencode.String:
		return rawFile{staticFile{v.placed, secret, v.value.Bytes}, v}
	case bencode.Integer:
		encoded := v.value.Raw()
		return rawFile{staticFile{v.placed, secret, func() []byte { return slices.Concat(encoded[1:len(encoded)-1], []byte{'\n'}) }}, v}
	default:
		return rawDirectory{v}
	}
}

type rawFile struct {
	staticFile
	value *rawValue
}

func (f rawFile) raw() *rawValue { return f.value }

type rawDirectory struct{ *rawValue }

var _ directory = rawDirectory{}

func (d rawDirectory) mode() uint32   { return d.tree.guard(directoryMode) }
func (d rawDirectory) size() int64    { return 0 }
func (d rawDirectory) parent() nodeID { return d.parentID }

func (d rawDirectory) name(i int) string {
	if d.value.Kind() == bencode.List {
		return strconv.Itoa(i)
	}
	return d.names[i]
}

func (d rawDirectory) lookup(name string) node {
	d.indexed.Do(d.index)
	i, found := d.byName[name]
	if d.value.Kind() == bencode.List {
		i, _ = strconv.Atoi(name)
		found = i >= 0 && i < len(d.children) && d.name(i) == name
	}
	if !found {
		return nil
	}
	return d.tree.rawNode(d.children[i], d.id)
}

func (d rawDirectory) list(from int) iter.Seq[child] {
	d.indexed.Do(d.index)
	return func(yield func(child) bool) {
		for i := from; i < len(d.children); i++ {
			if !yield(child{position: i, name: d.name(i), node: d.tree.rawNode(d.children[i], d.id)}) {
				return
			}
		}
	}
}

func (v *rawValue) index() {
	v.children = slices.Collect(v.value.Items())
	v.byName = map[string]int{}
	var cut []int
	for key, value := range v.value.Entries() {
		name := escapeKey(key)
		if _, repeated := v.byName[name]; repeated {
			continue
		}
		if len(name) > filename.Max {
			cut = append(cut, len(v.children))
		}
		v.byName[name], v.names, v.children = len(v.children), append(v.names, name), append(v.children, value)
	}
	// Long keys are cut last, so they never take a name that is some key's own.
	numbering := filename.Numbering{}
	taken := func(name string) bool { _, found := v.byName[name]; return found }
	for _, i := range cut {
		long := v.names[i]
		delete(v.byName, long)
		if v.names[i] = filename.Fit(long, ""); taken(v.names[i]) {
			v.names[i] = numbering.Next(long, taken)
		}
		v.byName[v.names[i]] = i
	}
}

// escapeKey gives each key a file name of its own.
func escapeKey(key []byte) string {
	switch string(key) {
	case "":
		return "%"
	case ".", "..":
		return strings.Repeat("%2E", len(key))
	}
	name := make([]byte, 0, len(key))
	for len(key) > 0 {
		r, size := utf8.DecodeRune(key)
		for _, b := range key[:size] {
			if r == '%' || r == '/' || unicode.IsControl(r) || r == utf8.RuneError && size == 1 {
				name = fmt.Appendf(name, "%%%02X", b)
			} else {
				name = append(name, b)
			}
		}
		key = key[size:]
	}
	return string(name)
}
