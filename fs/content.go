package fs

import (
	"bytes"
	"context"
	"errors"
	iofs "io/fs"
	"iter"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// maxPushed is the largest file that is sent to the kernel on opening.
const maxPushed = 64 << 10

// entry returns a node under files/.
func (t *tree) entry(e meta.Entry) node {
	at := t.at(kindEntry, e.ID())
	switch f, isFile := e.File(); {
	case !isFile:
		return contentDirectory{plainDirectory{at}, e}
	case f.Mode()&iofs.ModeSymlink != 0:
		return contentLink{at, f}
	default:
		return contentFile{at, f}
	}
}

type contentDirectory struct {
	plainDirectory
	entry meta.Entry
}

var _ directory = contentDirectory{}

func (d contentDirectory) parent() nodeID {
	switch {
	case d.entry.ID() != 0:
		return d.tree.at(kindEntry, d.entry.Parent().ID()).id
	case d.tree.system.options.FilesOnly:
		return fuse.FUSE_ROOT_ID
	}
	return d.tree.topID()
}

func (d contentDirectory) lookup(name string) node {
	if e, found := d.entry.Lookup(name); found {
		return d.tree.entry(e)
	}
	return nil
}

// list keeps the torrent's order, so that tar reads the pieces one after another.
func (d contentDirectory) list(from int) iter.Seq[child] {
	return func(yield func(child) bool) {
		for i := from; i < d.entry.NumChildren(); i++ {
			if e := d.entry.Child(i); !yield(child{i, e.Name(), d.tree.entry(e), true}) {
				return
			}
		}
	}
}

type contentLink struct {
	placed
	file meta.File
}

func (contentLink) mode() uint32  { return fuse.S_IFLNK | 0o777 }
func (l contentLink) size() int64 { return int64(len(l.file.LinkTarget())) }

type contentFile struct {
	placed
	file meta.File
}

var _ file = contentFile{}

func (f contentFile) mode() uint32 { return fuse.S_IFREG | uint32(f.file.Mode().Perm()) }
func (f contentFile) size() int64  { return f.file.Size() }

func (f contentFile) open(ctx context.Context) (handle, uint32, fuse.Status) {
	system := f.tree.system
	data, err := f.tree.contentWithin(ctx)
	if ctx.Err() != nil {
		return nil, 0, fuse.EINTR
	} else if err != nil {
		system.logger.Error("open refused", "torrent", f.tree.torrent.Name, "file", f.file.Path(), "cause", err)
		return nil, 0, fuse.ENODATA
	}
	opened, err := data.OpenFileContext(ctx, f.file)
	if errors.Is(err, verify.ErrMissing) {
		return nil, 0, fuse.ENODATA
	} else if err != nil {
		return nil, 0, failure(ctx)
	}
	h := &contentHandle{contentFile: f, opened: opened}
	switch keep := system.cache.opened(f.id); {
	case system.options.DirectIO, !opened.Verified():
		// Unchecked bytes may turn out to be wrong, and then must not linger.
		return h, fuse.FOPEN_DIRECT_IO, fuse.OK
	case !keep, opened.Changed():
		// After a change the cached pages are right, but only reading again brings the state up to date.
		return h, 0, fuse.OK
	case f.size() <= maxPushed && opened.Prefetched():
		h.push(ctx)
	}
	return h, fuse.FOPEN_KEEP_CACHE, fuse.OK
}

type contentHandle struct {
	contentFile
	opened  *verify.File
	refused sync.Once
}

func (h *contentHandle) close() {
	h.tree.system.cache.closed(h.id)
	_ = h.opened.Close()
}

var pushBuffers = sync.Pool{New: func() any { return new([maxPushed]byte) }}

// push puts a whole file in the kernel's cache. For tar and cp on small files, that
// saves one of the two round trips that each file takes.
func (h *contentHandle) push(ctx context.Context) {
	buffer := pushBuffers.Get().(*[maxPushed]byte)
	defer pushBuffers.Put(buffer)
	content := buffer[:h.size()]
	// If either step fails, the kernel asks for the bytes as usual.
	if _, err := h.opened.ReadAtContext(ctx, content, 0); err == nil {
		h.tree.system.cache.store(h.id, content)
	}
}

func (h *contentHandle) read(r readRequest) (fuse.ReadResult, fuse.Status) {
	loan, err := h.opened.BorrowContext(r.ctx, r.offset, r.length)
	if err != nil {
		return nil, failure(r.ctx) // package verify has logged why
	}
	if !loan.Verified && r.fillsCache && !h.admitUnchecked() {
		loan.Release()
		return nil, fuse.EIO
	}
	result := loanResult{loan}
	if result.Size() == 0 {
		loan.Release() // go-fuse's own server wouldn't call Done
		return nil, fuse.OK
	}
	return result, fuse.OK
}

func (h *contentHandle) admitUnchecked() bool {
	system := h.tree.system
	admitted := system.cache.admitUnchecked(h.id, func() string { return system.pathOf(h.contentFile) })
	if !admitted {
		h.refused.Do(func() {
			system.logger.Error("read refused", "torrent", h.tree.torrent.Name, "file", h.file.Path(),
				"cause", "unverifiable bytes can't be mapped or spliced once their file has left the mount point")
		})
	}
	return admitted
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
