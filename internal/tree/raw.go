package tree

import (
	"fmt"
	"io/fs"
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

// rawNode returns a node under raw/, which shows the bencoded document as it is. Unlike
// other nodes, it can't be made again from its ID.
func (s *Subtree) rawNode(v bencode.Value, parent ID) Node {
	at := s.at(kindRaw, v.Offset())
	switch v.Kind() {
	case bencode.String:
		return staticFile{at, Passkey, v.Bytes}
	case bencode.Integer:
		encoded := v.Raw()
		digits := encoded[1 : len(encoded)-1]
		return staticFile{at, Passkey, func() []byte { return slices.Concat(digits, []byte{'\n'}) }}
	default:
		return &rawDirectory{directoryPlace: directoryPlace{at}, value: v, parent: parent}
	}
}

// A rawDirectory is a list or a dictionary.
type rawDirectory struct {
	directoryPlace
	value  bencode.Value
	parent ID

	indexed  sync.Once
	children []bencode.Value
	// Only a dictionary has these. The children of a list are named by their index.
	names  []string
	byName map[string]int
}

var _ Directory = (*rawDirectory)(nil)

func (*rawDirectory) Secret() Secret { return Passkey }
func (d *rawDirectory) Parent() ID   { return d.parent }

func (d *rawDirectory) nameOf(i int) string {
	if d.value.Kind() == bencode.List {
		return strconv.Itoa(i)
	}
	return d.names[i]
}

func (d *rawDirectory) indexOf(name string) (i int, found bool) {
	if d.value.Kind() != bencode.List {
		i, found = d.byName[name]
		return i, found
	}
	i, err := strconv.Atoi(name)
	if err != nil || i < 0 || i >= len(d.children) {
		return 0, false
	}
	return i, d.nameOf(i) == name
}

func (d *rawDirectory) Lookup(name string) (Node, error) {
	d.indexed.Do(d.buildIndex)
	i, found := d.indexOf(name)
	if !found {
		return nil, fs.ErrNotExist
	}
	return d.subtree.rawNode(d.children[i], d.id), nil
}

func (d *rawDirectory) List(from int) iter.Seq[Child] {
	d.indexed.Do(d.buildIndex)
	return func(yield func(Child) bool) {
		for i := from; i < len(d.children); i++ {
			if !yield(Child{Position: i, Name: d.nameOf(i), Node: d.subtree.rawNode(d.children[i], d.id)}) {
				return
			}
		}
	}
}

func (d *rawDirectory) buildIndex() {
	if d.value.Kind() == bencode.List {
		d.children = slices.Collect(d.value.Items())
		return
	}
	d.byName = map[string]int{}
	for key, value := range d.value.Entries() {
		name := escapeKey(key)
		if d.taken(name) {
			continue
		}
		d.byName[name] = len(d.children)
		d.names = append(d.names, name)
		d.children = append(d.children, value)
	}
	d.cutLongNames()
}

func (d *rawDirectory) taken(name string) bool {
	_, found := d.byName[name]
	return found
}

// cutLongNames runs once all keys are known, so a cut name never takes one that is a key's own.
func (d *rawDirectory) cutLongNames() {
	numbering := filename.Numbering{}
	for i, long := range d.names {
		if len(long) <= filename.Max {
			continue
		}
		delete(d.byName, long)
		name := filename.Fit(long, "")
		if d.taken(name) {
			name = numbering.Next(long, d.taken)
		}
		d.names[i] = name
		d.byName[name] = i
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
		invalid := r == utf8.RuneError && size == 1
		special := r == '%' || r == '/' || unicode.IsControl(r)
		for _, b := range key[:size] {
			if invalid || special {
				name = fmt.Appendf(name, "%%%02X", b)
			} else {
				name = append(name, b)
			}
		}
		key = key[size:]
	}
	return string(name)
}
