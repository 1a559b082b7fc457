package fs

import (
	"bytes"
	"context"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/internal/tree"
	"github.com/torrentfs/torrentfs/verify"
)

// maxPushed is the largest file that is sent to the kernel on opening.
const maxPushed = 64 << 10

// A contentHandle is an open file of a torrent's content.
type contentHandle struct {
	system     *fileSystem
	node       tree.ContentFile
	opened     *verify.File
	logRefusal sync.Once
}

// openContent returns flags that tell the kernel how it may cache the file.
func (s *fileSystem) openContent(ctx context.Context, f tree.ContentFile) (_ handle, flags uint32, _ error) {
	opened, err := f.Open(ctx)
	if err != nil {
		return nil, 0, err
	}
	h := &contentHandle{system: s, node: f, opened: opened}
	mayKeepPages := s.cache.opened(f.ID())
	if s.options.DirectIO || !opened.Verified() {
		// Unchecked bytes may turn out to be wrong, and then must not stay in the cache.
		return h, fuse.FOPEN_DIRECT_IO, nil
	}
	if !mayKeepPages || opened.Changed() {
		// After a change the cached pages are right, but only reading again brings the state up to date.
		return h, 0, nil
	}
	if f.Meta().Size() <= maxPushed && opened.Prefetched() {
		h.push(ctx)
	}
	return h, fuse.FOPEN_KEEP_CACHE, nil
}

func (h *contentHandle) close() {
	h.system.cache.closed(h.node.ID())
	_ = h.opened.Close()
}

var pushBuffers = sync.Pool{New: func() any { return new([maxPushed]byte) }}

// push puts a whole file in the kernel's cache. For tar and cp on small files, that
// saves one of the two round trips that each file takes.
func (h *contentHandle) push(ctx context.Context) {
	buffer := pushBuffers.Get().(*[maxPushed]byte)
	defer pushBuffers.Put(buffer)
	content := buffer[:h.node.Meta().Size()]
	// If either step fails, the kernel asks for the bytes as usual.
	if _, err := h.opened.ReadAtContext(ctx, content, 0); err == nil {
		h.system.cache.store(h.node.ID(), content)
	}
}

func (h *contentHandle) read(r readRequest) (fuse.ReadResult, fuse.Status) {
	loan, err := h.opened.BorrowContext(r.ctx, r.offset, r.length)
	if err != nil {
		return nil, failure(r.ctx) // Package verify has logged why.
	}
	if !loan.Verified && r.fillsCache {
		if !h.system.cache.planDrop(h.node) {
			loan.Release()
			h.logRefusal.Do(h.logUncheckedRefused)
			return nil, fuse.EIO
		}
	}
	result := loanResult{loan}
	if result.Size() == 0 {
		loan.Release() // go-fuse's own server wouldn't call Done.
		return nil, fuse.OK
	}
	return result, fuse.OK
}

func (h *contentHandle) logUncheckedRefused() {
	h.system.logger.Error("read refused", "torrent", h.node.Subtree().Meta().Name, "file", h.node.Meta().Path(),
		"cause", "unverifiable bytes can't be mapped or spliced once their file has left the mount point")
}

// A loanResult goes to the kernel straight from the cache. As one pointer, it fits in an
// interface without an allocation.
type loanResult struct{ loan *verify.Loan }

func (r loanResult) Done()                           { r.loan.Release() }
func (r loanResult) Slices() ([][]byte, fuse.Status) { return r.loan.Slices, fuse.OK }

func (r loanResult) Size() (size int) {
	for _, slice := range r.loan.Slices {
		size += len(slice)
	}
	return size
}

func (r loanResult) Bytes([]byte) ([]byte, fuse.Status) {
	return bytes.Join(r.loan.Slices, nil), fuse.OK
}
