package fs

import (
	"context"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// A staticFile has content that comes straight from the torrent.
type staticFile struct {
	placed
	secret  bool
	content func() []byte
}

var _ file = staticFile{}

func (f staticFile) size() int64 { return int64(len(f.content())) }

func (f staticFile) mode() uint32 {
	if f.secret {
		return f.tree.guard(fileMode)
	}
	return fileMode
}

func (f staticFile) open(context.Context) (handle, uint32, fuse.Status) {
	return bytesHandle(f.content()), fuse.FOPEN_KEEP_CACHE, fuse.OK
}

type bytesHandle []byte

func (h bytesHandle) close() {}

func (h bytesHandle) read(r readRequest) (fuse.ReadResult, fuse.Status) {
	rest := h[min(r.offset, int64(len(h))):]
	return fuse.ReadResultData(rest[:min(r.length, len(rest))]), fuse.OK
}
