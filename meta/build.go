package meta

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/filename"
)

// A builder turns the listed files into the tree and the table of files.
type builder struct {
	*parser
	*tree
	arena   strings.Builder // holds all names, end to end
	stack   []int32         // the directory reached by each prefix of the last path
	clashes []node          // files that must wait for a new name
}

func (p *parser) buildTables(found totals) error {
	b := builder{parser: p, tree: &p.tree, stack: []int32{0}}
	p.files = makeLarge[fileRecord](0, found.files)
	b.nodes = makeLarge[node](0, 1+found.files+found.directories)
	slots := 1 << bits.Len(uint(2*found.files+2))
	b.slots = makeLarge[int32](slots, slots)
	b.nodes = append(b.nodes, node{file: noFile, name: b.intern("."), spelling: p.nameComponent()})
	if _, err := p.listFiles(func(f *listing) error { b.add(f); return nil }); err != nil {
		return err
	}
	b.renameClashes()
	b.groupChildren()
	return nil
}

func (b *builder) add(f *listing) {
	if b.SingleFile {
		b.addFile(f, 0, b.Name, b.nameComponent())
		return
	}
	// The file's name is the last component that is not dropped.
	last := len(f.path)
	name := ""
	for last > 0 && name == "" {
		last--
		name = b.usableName(f.path[last])
	}
	isEmptyFile := f.size == 0 && !f.isLink()
	isDirectory := isEmptyFile && name != "" && b.isBlank(f.path[len(f.path)-1])
	if isDirectory {
		last++
	}
	// The directories that the previous file had too need no new look-up.
	b.stack = b.stack[:min(f.shared, last, len(b.stack)-1)+1]
	for _, c := range f.path[len(b.stack)-1 : last] {
		b.stack = append(b.stack, b.directory(b.stack[len(b.stack)-1], c))
	}
	switch {
	case name == "":
		b.addFile(f, 0, "_", component{})
	case !isDirectory:
		b.addFile(f, b.stack[last], name, f.path[last])
	}
}

func (b *builder) isBlank(c component) bool {
	text, _ := b.decodeComponent(c)
	return text == ""
}

// directory finds or makes a directory. If a file has its name, the file is renamed.
func (b *builder) directory(parent int32, c component) int32 {
	name := b.usableName(c)
	if name == "" {
		return parent
	}
	id := *b.slot(parent, name)
	if id == 0 {
		return b.insert(node{parent: parent, file: noFile, name: b.intern(name), spelling: c})
	}
	if n := &b.nodes[id]; n.file != noFile {
		b.clashes = append(b.clashes, *n)
		n.file = noFile
		n.spelling = c
	}
	return id
}

func (b *builder) addFile(f *listing, parent int32, name string, c component) {
	n := node{parent: parent, file: int32(len(b.files)), spelling: c}
	b.files = append(b.files, fileRecord{
		offset: f.offset, size: f.size, dict: extentOf(f.dict), root: f.root,
		executable: f.executable, link: f.isLink(),
	})
	if taken := *b.slot(parent, name); taken != 0 {
		n.name = b.nodes[taken].name
		b.clashes = append(b.clashes, n)
		return
	}
	n.name = b.intern(name)
	b.insert(n)
}

func (b *builder) intern(name string) extent {
	start := b.arena.Len()
	b.arena.WriteString(name)
	b.names = b.arena.String()
	return extent{uint32(start), uint32(len(b.names))}
}

func (b *builder) insert(n node) int32 {
	id := int32(len(b.nodes))
	b.nodes = append(b.nodes, n)
	if n.file != noFile {
		b.files[n.file].node = id
	}
	if 2*len(b.nodes) > len(b.slots) {
		b.slots = makeLarge[int32](2*len(b.slots), 2*len(b.slots))
		for earlier := int32(1); earlier < id; earlier++ {
			b.index(earlier)
		}
	}
	b.index(id)
	return id
}

// index lets a node be found by its parent and name.
func (b *builder) index(id int32) { *b.slot(b.nodes[id].parent, b.name(id)) = id }

// renameClashes runs once every other name is placed, so that a new name never
// takes one that the torrent gives to something else.
func (b *builder) renameClashes() {
	if len(b.clashes) == 0 {
		return
	}
	numberings := map[int32]filename.Numbering{} // by directory
	slices.SortFunc(b.clashes, func(x, y node) int { return cmp.Compare(x.file, y.file) })
	for _, n := range b.clashes {
		if numberings[n.parent] == nil {
			numberings[n.parent] = filename.Numbering{}
		}
		taken := func(name string) bool { return *b.slot(n.parent, name) != 0 }
		n.name = b.intern(numberings[n.parent].Next(b.names[n.name.start:n.name.end], taken))
		b.insert(n)
	}
	b.warn(fmt.Sprintf("%d of the paths clashed with another and got a number, such as %q",
		len(b.clashes), b.File(int(b.clashes[0].file)).Path()))
}

func (b *builder) groupChildren() {
	for _, n := range b.nodes[1:] {
		b.nodes[n.parent].childCount++
	}
	next := int32(0)
	for i := range b.nodes {
		n := &b.nodes[i]
		n.firstChild = next
		next += n.childCount
		n.childCount = 0 // counted again as the children are placed
	}
	b.children = make([]int32, next)
	for id := int32(1); id <= next; id++ {
		parent := &b.nodes[b.nodes[id].parent]
		b.children[parent.firstChild+parent.childCount] = id
		parent.childCount++
	}
}
