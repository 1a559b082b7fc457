package fs

import (
	"context"
	"errors"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/fs/internal/kernel"
	"github.com/torrentfs/torrentfs/internal/tree"
)

// A handle is an open file.
type handle interface {
	// read must return the whole range or fail: the kernel takes less for the end of the file.
	read(readRequest) (fuse.ReadResult, fuse.Status)
	close()
}

type readRequest struct {
	ctx    context.Context
	offset int64
	length int
	// fillsCache is set if the bytes go to the page cache. Under mmap and sendfile they
	// do even with direct I/O.
	fillsCache bool
}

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
	h := t.open[number]
	delete(t.open, number)
	return h
}

func (s *fileSystem) Open(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if s.cache.conn.IsOwnThread(in.Pid) {
		return fuse.OK // The server wants no handle, only that the kernel drops the file's pages.
	}
	ctx := requestContext(cancel)
	var (
		h     handle
		flags uint32
		err   error
	)
	switch f := s.node(in.NodeId).(type) {
	case tree.ContentFile:
		h, flags, err = s.openContent(ctx, f)
	case tree.GeneratedFile:
		h, flags, err = openGenerated(ctx, f)
	default:
		return fuse.EINVAL
	}
	if errors.Is(err, tree.ErrNoData) {
		return fuse.ENODATA
	}
	if err != nil {
		return failure(ctx)
	}
	out.Fh = s.handles.add(h)
	out.OpenFlags = flags | fuse.FOPEN_NOFLUSH
	return fuse.OK
}

func (s *fileSystem) Read(cancel <-chan struct{}, in *fuse.ReadIn, _ []byte) (fuse.ReadResult, fuse.Status) {
	h := s.handles.get(in.Fh)
	if h == nil {
		return nil, fuse.EBADF
	}
	return h.read(readRequest{
		ctx:        requestContext(cancel),
		offset:     int64(in.Offset),
		length:     int(in.Size),
		fillsCache: kernel.FillsCache(in),
	})
}

func (s *fileSystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	if h := s.handles.remove(in.Fh); h != nil {
		h.close()
	}
}
