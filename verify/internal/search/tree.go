package search

import (
	"io/fs"
	"math"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify/internal/disk"
	"github.com/torrentfs/torrentfs/verify/internal/stall"
)

const (
	indexLifetime = 750 * time.Millisecond
	// walkShare keeps walking to one part in that many of the time, however large the tree.
	walkShare = 10
	// In a torrent of more than maxMeasured files, a file with an entry's name is taken for
	// that entry without comparing their sizes.
	maxMeasured = 2000
)

// A Tree is files to search among. It walks them again when it is asked and they are stale.
type Tree struct {
	disk    *disk.Disk
	roots   func(disk.Lookup) []string
	torrent *meta.Torrent // unless nil, the roots are its own, and its files are left out

	walking stall.Lock
	latest  atomic.Pointer[walked]
}

type walked struct {
	*index
	began    time.Time
	lifetime time.Duration
}

// Strays returns the files in a torrent's roots that none of its entries is named for.
func Strays(d *disk.Disk, t *meta.Torrent, roots func(disk.Lookup) []string) *Tree {
	return &Tree{disk: d, roots: roots, torrent: t, walking: stall.NewLock()}
}

// Trees lets all the torrents that search the same paths share their walks.
type Trees struct {
	Disk  *disk.Disk
	trees sync.Map
}

// Under returns all the files under some paths.
func (x *Trees) Under(paths []string) *Tree {
	tree, _ := x.trees.LoadOrStore(strings.Join(paths, "\x00"), Strays(x.Disk, nil, func(disk.Lookup) []string { return paths }))
	return tree.(*Tree)
}

func (t *Tree) recent(lookup disk.Lookup) *index {
	if w := t.latest.Load(); w != nil && lookup.Accepts(w.began, w.lifetime) {
		return w.index
	}
	return nil
}

// index fails only when the lookup's context ends. What does not answer is left out.
func (t *Tree) index(lookup disk.Lookup) (*index, error) {
	if x := t.recent(lookup); x != nil {
		return x, nil
	}
	if err := t.walking.Lock(lookup.Context); err != nil {
		return nil, err
	}
	defer t.walking.Unlock()
	if x := t.recent(lookup); x != nil {
		return x, nil
	}
	began := time.Now()
	x := t.walk(lookup)
	if lookup.Err() != nil {
		return nil, lookup.Err()
	}
	t.latest.Store(&walked{x, began, max(indexLifetime, walkShare*time.Since(began))})
	return x, nil
}

type walker struct {
	*Tree
	lookup  disk.Lookup
	found   *index
	visited map[disk.Identity]bool
	links   []step // followed last, so that files are known by their real paths
	left    int    // entries
	// ambiguous are the sizes at which a file with one entry's name may be another's.
	ambiguous map[int64]bool
}

// A step is a path to visit.
type step struct {
	area  *disk.Area
	path  string
	entry *meta.Entry // that has this name, if any
}

func (t *Tree) walk(lookup disk.Lookup) *index {
	w := walker{Tree: t, lookup: lookup, found: &index{}, visited: map[disk.Identity]bool{}, left: math.MaxInt}
	var top *meta.Entry
	if t.torrent != nil {
		top = new(t.torrent.Root())
		w.ambiguous = ambiguousSizes(t.torrent)
	}
	roots := t.roots(lookup)
	for _, root := range roots {
		if top != nil {
			w.left = 4*t.torrent.NumFiles() + 1000
		}
		w.visit(step{t.disk.Area(root), root, top})
	}
	if len(w.links) > 0 {
		for _, root := range roots {
			w.excludeParents(root)
		}
	}
	for i := 0; i < len(w.links); i++ {
		w.visit(w.links[i])
	}
	return w.found
}

// excludeParents keeps the walk out of the directories above a root. A link to one of them
// would lead to everything beside the data.
func (w *walker) excludeParents(root string) {
	area := w.disk.Area(root)
	dir, err := area.RealPath(w.lookup, root)
	if err != nil {
		return
	}
	for dir != "/" {
		dir = path.Dir(dir)
		if above, err := area.Stat(w.lookup, dir); err == nil {
			w.visited[above.Identity] = true
		}
	}
}

// ambiguousSizes returns the sizes of the files whose paths had to be made up, as after a
// clash. Each client does that in its own way.
func ambiguousSizes(t *meta.Torrent) map[int64]bool {
	sizes := map[int64]bool{}
	if t.NumFiles() > maxMeasured {
		return sizes
	}
	for i := range t.NumFiles() {
		for entry := t.File(i).Entry(); entry.ID() != 0; entry = entry.Parent() {
			if spellings := entry.Spellings(); strings.HasPrefix(spellings[0], "_") || slices.ContainsFunc(spellings[1:], utf8.ValidString) {
				sizes[t.File(i).Size()] = true
			}
		}
	}
	return sizes
}

func (w *walker) visit(s step) {
	var owner meta.File
	owned := false
	if s.entry != nil {
		owner, owned = s.entry.File()
	}
	w.left--
	if w.left < 0 || w.lookup.Err() != nil {
		return
	}
	if owned && w.torrent.NumFiles() > maxMeasured {
		return
	}
	f, err := s.area.Stat(w.lookup, s.path)
	if err != nil || w.visited[f.Identity] {
		return
	}
	if owned && f.Size == owner.Size() && !w.ambiguous[f.Size] {
		return
	}
	w.visited[f.Identity] = true
	if !f.IsDir() {
		if f.Size > 0 && f.Readable() == nil {
			w.found.add(f)
		}
		return
	}
	entries, _ := s.area.ReadDir(w.lookup, s.path)
	for _, entry := range entries {
		child := step{area: s.area, path: path.Join(s.path, entry.Name())}
		if s.entry != nil {
			if named, found := s.entry.Lookup(entry.Name()); found {
				child.entry = &named
			}
		}
		if entry.Type()&fs.ModeSymlink != 0 {
			w.links = append(w.links, child)
		} else {
			w.visit(child)
		}
	}
}
