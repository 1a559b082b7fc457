package repair_test

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/torrentfs/torrentfs/internal/fixture"
)

// A seedbox is a random set of torrents and files, made from a seed alone. Its downloads are in
// dl, with links to and from library. The other copy is in backup.
type seedbox struct {
	random    *rand.Rand
	downloads []*download
	// nodes are the files by path. Hard links share one.
	nodes map[string]*node
	// hasRecords is whether a client has recorded save paths and renames.
	hasRecords bool
	// story says how the seedbox came about, for the report of a failure.
	story []string
}

// A node is a file's bytes, or the path in the seedbox that a symlink leads to.
type node struct {
	data   []byte
	target string
}

// A download is a torrent, and what its client knows of it.
type download struct {
	*fixture.Torrent
	format      fixture.Format
	pieceLength int
	isSingle    bool
	savePath    string
	root        string
	renamed     map[int]string
	skipped     []int
	// A bystander is not repaired, and must not suffer.
	isBystander bool
	// hasLinkedEntries is whether two of its entries are one file on disk.
	hasLinkedEntries bool
	// mirrored are the files that its mirror has, or nil if it has no mirror.
	mirrored map[string]bool
}

// The choices are few, so that names, sizes and contents often meet.
var (
	modelRoots = []string{"show", "show", "film", "album"}
	modelPaths = []string{"a", "b", "c", "d/a", "d/e"}
	modelSizes = []int{0, 300, 300, leaf, 3 * leaf, 3 * leaf, 4*leaf + 700, 4*leaf + 700}
)

func pick[T any](b *seedbox, choices ...T) T { return choices[b.random.IntN(len(choices))] }

func (b *seedbox) oneIn(n int) bool { return b.random.IntN(n) == 0 }

func (b *seedbox) tell(format string, args ...any) {
	b.story = append(b.story, fmt.Sprintf(format, args...))
}

func newSeedbox(seed int) *seedbox {
	b := &seedbox{random: rand.New(rand.NewPCG(uint64(seed), 0)), nodes: map[string]*node{}}
	b.hasRecords = !b.oneIn(4)
	for range 1 + b.random.IntN(4) {
		d := b.newDownload()
		isKnown := func(other *download) bool { return bytes.Equal(other.Bytes(), d.Bytes()) }
		if !slices.ContainsFunc(b.downloads, isKnown) {
			b.add(d)
		}
	}
	for range 1 + b.random.IntN(5) {
		b.addMishap()
	}
	for _, d := range b.downloads {
		d.hasLinkedEntries = b.hasLinkedEntries(d)
	}
	for _, d := range b.downloads {
		if b.oneIn(6) {
			b.moveBehindSymlink(path.Join(d.savePath, d.root))
		}
	}
	return b
}

func (b *seedbox) hasLinkedEntries(d *download) bool {
	seen := map[*node]bool{}
	for i := range d.Files {
		at := d.ownPath(i)
		n := cmp.Or(b.nodes[at], b.nodes[at+".part"], b.nodes[at+".!qB"])
		for hops := 0; n != nil && n.target != "" && hops < len(b.nodes); hops++ {
			n = b.nodes[n.target]
		}
		if n != nil && seen[n] {
			return true
		}
		seen[n] = true
	}
	return false
}

// newContent returns one of a few contents of a size, or a variant of it, as a new tag would make.
func (b *seedbox) newContent(size int) []byte {
	data := fixture.Noise(size, b.random.Uint64N(6))
	if size > 0 && b.oneIn(5) {
		data[pick(b, 0, size-1)] ^= 1
	}
	if size > 2*leaf && b.oneIn(10) {
		clear(data[leaf : 2*leaf])
	}
	return data
}

// newFiles returns new files, or those of a cross-seed, of which some may differ.
func (b *seedbox) newFiles() (files []fixture.File) {
	if len(b.downloads) > 0 && b.oneIn(2) {
		original := pick(b, b.downloads...)
		for _, f := range original.Files {
			if original.isSingle {
				f.Path = ""
			}
			if b.oneIn(4) {
				f.Data = b.newContent(len(f.Data))
			}
			files = append(files, f)
		}
		return files
	}
	first := b.newContent(pick(b, modelSizes[1:]...))
	if b.oneIn(5) {
		return []fixture.File{{Data: first}}
	}
	order := b.random.Perm(len(modelPaths))
	files = []fixture.File{{Path: modelPaths[order[0]], Data: first}}
	for _, i := range order[1 : 2+b.random.IntN(3)] {
		files = append(files, fixture.File{Path: modelPaths[i], Data: b.newContent(pick(b, modelSizes...))})
	}
	return files
}

func (b *seedbox) newDownload() *download {
	files := b.newFiles()
	d := &download{savePath: "dl", root: pick(b, modelRoots...), renamed: map[int]string{}, isSingle: files[0].Path == ""}
	if d.isSingle {
		d.root = pick(b, "one.mkv", "one.mkv", "two.mkv")
	}
	d.format = pick(b, fixture.V1, fixture.V1, fixture.Padded, fixture.V2, fixture.Hybrid)
	d.pieceLength = pick(b, leaf, leaf, 2*leaf, 4*leaf)
	d.Torrent = fixture.New(d.format, d.root, d.pieceLength, files...)
	d.isBystander = len(b.downloads) > 0 && b.oneIn(4)
	if !b.hasRecords {
		return d
	}
	d.savePath = pick(b, "dl", "dl", "dl/tv")
	if b.oneIn(4) {
		d.root = pick(b, "renamed", "film", "show")
		if d.isSingle {
			d.root += ".mkv"
		}
	}
	if !d.isSingle && b.oneIn(4) {
		d.renamed[b.random.IntN(len(files))] = d.root + "/new name"
	}
	if !d.isSingle && b.oneIn(5) {
		d.skipped = []int{b.random.IntN(len(files))}
	}
	return d
}

// nameUnder returns the path of the i'th file from a download directory.
func (d *download) nameUnder(root string, i int) string {
	if d.isSingle {
		return root
	}
	return path.Join(root, d.Files[i].Path)
}

// ownPath returns where the client keeps the i'th file.
func (d *download) ownPath(i int) string {
	if renamed, found := d.renamed[i]; found {
		return path.Join(d.savePath, renamed)
	}
	return path.Join(d.savePath, d.nameUnder(d.root, i))
}

// add stores a download's files where no earlier one has its own, and gives it its sources.
func (b *seedbox) add(d *download) {
	b.downloads = append(b.downloads, d)
	b.tell("torrent %d: %s %q, pieces of %d, skipped %v, bystander %t", len(b.downloads)-1, d.format, d.Name, d.pieceLength, d.skipped, d.isBystander)
	source := pick(b, "backup", "backup", "partial backup", "mirror", "mirror", "partial mirror", "none")
	if strings.HasSuffix(source, "mirror") {
		d.mirrored = map[string]bool{}
	}
	for i, f := range d.Files {
		b.tell("  %s: %d bytes, content %.2x, at %s, %s", f.Path, len(f.Data), digestOf(f.Data), d.ownPath(i), source)
		b.store(d.ownPath(i), f.Data)
		isLacking := strings.HasPrefix(source, "partial") && b.oneIn(2)
		if d.mirrored != nil {
			d.mirrored[f.Path] = !isLacking
		}
		if strings.HasSuffix(source, "backup") {
			spare := slices.Clone(f.Data)
			if isLacking && len(spare) > 0 {
				spare[b.random.IntN(len(spare))] ^= 0xff
			}
			b.nodes[path.Join(b.backupOf(d), d.nameUnder(d.Name, i))] = &node{data: spare}
		}
	}
}

func (b *seedbox) backupOf(d *download) string {
	return fmt.Sprintf("backup/%d", slices.Index(b.downloads, d))
}

// store may link to a file of the same size, as tools for cross-seeding do without hashing it.
func (b *seedbox) store(at string, data []byte) {
	if b.nodes[at] != nil {
		return
	}
	for _, other := range b.filesInDownloads() {
		isAlike := len(data) > 0 && len(b.nodes[other].data) == len(data) && path.Base(other) == path.Base(at)
		if isAlike && b.oneIn(2) {
			b.link(other, at)
			return
		}
	}
	b.nodes[at] = &node{data: slices.Clone(data)}
}

func (b *seedbox) link(existing, at string) {
	if b.oneIn(3) {
		b.tell("symlink %s -> %s", at, existing)
		b.nodes[at] = &node{target: existing}
		return
	}
	b.tell("hard link %s = %s", at, existing)
	b.nodes[at] = b.nodes[existing]
}

func (b *seedbox) filesInDownloads() []string {
	isOther := func(at string) bool { return !strings.HasPrefix(at, "dl/") || b.nodes[at].target != "" }
	return slices.DeleteFunc(slices.Sorted(maps.Keys(b.nodes)), isOther)
}

// addMishap does one thing to one of a client's files.
func (b *seedbox) addMishap() {
	d := pick(b, b.downloads...)
	i := b.random.IntN(len(d.Files))
	at := d.ownPath(i)
	n := b.nodes[at]
	if n == nil || len(n.data) == 0 {
		return
	}
	offset := b.random.IntN(len(n.data))
	other := pick(b, b.filesInDownloads()...)
	part := at + pick(b, ".part", ".part", ".!qB")
	mishaps := map[string]func(){
		"rot":            func() { n.data[offset] ^= 0xff },
		"rot at an edge": func() { n.data[pick(b, 0, len(n.data)-1)] ^= 0xff },
		"cut":            func() { n.data = n.data[:offset] },
		"long":           func() { n.data = append(n.data, "junk"...) },
		"zeros":          func() { clear(n.data) },
		"absent":         func() { delete(b.nodes, at) },
		"swapped with " + other: func() {
			b.nodes[at] = b.nodes[other]
			b.nodes[other] = n
		},
		"replaced by " + other: func() {
			b.nodes[at] = b.nodes[other]
			delete(b.nodes, other)
		},
		"linked into the library": func() { b.nodes["library/linked "+path.Base(at)] = n },
		"moved behind a symlink":  func() { b.moveBehindSymlink(at) },
		"unfinished as " + part: func() {
			clear(n.data[offset:])
			b.nodes[part] = n
			delete(b.nodes, at)
		},
		"absent, and a stranger is " + part: func() {
			b.nodes[part] = &node{data: b.newContent(pick(b, modelSizes...))}
			delete(b.nodes, at)
		},
		"absent, and " + other + " is moved to " + part: func() {
			b.nodes[part] = b.nodes[other]
			delete(b.nodes, other)
			delete(b.nodes, at)
		},
		"rot, and a link is " + part: func() {
			n.data[offset] ^= 0xff
			b.link(other, part)
		},
	}
	name := pick(b, slices.Sorted(maps.Keys(mishaps))...)
	b.tell("%s: %s (offset %d)", at, name, offset)
	mishaps[name]()
}

// moveBehindSymlink moves a file or a directory, within the downloads or out of them.
func (b *seedbox) moveBehindSymlink(at string) {
	target := fmt.Sprintf("%s/moved %d", pick(b, "dl", "library"), len(b.story))
	moved := false
	for _, old := range slices.Sorted(maps.Keys(b.nodes)) {
		if old == at || strings.HasPrefix(old, at+"/") {
			b.nodes[target+strings.TrimPrefix(old, at)] = b.nodes[old]
			delete(b.nodes, old)
			moved = true
		}
	}
	if moved {
		b.tell("%s is moved to %s, and a symlink leads there", at, target)
		b.nodes[at] = &node{target: target}
	}
}

// write puts the seedbox in a directory, in place of all that is there.
func (b *seedbox) write(t *testing.T, dir string) {
	t.Helper()
	fixture.Check(t, os.RemoveAll(dir))
	for _, d := range b.downloads {
		fixture.Check(t, os.MkdirAll(filepath.Join(dir, d.savePath), 0o755))
		fixture.Check(t, os.MkdirAll(filepath.Join(dir, b.backupOf(d)), 0o755))
	}
	firstPaths := map[*node]string{}
	for _, name := range slices.Sorted(maps.Keys(b.nodes)) {
		n := b.nodes[name]
		at := filepath.Join(dir, name)
		fixture.Check(t, os.MkdirAll(filepath.Dir(at), 0o755))
		switch {
		case n.target != "":
			relative, err := filepath.Rel(path.Dir(name), n.target)
			fixture.Check(t, err)
			fixture.Check(t, os.Symlink(relative, at))
		case firstPaths[n] != "":
			fixture.Check(t, os.Link(firstPaths[n], at))
		default:
			firstPaths[n] = fixture.Put(t, at, n.data)
		}
	}
}
