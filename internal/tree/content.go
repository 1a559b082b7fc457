package tree

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"slices"
	"strings"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// ErrNoData is the error for opening a file that the torrent has, but no source does.
var ErrNoData = errors.New("no data is available")

// ContentNode returns the node of one of the torrent's entries, as it is under files/.
func (s *Subtree) ContentNode(e meta.Entry) Node {
	at := s.at(kindEntry, e.ID())
	file, isFile := e.File()
	switch {
	case !isFile:
		return contentDirectory{directoryPlace{at}, e}
	case file.Mode()&fs.ModeSymlink != 0:
		return Link{at, file}
	default:
		return ContentFile{at, file}
	}
}

func (s *Subtree) filesDirectory() Directory {
	root := s.meta.Root()
	return contentDirectory{directoryPlace{s.at(kindEntry, root.ID())}, root}
}

type contentDirectory struct {
	directoryPlace
	entry meta.Entry
}

func (d contentDirectory) Parent() ID {
	switch {
	case d.entry != d.subtree.meta.Root():
		return d.subtree.at(kindEntry, d.entry.Parent().ID()).id
	case d.subtree.tree.options.FilesOnly:
		return rootID
	default:
		return d.subtree.topID()
	}
}

func (d contentDirectory) Lookup(name string) (Node, error) {
	e, found := d.entry.Lookup(name)
	if !found {
		return nil, fs.ErrNotExist
	}
	return d.subtree.ContentNode(e), nil
}

// List keeps the torrent's order, so that tar reads the pieces one after another.
func (d contentDirectory) List(from int) iter.Seq[Child] {
	return func(yield func(Child) bool) {
		for i := from; i < d.entry.NumChildren(); i++ {
			e := d.entry.Child(i)
			child := Child{Position: i, Name: e.Name(), Node: d.subtree.ContentNode(e), StatLikely: true}
			if !yield(child) {
				return
			}
		}
	}
}

// A ContentFile is a regular file of a torrent's content.
type ContentFile struct {
	place
	file meta.File
}

// Meta returns what the torrent says of the file.
func (f ContentFile) Meta() meta.File { return f.file }

// Mode implements [Node].
func (f ContentFile) Mode() fs.FileMode { return f.file.Mode() }

// Size implements [Node].
func (f ContentFile) Size(context.Context) (int64, error) { return f.file.Size(), nil }

// Open returns the file's verified bytes. It fails with [ErrNoData] if there are none to be had.
func (f ContentFile) Open(ctx context.Context) (*verify.File, error) {
	data, err := f.subtree.data(ctx)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		f.subtree.tree.options.Logger.Error("open refused", "torrent", f.subtree.meta.Name, "file", f.file.Path(), "cause", err)
		return nil, fmt.Errorf("%w: %w", ErrNoData, err)
	}
	opened, err := data.OpenFileContext(ctx, f.file)
	if errors.Is(err, verify.ErrMissing) {
		f.subtree.tree.refresh()
		return nil, fmt.Errorf("%w: %w", ErrNoData, err)
	}
	return opened, err
}

// Path returns the file's path from the tree's root, or "" if its torrent has left the tree.
func (f ContentFile) Path() string {
	s := f.subtree
	if s.HasLeft() {
		return ""
	}
	var names []string
	for e := f.file.Entry(); e != s.meta.Root(); e = e.Parent() {
		names = append(names, e.Name())
	}
	filesOnly := s.tree.options.FilesOnly
	if !filesOnly {
		names = append(names, filesName)
	}
	if s.tree.collection != nil {
		if filesOnly && s.meta.SingleFile {
			return s.name
		}
		names = append(names, s.name)
	}
	slices.Reverse(names)
	if root, ok := s.tree.root.(renamingRoot); ok {
		names[0] = root.shownName(names[0])
	}
	return strings.Join(names, "/")
}
