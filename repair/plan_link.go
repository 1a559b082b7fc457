package repair

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A linkSource is a local file in which every piece that is the entry's alone has matched.
type linkSource struct {
	path string
	info fs.FileInfo // as it was when it matched
	// matched lacks the edges that could not be checked so far.
	matched byterange.Set
	// lacksNeighbour is whether that is all that is known against those edges.
	lacksNeighbour bool
}

// planLinks finds the files that can be linked. A file that the round changes is no source.
func (k *task) planLinks(ctx context.Context, changing map[fileid.ID]bool) error {
	mayLink := func(f meta.File) bool {
		t := k.byFile[f]
		mayWrite := t != nil && t.stage == planned && !t.prefetchOnly
		getsNewFile := mayWrite && (t.action == create || t.action == replace)
		return getsNewFile && !t.mayNotLink && f.Size() > 0
	}
	if k.Link == "" || !slices.ContainsFunc(k.targets, func(t *target) bool { return mayLink(t.file) }) {
		return nil
	}
	data, err := verify.Open(k.torrent, k.local)
	if err != nil {
		return err
	}
	defer data.Close()
	report, err := data.Check(ctx, k.complete(verify.CheckOptions{Only: mayLink}))
	if err != nil {
		return err
	}
	for f := range report.Files() {
		t := k.byFile[f.File]
		source := t.linkSourceIn(report, f)
		if source == nil || changing[fileid.Of(source.info)] || k.mayBeRenamed(source.path, f.File) {
			continue
		}
		if err := k.Owner.checkOwns(source.path, source.info); err != nil && k.Link == HardLink {
			t.leave(err) // the link could not be given to the owner without giving away the source
			continue
		}
		// Looking again withdraws the verdict if the file has changed since it was read.
		if data.ReportFileContext(ctx, f.File).State == f.State {
			t.link = source
		}
	}
	return ctx.Err()
}

// mayBeRenamed reports whether a path is that of an unfinished file which a link would suffer
// from: one that this run may finish or, for a symlink, any.
func (k *task) mayBeRenamed(path string, f meta.File) bool {
	if strings.HasPrefix(filepath.Base(path), temporaryPrefix) {
		return k.Link == Symlink
	}
	isUnfinished := finalName(path) != path && filepath.Base(path) != f.Entry().Name()
	return isUnfinished && (k.Link == Symlink || strings.HasPrefix(path, k.dir+"/"))
}

func (t *target) linkSourceIn(report *verify.Report, f verify.FileReport) *linkSource {
	suppliers := report.Suppliers(f.File)
	if len(suppliers) != 1 || !filepath.IsAbs(suppliers[0]) || finalName(suppliers[0]) == t.path() {
		return nil
	}
	source := &linkSource{path: pastTemporarySymlink(suppliers[0]), lacksNeighbour: f.State == verify.Unverifiable}
	hasOwnPieces := false
	for piece, span := range t.spans() {
		good := report.Piece(piece.Index) == verify.Good
		if good {
			source.matched.Add(span)
		}
		if f.State == verify.Good || claims.IsShared(t.torrent, piece) {
			continue
		}
		if !good {
			return nil
		}
		hasOwnPieces = true
	}
	if f.State != verify.Good && !hasOwnPieces {
		return nil
	}
	info, err := os.Stat(source.path)
	if err != nil || !info.Mode().IsRegular() || info.Size() != t.file.Size() {
		return nil
	}
	source.info = info
	return source
}

// pastTemporarySymlink returns where a symlink that a killed run left leads, and any other path as it is.
func pastTemporarySymlink(path string) string {
	if !strings.HasPrefix(filepath.Base(path), temporaryPrefix) {
		return path
	}
	if target, err := os.Readlink(path); err == nil && filepath.IsAbs(target) {
		return target
	}
	return path
}

// confirm compares an edge that the network has brought, and reports whether the source has it.
func (s *linkSource) confirm(e verify.Extent) bool {
	file, err := os.OpenFile(s.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	defer file.Close()
	if !holds(file, e) {
		return false
	}
	s.matched.Add(byterange.Of(e.Span))
	return true
}

// settleLink decides, once all sources have been asked for its edges, whether a file is linked.
// If not, it is left or is to be written like any other.
func (k *task) settleLink(t *target) (links bool) {
	switch {
	case t.link.matched.Has(t.all()):
		return true
	case !t.link.lacksNeighbour:
		t.mayNotLink = true
		t.stage = postponed
		return false
	case !k.Sources.AllowUnverifiable:
		t.leave(errEdges)
		return false
	}
	t.why = errUnchecked
	return true
}
