package fs

import (
	"context"
	"io"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

type metadataFile struct{ placed }

var _ file = metadataFile{}

func (f metadataFile) mode() uint32 { return f.tree.guard(fileMode) }
func (f metadataFile) size() int64  { return f.tree.metadataSize() }

func (f metadataFile) open(context.Context) (handle, uint32, fuse.Status) {
	var content spool
	if f.tree.torrent.WriteJSON(&content) != nil {
		return nil, 0, fuse.EIO
	}
	return &content, fuse.FOPEN_KEEP_CACHE, fuse.OK
}

// statusFile is written afresh for each open, and bypasses the kernel's cache.
type statusFile struct{ placed }

var (
	_ file     = statusFile{}
	_ volatile = statusFile{}
	_ measured = statusFile{}
)

func (statusFile) mode() uint32            { return fileMode }
func (statusFile) size() int64             { return 0 }
func (statusFile) lifetime() time.Duration { return 0 }

func (f statusFile) write(w io.Writer) error {
	data, err := f.tree.content()
	if err != nil {
		return err
	}
	return data.WriteStatus(w)
}

func (f statusFile) measure(ctx context.Context) (int64, error) {
	if size, anyOpen := f.tree.statuses.newestSize(); anyOpen {
		return size, nil
	}
	return await(ctx, f.tree.system, func() (int64, error) { return measure(f.write), nil })
}

func (f statusFile) open(ctx context.Context) (handle, uint32, fuse.Status) {
	content, err := await(ctx, f.tree.system, func() (*spool, error) {
		var content spool
		return &content, f.write(&content)
	})
	if ctx.Err() != nil {
		return nil, 0, fuse.EINTR
	} else if err != nil {
		f.tree.system.logger.Error("no status", "torrent", f.tree.torrent.Name, "cause", err)
		return nil, 0, fuse.EIO
	}
	return f.tree.statuses.add(content)
}

const spoolChunk = 16 << 10

// A spool is a handle on what was written to it. It grows by chunks, so the JSON of a
// million files is never copied.
type spool struct {
	chunks [][]byte
	length int64
}

func (s *spool) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		at := s.length % spoolChunk
		if at == 0 {
			s.chunks = append(s.chunks, make([]byte, spoolChunk))
		}
		n := copy(s.chunks[len(s.chunks)-1][at:], rest)
		rest, s.length = rest[n:], s.length+int64(n)
	}
	return len(p), nil
}

func (s *spool) read(r readRequest) (fuse.ReadResult, fuse.Status) {
	var parts [][]byte
	for offset, end := r.offset, min(r.offset+int64(r.length), s.length); offset < end; {
		part := s.chunks[offset/spoolChunk][offset%spoolChunk:]
		part = part[:min(int64(len(part)), end-offset)]
		parts, offset = append(parts, part), offset+int64(len(part))
	}
	return fuse.ReadResultVector(parts), fuse.OK
}

func (s *spool) close() {}
