package serve

import (
	"iter"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/internal/serve/page"
	"github.com/torrentfs/torrentfs/internal/tree"
)

// A resource is what a URL's path leads to.
type resource struct {
	// names are the components of the path.
	names []string
	// node is never a symlink. It is nil for padding, which only the web seed has.
	node tree.Node
	// padding is the size of a padding file.
	padding int64
	// trail has the nodes along the path, from the root to node.
	trail []tree.ID
}

// name is empty for the root.
func (at resource) name() string {
	if len(at.names) == 0 {
		return ""
	}
	return at.names[len(at.names)-1]
}

// path ends in a slash for a directory.
func (at resource) path(escape func(name string) string) string {
	var path strings.Builder
	for _, name := range at.names {
		path.WriteString("/" + escape(name))
	}
	if at.isDirectory() {
		path.WriteByte('/')
	}
	return path.String()
}

func (at resource) isInSeed() bool { return len(at.names) > 0 && at.names[0] == seedName }

func (at resource) isDirectory() bool { return at.node != nil && at.node.Mode().IsDir() }

func (at resource) subtree() *tree.Subtree {
	if at.node == nil {
		return nil
	}
	return at.node.Subtree()
}

// find takes a decoded path. No node is called "..", so that finds nothing.
func (s *Server) find(path string) (at resource, err error) {
	names := strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
	// rclone asks for "./a:b", so that a name with a colon is not taken for a scheme.
	names = slices.DeleteFunc(names, func(name string) bool { return name == "." })
	if len(names) > 0 && names[0] == seedName {
		at, err = s.seeds.find(names[1:])
	} else {
		at, err = s.findInTree(names)
	}
	if err != nil {
		return resource{}, err
	}
	if strings.HasSuffix(path, "/") && !at.isDirectory() {
		return resource{}, errNotFound
	}
	at.names = names
	return at, nil
}

func (s *Server) findInTree(names []string) (resource, error) {
	at := resource{node: s.tree.Root(), trail: []tree.ID{s.tree.Root().ID()}}
	for _, name := range names {
		dir, isDirectory := at.node.(tree.Directory)
		if !isDirectory {
			return resource{}, errNotFound
		}
		child, err := dir.Lookup(name)
		if err != nil {
			return resource{}, errNotFound
		}
		child, shown := at.resolve(child)
		if !shown {
			return resource{}, errNotFound
		}
		if s.isLocked(child) {
			return resource{}, errSecret
		}
		at.node = child
		at.trail = append(at.trail, child.ID())
	}
	return at, nil
}

// resolve replaces a directory's child by its target, if it is a symlink. One that leads back
// onto the path is not shown, or a client that copies everything would never finish.
func (at resource) resolve(child tree.Node) (target tree.Node, shown bool) {
	link, isLink := child.(tree.Link)
	if !isLink {
		return child, true
	}
	target, err := link.Resolve()
	if err != nil || slices.Contains(at.trail, target.ID()) {
		return nil, false
	}
	return target, true
}

// entries yields the children of the directory that a resource is.
func (s *Server) entries(at resource, dir tree.Directory) iter.Seq[page.Entry] {
	return func(yield func(page.Entry) bool) {
		for child := range dir.List(0) {
			node, shown := at.resolve(child.Node)
			if !shown {
				continue
			}
			if !yield(page.Entry{Name: child.Name, Node: node, Locked: s.isLocked(node)}) {
				return
			}
		}
	}
}
