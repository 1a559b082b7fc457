package fs

import (
	"context"
	"fmt"
	"iter"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

const xattrPrefix = "user.torrentfs."

// attributes yields a file's extended attributes, without their prefix. report says how
// far to look for the file.
func (f contentFile) attributes(ctx context.Context, report func(*verify.Data, context.Context, meta.File) verify.FileReport) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		if first, end := f.file.Pieces(); first < end && !yield("pieces", fmt.Sprintf("%d-%d", first, end-1)) {
			return
		}
		for name, digest := range f.file.Checksums() {
			if !yield(name, digest) {
				return
			}
		}
		// These come last, since they look at the disk.
		data, err := f.tree.contentWithin(ctx)
		if err != nil {
			return
		}
		if found := report(data, ctx, f.file); ctx.Err() == nil && yield("state", string(found.State)) && found.Source != "" {
			yield("source", found.Source)
		}
	}
}

func (s *fileSystem) GetXAttr(cancel <-chan struct{}, in *fuse.InHeader, attribute string, dest []byte) (uint32, fuse.Status) {
	ctx := requestContext(cancel)
	wanted, ours := strings.CutPrefix(attribute, xattrPrefix)
	if f, ok := s.node(in.NodeId).(contentFile); ok && ours {
		for name, value := range f.attributes(ctx, (*verify.Data).ReportFileContext) {
			if name == wanted {
				return xattrReply(value, dest)
			}
		}
	}
	if ctx.Err() != nil {
		return 0, fuse.EINTR
	}
	return 0, fuse.ENOATTR
}

// ListXAttr starts no search, since ls and cp ask it of every file.
func (s *fileSystem) ListXAttr(cancel <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	ctx := requestContext(cancel)
	var names strings.Builder
	if f, ok := s.node(in.NodeId).(contentFile); ok {
		for name := range f.attributes(ctx, (*verify.Data).ReportFileByName) {
			names.WriteString(xattrPrefix + name + "\x00")
		}
	}
	if ctx.Err() != nil {
		return 0, fuse.EINTR
	}
	return xattrReply(names.String(), dest)
}

func xattrReply(value string, dest []byte) (uint32, fuse.Status) {
	if copy(dest, value) < len(value) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(len(value)), fuse.OK
}
