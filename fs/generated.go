package fs

import (
	"context"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/internal/tree"
)

// A generatedHandle is an open file of metadata or status.
type generatedHandle struct{ reader tree.Reader }

// openGenerated returns flags that tell the kernel how it may cache the file.
func openGenerated(ctx context.Context, f tree.GeneratedFile) (_ handle, flags uint32, _ error) {
	reader, err := f.Open(ctx)
	if err != nil {
		return nil, 0, err
	}
	if f.Changes() {
		return generatedHandle{reader}, fuse.FOPEN_DIRECT_IO, nil
	}
	return generatedHandle{reader}, fuse.FOPEN_KEEP_CACHE, nil
}

func (h generatedHandle) read(r readRequest) (fuse.ReadResult, fuse.Status) {
	return fuse.ReadResultVector(h.reader.Slices(r.offset, r.length)), fuse.OK
}

func (h generatedHandle) close() { h.reader.Close() }
