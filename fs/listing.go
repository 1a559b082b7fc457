package fs

import (
	"math"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// dotEntries is how many offsets "." and ".." take before a directory's positions.
const dotEntries = 2

func (s *fileSystem) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if lifetimeOf(s.node(in.NodeId)) == forever {
		out.OpenFlags = fuse.FOPEN_CACHE_DIR | fuse.FOPEN_KEEP_CACHE
	}
	return fuse.OK
}

func (s *fileSystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return s.readDir(in, func(entry fuse.DirEntry, _ directory, _ child) bool { return out.AddDirEntry(entry) })
}

func (s *fileSystem) ReadDirPlus(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return s.readDir(in, func(entry fuse.DirEntry, dir directory, c child) bool {
		// An entry left blank is only a name, and costs the kernel no inode.
		lookup := out.AddDirLookupEntry(entry)
		if lookup != nil && c.eager {
			s.fillEntry(dir, c.node, c.node.size(), lookup)
		}
		return lookup != nil
	})
}

// readDir adds entries from the request's offset on, until add reports that one didn't fit.
func (s *fileSystem) readDir(in *fuse.ReadIn, add func(fuse.DirEntry, directory, child) bool) fuse.Status {
	dir, ok := s.node(in.NodeId).(directory)
	if !ok {
		return fuse.ENOTDIR
	}
	dots := []fuse.DirEntry{
		{Name: ".", Mode: fuse.S_IFDIR, Ino: in.NodeId, Off: 1},
		{Name: "..", Mode: fuse.S_IFDIR, Ino: s.kernelID(dir.parent()), Off: 2},
	}
	if in.NodeId == fuse.FUSE_ROOT_ID {
		dots[1].Ino = in.NodeId
	}
	for _, entry := range dots[min(in.Offset, dotEntries):] {
		if !add(entry, dir, child{}) {
			return fuse.OK
		}
	}
	for c := range dir.list(int(min(max(in.Offset, dotEntries)-dotEntries, math.MaxInt32))) {
		_, id := c.node.place()
		if !add(fuse.DirEntry{Name: c.name, Mode: c.node.mode(), Ino: uint64(id), Off: uint64(c.position) + dotEntries + 1}, dir, c) {
			break
		}
	}
	return fuse.OK
}
