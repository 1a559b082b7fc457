package fs

import (
	"iter"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
	"github.com/torrentfs/torrentfs/internal/filename"
)

// reservedName can't be looked up at a mount's root, so there it counts as taken.
const reservedName = kernel.ReservedName

// A renamingRoot shows its entry of the reserved name under another.
type renamingRoot struct {
	directory
	alias string
}

func avoidReservedName(root directory) directory {
	if root.lookup(reservedName) == nil {
		return root
	}
	return renamingRoot{root, filename.Numbering{}.Next(reservedName, func(name string) bool { return root.lookup(name) != nil })}
}

func (r renamingRoot) lookup(name string) node {
	if name == r.alias {
		name = reservedName
	}
	return r.directory.lookup(name)
}

func (r renamingRoot) list(from int) iter.Seq[child] {
	return func(yield func(child) bool) {
		for c := range r.directory.list(from) {
			if c.name == reservedName {
				c.name = r.alias
			}
			if !yield(c) {
				return
			}
		}
	}
}
