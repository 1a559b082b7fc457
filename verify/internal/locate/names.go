package locate

import (
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/torrentfs/torrentfs/internal/filename"
)

// minCutName is a little under the shortest limit that names are cut to, which is
// eCryptfs's 143 bytes. A shorter name on disk was not cut.
const minCutName = 120

// names are those of one directory. They are immutable, and nil has none.
type names struct {
	sorted []string
	// Each index is made when it is first needed.
	folded, skeletons func() map[string][]string
	long              func() cutIndex
}

func newNames(entries []fs.DirEntry) *names {
	n := &names{sorted: make([]string, len(entries))}
	for i, entry := range entries {
		n.sorted[i] = entry.Name()
	}
	n.folded = sync.OnceValue(n.byFold)
	n.skeletons = sync.OnceValue(n.bySkeleton)
	n.long = sync.OnceValue(n.byCut)
	return n
}

func (n *names) has(name string) bool {
	_, found := slices.BinarySearch(n.sorted, name)
	return found
}

func (n *names) byFold() map[string][]string {
	index := make(map[string][]string, len(n.sorted))
	for _, name := range n.sorted {
		for _, spelling := range slices.Compact([]string{name, filename.TrimUnfinished(name)}) {
			key := fold(spelling)
			index[key] = append(index[key], name)
		}
	}
	return index
}

func (n *names) bySkeleton() map[string][]string {
	index := make(map[string][]string, len(n.sorted))
	for _, name := range n.sorted {
		key := Skeleton(name)
		index[key] = append(index[key], name)
	}
	return index
}

// A cutIndex finds the long names that start another, with or without its extension.
type cutIndex struct {
	names   map[cutName][]string
	lengths []int // of the stems
}

type cutName struct{ stem, extension string }

// cutKey leaves out a character that a cut has split, which would stop the name being folded.
func cutKey(name string) string { return fold(strings.ToValidUTF8(name, "")) }

func (n *names) byCut() cutIndex {
	index := map[cutName][]string{}
	lengths := map[int]bool{}
	for _, name := range n.sorted {
		if len(name) < minCutName {
			continue
		}
		key := cutKey(filename.TrimUnfinished(name))
		extension := path.Ext(key)
		for _, cut := range slices.Compact([]cutName{{key, ""}, {strings.TrimSuffix(key, extension), extension}}) {
			if len(cut.stem) >= minCutName/2 {
				index[cut] = append(index[cut], name)
				lengths[len(cut.stem)] = true
			}
		}
	}
	return cutIndex{index, slices.Sorted(maps.Keys(lengths))}
}

// equal returns the names that differ from some variant only as file systems make them.
func (n *names) equal(variants []string) (found []string) {
	if n == nil {
		return nil
	}
	for _, variant := range variants {
		if key := fold(variant); key != "" {
			found = append(found, n.folded()[key]...)
		}
	}
	return inOrder(found)
}

// similar returns the names that a client may have made of some variant.
func (n *names) similar(variants []string) (found []string) {
	if n == nil {
		return nil
	}
	for _, variant := range variants {
		alike := n.skeletons()[Skeleton(variant)]
		found = append(found, alike[:min(len(alike), maxLoose)]...)
		if len(variant) <= minCutName {
			continue
		}
		key := cutKey(variant)
		index := n.long()
		for _, length := range index.lengths {
			if length <= len(key) {
				found = append(found, index.names[cutName{key[:length], ""}]...)
				found = append(found, index.names[cutName{key[:length], path.Ext(key)}]...)
			}
		}
	}
	return inOrder(found)
}

// inOrder puts a finished file before its unfinished twin.
func inOrder(found []string) []string {
	slices.Sort(found)
	return slices.Compact(found)
}
