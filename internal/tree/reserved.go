package tree

import (
	"io/fs"
	"iter"
	"slices"

	"github.com/torrentfs/torrentfs/internal/filename"
)

// A renamingRoot shows the children that have reserved names under other names.
type renamingRoot struct {
	Directory
	aliases map[string]string // by reserved name
}

// avoidNames returns the root of one torrent, renaming children if it has to.
func avoidNames(root Directory, reserved []string) Directory {
	exists := func(name string) bool {
		_, err := root.Lookup(name)
		return err == nil
	}
	taken := func(name string) bool { return exists(name) || slices.Contains(reserved, name) }
	aliases := map[string]string{}
	for _, name := range reserved {
		if exists(name) {
			aliases[name] = filename.Numbering{}.Next(name, taken)
		}
	}
	if len(aliases) == 0 {
		return root
	}
	return renamingRoot{root, aliases}
}

func (r renamingRoot) shownName(name string) string {
	if alias, renamed := r.aliases[name]; renamed {
		return alias
	}
	return name
}

func (r renamingRoot) Lookup(name string) (Node, error) {
	for reserved, alias := range r.aliases {
		switch name {
		case alias:
			return r.Directory.Lookup(reserved)
		case reserved:
			return nil, fs.ErrNotExist
		}
	}
	return r.Directory.Lookup(name)
}

func (r renamingRoot) List(from int) iter.Seq[Child] {
	return func(yield func(Child) bool) {
		for child := range r.Directory.List(from) {
			child.Name = r.shownName(child.Name)
			if !yield(child) {
				return
			}
		}
	}
}
