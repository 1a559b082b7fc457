package fs

import (
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/torrentfs/torrentfs/internal/tree"
)

const xattrPrefix = "user.torrentfs."

func (s *fileSystem) GetXAttr(cancel <-chan struct{}, in *fuse.InHeader, attribute string, dest []byte) (uint32, fuse.Status) {
	ctx := requestContext(cancel)
	name, ours := strings.CutPrefix(attribute, xattrPrefix)
	f, isContent := s.node(in.NodeId).(tree.ContentFile)
	if ours && isContent {
		if value, found := f.Attribute(ctx, name); found {
			return xattrReply(value, dest)
		}
	}
	if ctx.Err() != nil {
		return 0, fuse.EINTR
	}
	return 0, fuse.ENOATTR
}

func (s *fileSystem) ListXAttr(cancel <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	ctx := requestContext(cancel)
	var names strings.Builder
	if f, ok := s.node(in.NodeId).(tree.ContentFile); ok {
		for _, name := range f.AttributeNames(ctx) {
			names.WriteString(xattrPrefix + name + "\x00")
		}
	}
	if ctx.Err() != nil {
		return 0, fuse.EINTR
	}
	return xattrReply(names.String(), dest)
}

// xattrReply returns the size even if dest is too small, which is how a caller asks for it.
func xattrReply(value string, dest []byte) (uint32, fuse.Status) {
	if len(dest) < len(value) {
		return uint32(len(value)), fuse.ERANGE
	}
	copy(dest, value)
	return uint32(len(value)), fuse.OK
}
