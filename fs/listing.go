package fs

import (
	"math"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/internal/tree"
)

// dotEntries is how many offsets "." and ".." take before a directory's positions.
const dotEntries = 2

func (s *fileSystem) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if !s.node(in.NodeId).Changes() {
		out.OpenFlags = fuse.FOPEN_CACHE_DIR | fuse.FOPEN_KEEP_CACHE
	}
	return fuse.OK
}

func (s *fileSystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return s.readDir(in, func(entry fuse.DirEntry, _ tree.Directory, _ tree.Child) bool {
		return out.AddDirEntry(entry)
	})
}

// ReadDirPlus sends attributes with the names where that is likely to spare a lookup. An entry
// left blank is only a name, and costs the kernel no inode.
func (s *fileSystem) ReadDirPlus(cancel <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return s.readDir(in, func(entry fuse.DirEntry, dir tree.Directory, child tree.Child) bool {
		lookup := out.AddDirLookupEntry(entry)
		if lookup == nil {
			return false
		}
		if !child.StatLikely {
			return true
		}
		if size, err := child.Node.Size(requestContext(cancel)); err == nil {
			s.fillEntry(dir, child.Node, size, lookup)
		}
		return true
	})
}

// readDir adds entries from the request's offset on, until add reports that one didn't fit.
func (s *fileSystem) readDir(in *fuse.ReadIn, add func(fuse.DirEntry, tree.Directory, tree.Child) bool) fuse.Status {
	dir, ok := s.node(in.NodeId).(tree.Directory)
	if !ok {
		return fuse.ENOTDIR
	}
	parent := in.NodeId
	if in.NodeId != fuse.FUSE_ROOT_ID {
		parent = s.kernelID(dir.Parent())
	}
	dots := []fuse.DirEntry{
		{Name: ".", Mode: fuse.S_IFDIR, Ino: in.NodeId, Off: 1},
		{Name: "..", Mode: fuse.S_IFDIR, Ino: parent, Off: 2},
	}
	dotsSent := min(in.Offset, dotEntries)
	for _, entry := range dots[dotsSent:] {
		if !add(entry, dir, tree.Child{}) {
			return fuse.OK
		}
	}
	from := min(in.Offset-dotsSent, math.MaxInt32)
	for child := range dir.List(int(from)) {
		entry := fuse.DirEntry{
			Name: child.Name,
			Mode: fileType(child.Node),
			Ino:  uint64(child.Node.ID()),
			Off:  uint64(child.Position) + dotEntries + 1, // where the next request resumes
		}
		if !add(entry, dir, child) {
			break
		}
	}
	return fuse.OK
}
