package fs

import (
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
)

// handles are the open files.
type handles struct {
	mu   sync.Mutex
	last uint64
	open map[uint64]handle
}

func (t *handles) add(h handle) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open == nil {
		t.open = map[uint64]handle{}
	}
	t.last++
	t.open[t.last] = h
	return t.last
}

func (t *handles) get(number uint64) handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.open[number]
}

func (t *handles) remove(number uint64) handle {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer delete(t.open, number)
	return t.open[number]
}

func (s *fileSystem) Open(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	f, ok := s.node(in.NodeId).(file)
	if !ok {
		return fuse.EINVAL
	}
	if s.cache.conn.IsAside(in.Pid) {
		return fuse.OK // the server wants no handle, only the kernel to drop the file's pages
	}
	h, flags, status := f.open(requestContext(cancel))
	if status.Ok() {
		out.Fh, out.OpenFlags = s.handles.add(h), flags|fuse.FOPEN_NOFLUSH
	}
	return status
}

func (s *fileSystem) Read(cancel <-chan struct{}, in *fuse.ReadIn, _ []byte) (fuse.ReadResult, fuse.Status) {
	h := s.handles.get(in.Fh)
	if h == nil {
		return nil, fuse.EBADF
	}
	return h.read(readRequest{requestContext(cancel), int64(in.Offset), int(in.Size), kernel.FillsCache(in)})
}

func (s *fileSystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	if h := s.handles.remove(in.Fh); h != nil {
		h.close()
	}
}
