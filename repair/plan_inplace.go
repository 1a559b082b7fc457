package repair

import (
	"cmp"
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/internal/savepath"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// ownFiles works out, from a check of a torrent's own places, which file is each entry's.
type ownFiles struct {
	*task
	ctx    context.Context
	report *verify.Report
	// unchecked is the same places. Nothing is read through it, so it knows files by their names alone.
	unchecked *verify.Data

	isRoot *bool // nil until dirIsTheRoot is asked

	// These are found when the first absent file needs them.
	dirs    map[meta.Entry]string // where the torrent's directories are on disk
	base    string                // the directory that holds the content's root
	baseErr error
}

// targetFor returns nil for a file that is good as it lies.
func (o *ownFiles) targetFor(f verify.FileReport) *target {
	found := o.pathOf(f)
	goodInOneFile := f.State == verify.Good && !f.Joined && f.Source != ""
	mustBeCut := o.Exact && f.Excess > 0
	if goodInOneFile && found == f.Source && !mustBeCut && o.byFile[f.File] == nil {
		o.goodAt[f.File.Index()] = found
		return nil
	}
	if found != "" {
		return o.newTarget(f.File, placeOf(found))
	}
	expected, err := o.expectedPlace(f.File)
	if err != nil {
		t := &target{torrent: o.torrent, file: f.File, round: o.round, stage: left, why: err}
		o.byFile[f.File] = t
		return t
	}
	t := o.newTarget(f.File, expected)
	if f.File.LinkTarget() != "" && t.named != nil {
		t.stage = untouched // clients store a symlink in their own ways, and there are no bytes to mend in one
	}
	return t
}

// pathOf returns the path that an entry's file has or, if we began that file, is to have. It
// returns "" if there is none.
func (o *ownFiles) pathOf(f verify.FileReport) string {
	found := cmp.Or(f.Damaged, f.Source)
	// A check also finds a stray by its hashes. A client does not, and may know it as another file.
	hasRecords := len(o.own.Hints.SavePaths) > 0
	if hasRecords && found != "" && !strings.HasSuffix(found, "/"+o.recordedName(f.File)) {
		found = o.unchecked.ReportFileByName(o.ctx, f.File).Source
	}
	if found == "" {
		return ""
	}
	if o.isUnfinished(f.File, found) {
		return o.pathOfUnfinished(f.File, found)
	}
	if !o.isWhereItBelongs(f.File, found) {
		return ""
	}
	// A name that is only like the expected one may be that of somebody's own file.
	hasItsName := filepath.Base(found) == path.Base(o.recordedName(f.File))
	if hasItsName || sizeOf(found) == f.File.Size() || o.hasEvidence(f.File, found) {
		return found
	}
	return ""
}

// isUnfinished is false of a name that only looks so, or that the client has recorded as it is.
func (o *ownFiles) isUnfinished(f meta.File, found string) bool {
	return finalName(found) != found && !strings.HasSuffix(found, "/"+o.recordedName(f))
}

func (o *ownFiles) pathOfUnfinished(f meta.File, found string) string {
	switch {
	case !o.isWhereItBelongs(f, finalName(found)):
		return ""
	case o.isOurPart(found) || isLinkToEmptyFile(found) || !o.hasEvidence(f, found):
		return finalName(found)
	}
	return found
}

// isLinkToEmptyFile tells what may be any other empty file from a download that has just begun.
func isLinkToEmptyFile(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && !isSoleFile(info) && sizeOf(path) == 0
}

func sizeOf(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return -1
	}
	return info.Size()
}

// hasEvidence reports whether a file is no longer than an entry, and all zeros or matching in some piece.
func (o *ownFiles) hasEvidence(f meta.File, path string) bool {
	file, err := claims.OpenFile(path)
	if err != nil {
		return false
	}
	defer file.Close()
	if sizeOf(path) > f.Size() {
		return false
	}
	if !file.HasData(byterange.Range{End: f.Size()}) {
		return true
	}
	isOnlySupplier := slices.Equal(o.report.Suppliers(f), []string{path})
	for i, end := f.Pieces(); isOnlySupplier && i < end; i++ {
		span := claims.SpanIn(o.torrent.Piece(i), f)
		if o.report.Piece(i) == verify.Good && file.HasData(byterange.Of(span)) {
			return true
		}
	}
	return file.MatchesOwnPiece(o.ctx, o.torrent, f)
}

// isWhereItBelongs tells the torrent's own file from what a check merely takes for a copy of it.
// A check also tries the torrent's own names beside a client's, strays in the content's root, and
// the files of a save path as if it were that root.
func (o *ownFiles) isWhereItBelongs(f meta.File, found string) bool {
	name := o.recordedName(f)
	above, below := splitAtDepth(found, strings.Count(name, "/")+1)
	if recorded := o.absoluteDir(f); recorded != "" {
		isRecorded := o.dir == "" && above == recorded
		isTail := o.dir != "" && slices.Contains(savepath.Under(o.dir, recorded), above)
		return (isRecorded || isTail) && areAlike(below, name)
	}
	isRenamed := name != nameInDownload(o.torrent, o.torrent.Name, f.Entry())
	if o.dir == "" {
		isSavePath := func(dir string) bool { return filepath.Clean(dir) == above }
		return slices.ContainsFunc(o.own.Hints.SavePaths, isSavePath) && (!isRenamed || areAlike(below, name))
	}
	if isRenamed && below == nameInDownload(o.torrent, o.torrent.Name, f.Entry()) && o.hasRenamedRoot(above, name) {
		return false
	}
	liesLoose := !o.torrent.SingleFile && above == filepath.Dir(o.dir) && below != name
	return !liesLoose || o.dirIsTheRoot()
}

// splitAtDepth cuts a path before its last components.
func splitAtDepth(path string, components int) (above, below string) {
	above = path
	for range components {
		above = filepath.Dir(above)
	}
	return above, strings.TrimPrefix(path[len(above):], "/")
}

// areAlike reports whether two names have the same letters and digits, as far as both go: clients
// and file systems change the rest, and cut long names.
func areAlike(a, b string) bool {
	if a == b {
		return true
	}
	essence := func(name string) string {
		return strings.Map(func(r rune) rune {
			if r != '/' && !unicode.IsLetter(r) && !unicode.IsDigit(r) {
				return -1
			}
			return unicode.ToLower(r)
		}, norm.NFC.String(name))
	}
	const mayBeCut = 100
	a, b = essence(a), essence(b)
	return a == b || len(a) > mayBeCut && len(b) > mayBeCut && a[:mayBeCut] == b[:mayBeCut]
}

// hasRenamedRoot reports whether a directory is laid out as the client's record says, rather than
// being another copy of the torrent.
func (o *ownFiles) hasRenamedRoot(dir, recordedName string) bool {
	root, _, inRoot := strings.Cut(recordedName, "/")
	return inRoot && isDirectory(filepath.Join(dir, root))
}

// dirIsTheRoot reports whether the directory that was given is the content's root under another
// name. One or two files with common names may be there by chance, so it takes most of them.
func (o *ownFiles) dirIsTheRoot() bool {
	if o.isRoot == nil {
		found, all := 0, 0
		for f := range o.torrent.Files() {
			if f.Size() == 0 {
				continue
			}
			all++
			if o.unchecked.ReportFileByName(o.ctx, f).Source != "" {
				found++
			}
		}
		o.isRoot = new(2*found > all || areAlike(filepath.Base(o.dir), o.torrent.Name))
	}
	return *o.isRoot
}

// isOurPart tells an unfinished file that an earlier repair left, and which is to get its final
// name, from a client's, which keeps its own.
func (o *ownFiles) isOurPart(path string) bool {
	marked, supported := hasPartMark(path)
	return marked || !supported && !o.Finished.IsZero()
}

// absoluteDir returns the directory of a file that its client has moved out of the save path, or "".
func (o *ownFiles) absoluteDir(f meta.File) string {
	dir, _ := savepath.SplitAbsolute(o.own.Hints.Paths[f.Index()])
	return dir
}

// recordedName returns a file's path from the save path or its absoluteDir, as its client expects it.
func (o *ownFiles) recordedName(f meta.File) string {
	hints := o.own.Hints
	if _, name := savepath.SplitAbsolute(hints.Paths[f.Index()]); name != "" {
		return name
	}
	if renamed := hints.Paths[f.Index()]; filepath.IsLocal(renamed) {
		return path.Clean(renamed)
	}
	root := o.torrent.Name
	if filepath.IsLocal(hints.Root) {
		root = hints.Root
	}
	return nameInDownload(o.torrent, root, f.Entry())
}
