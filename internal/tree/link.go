package tree

import (
	"context"
	"io/fs"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
)

// maxLinkHops is how many symlinks a target may lead through, as on Linux.
const maxLinkHops = 40

// A Link is a symlink of a torrent's content.
type Link struct {
	place
	file meta.File
}

// Target is relative to the link's directory, and never leads out of the content.
func (l Link) Target() string { return l.file.LinkTarget() }

// Mode implements [Node].
func (l Link) Mode() fs.FileMode { return l.file.Mode() }

// Size implements [Node].
func (l Link) Size(context.Context) (int64, error) { return int64(len(l.Target())), nil }

// Resolve returns the file or directory that the link leads to, for an adapter whose protocol
// has no symlinks. It fails with [fs.ErrNotExist] if the link dangles or loops, or leads to a
// directory above itself, which would make the tree endless.
func (l Link) Resolve() (Node, error) {
	hops := maxLinkHops
	target, found := followLinks(l.file.Entry(), &hops)
	if !found || isAbove(target, l.file.Entry()) {
		return nil, fs.ErrNotExist
	}
	return l.subtree.ContentNode(target), nil
}

// followLinks returns e itself unless it is a symlink. Each link takes one of hops.
func followLinks(e meta.Entry, hops *int) (target meta.Entry, found bool) {
	file, isFile := e.File()
	if !isFile || file.Mode()&fs.ModeSymlink == 0 {
		return e, true
	}
	if *hops == 0 {
		return meta.Entry{}, false
	}
	*hops--
	target = e.Parent()
	for name := range strings.SplitSeq(file.LinkTarget(), "/") {
		target, found = step(target, name)
		if found {
			target, found = followLinks(target, hops)
		}
		if !found {
			return meta.Entry{}, false
		}
	}
	return target, true
}

func step(dir meta.Entry, name string) (next meta.Entry, found bool) {
	switch name {
	case ".":
		return dir, true
	case "..":
		return dir.Parent(), true
	}
	return dir.Lookup(name)
}

func isAbove(dir, e meta.Entry) bool {
	for e != e.Parent() {
		e = e.Parent()
		if e == dir {
			return true
		}
	}
	return false
}
