package create

import (
	"bytes"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/torrentfs/torrentfs/internal/contenthash"
	"github.com/torrentfs/torrentfs/meta"
)

// An encoder writes a torrent straight into one buffer, since a million files as maps would take
// many times the memory. To keep the bencode canonical, each method writes its keys in sorted order.
type encoder struct {
	*Options
	content *content
	layout  layout
	hashes  *contenthash.Hashes

	out []byte
}

func (e *encoder) encode(capacity int) []byte {
	e.out = make([]byte, 0, capacity)
	e.beginDict()
	e.trackers()
	e.optionalText("comment", e.Comment)
	e.optionalText("created by", e.CreatedBy)
	if !e.Date.IsZero() {
		e.text("creation date")
		e.number(e.Date.Unix())
	}
	e.text("info")
	e.info()
	e.nodes()
	if e.Version != meta.V1 {
		e.pieceLayers()
	}
	e.optionalText("publisher", e.Publisher)
	e.optionalText("publisher-url", e.PublisherURL)
	if len(e.WebSeeds) > 0 {
		e.text("url-list")
		e.list(e.WebSeeds)
	}
	e.end()
	return e.out
}

func (e *encoder) trackers() {
	all := slices.Concat(e.Trackers...)
	if len(all) > 0 {
		e.optionalText("announce", all[0])
	}
	if len(all) > 1 {
		e.text("announce-list")
		e.beginList()
		for _, tier := range e.Trackers {
			e.list(tier)
		}
		e.end()
	}
}

func (e *encoder) nodes() {
	if len(e.Nodes) == 0 {
		return
	}
	e.text("nodes")
	e.beginList()
	for _, node := range e.Nodes {
		// Options.Check has refused what these two would fail on.
		host, digits, _ := net.SplitHostPort(node)
		port, _ := strconv.ParseInt(digits, 10, 64)
		e.beginList()
		e.text(host)
		e.number(port)
		e.end()
	}
	e.end()
}

func (e *encoder) info() {
	hasV1 := e.Version != meta.V2
	hasV2 := e.Version != meta.V1
	e.beginDict()
	if hasV1 && e.content.single {
		e.attr(0)
	}
	if hasV2 {
		e.fileTree()
	}
	if hasV1 && e.content.single {
		e.length(e.content.files[0].Size)
	} else if hasV1 {
		e.fileList()
	}
	if hasV2 {
		e.text("meta version")
		e.number(2)
	}
	e.optionalText("name", e.Name)
	e.text("piece length")
	e.number(e.layout.pieceLength)
	if hasV1 {
		e.text("pieces")
		e.bytes(e.hashes.Pieces)
	}
	if e.Private {
		e.text("private")
		e.number(1)
	}
	e.optionalText("source", e.Source)
	e.end()
}

func (e *encoder) fileList() {
	e.text("files")
	e.beginList()
	for i, f := range e.content.files {
		e.beginDict()
		e.attr(i)
		e.length(f.Size)
		e.text("path")
		e.list(strings.Split(e.content.pathOf(i), "/"))
		e.end()
		if size := e.layout.paddingAfter(f); size > 0 {
			e.padding(size)
		}
	}
	e.end()
}

func (e *encoder) padding(size int64) {
	e.beginDict()
	e.optionalText("attr", "p")
	e.length(size)
	e.text("path")
	e.list([]string{".pad", strconv.FormatInt(size, 10)})
	e.end()
}

// fileTree relies on the order of the files, which is that of the keys in nested dictionaries.
func (e *encoder) fileTree() {
	e.text("file tree")
	e.beginDict()
	var open []string // the directories whose dictionaries have not ended
	for i := range e.content.files {
		components := strings.Split(e.content.pathOf(i), "/")
		dirs := components[:len(components)-1]
		shared := commonLength(open, dirs)
		for range open[shared:] {
			e.end()
		}
		for _, name := range components[shared:] {
			e.text(name)
			e.beginDict()
		}
		e.treeFile(i)
		e.end()
		open = dirs
	}
	for range open {
		e.end()
	}
	e.end()
}

func commonLength(a, b []string) (length int) {
	for length < min(len(a), len(b)) && a[length] == b[length] {
		length++
	}
	return length
}

func (e *encoder) treeFile(index int) {
	size := e.content.files[index].Size
	e.text("")
	e.beginDict()
	e.attr(index)
	e.length(size)
	if size > 0 {
		e.text("pieces root")
		e.bytes(e.hashes.Trees[index].Root)
	}
	e.end()
}

// pieceLayers has one entry for files that are equal.
func (e *encoder) pieceLayers() {
	var trees []contenthash.Tree
	for _, tree := range e.hashes.Trees {
		if tree.Layer != nil {
			trees = append(trees, tree)
		}
	}
	slices.SortFunc(trees, func(a, b contenthash.Tree) int { return bytes.Compare(a.Root, b.Root) })
	trees = slices.CompactFunc(trees, func(a, b contenthash.Tree) bool { return bytes.Equal(a.Root, b.Root) })
	e.text("piece layers")
	e.beginDict()
	for _, tree := range trees {
		e.bytes(tree.Root)
		e.bytes(tree.Layer)
	}
	e.end()
}

func (e *encoder) attr(index int) {
	if e.content.executable[index] {
		e.optionalText("attr", "x")
	}
}

func (e *encoder) length(size int64) {
	e.text("length")
	e.number(size)
}

func (e *encoder) optionalText(key, value string) {
	if value != "" {
		e.text(key)
		e.text(value)
	}
}

func (e *encoder) list(items []string) {
	e.beginList()
	for _, item := range items {
		e.text(item)
	}
	e.end()
}

func (e *encoder) text(value string)  { e.out = appendString(e.out, value) }
func (e *encoder) bytes(value []byte) { e.out = appendString(e.out, value) }
func (e *encoder) beginDict()         { e.out = append(e.out, 'd') }
func (e *encoder) beginList()         { e.out = append(e.out, 'l') }
func (e *encoder) end()               { e.out = append(e.out, 'e') }

func (e *encoder) number(value int64) {
	e.out = append(e.out, 'i')
	e.out = strconv.AppendInt(e.out, value, 10)
	e.end()
}

func appendString[S string | []byte](out []byte, value S) []byte {
	out = strconv.AppendInt(out, int64(len(value)), 10)
	out = append(out, ':')
	return append(out, value...)
}
