package repair

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/internal/fileid"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// planParts finds the unfinished files that a task may go on with.
func (k *task) planParts(ctx context.Context, g *guard) error {
	judge := newPartJudge(k.torrent, k.local, g, k.Owner)
	defer judge.close()
	absentDirs := map[string]bool{}
	for _, t := range k.targetsAt(planned) {
		if t.action == mend {
			t.abandonMarkedParts()
		}
		needsPart := t.action == create || t.action == replace || t.prefetchOnly
		if !needsPart || t.file.Size() == 0 {
			continue
		}
		dir := filepath.Dir(t.path())
		absent, known := absentDirs[dir]
		if !known {
			absent = !isDirectory(dir)
			absentDirs[dir] = absent
		}
		if !absent {
			judge.adopt(ctx, t)
		}
	}
	return ctx.Err()
}

// abandonMarkedParts notes what a killed run had begun as the replacement of a file that can now be mended.
func (t *target) abandonMarkedParts() {
	for _, name := range t.partNames() {
		if marked, _ := hasPartMark(t.partPlace(name).path()); marked {
			t.part.abandoned = append(t.part.abandoned, name)
		}
	}
}

// A partJudge decides whether a file with the name of an unfinished one is an entry's own.
type partJudge struct {
	guard *guard
	owner *Owner
	open  func() (*verify.Data, error) // the local copies
	data  *verify.Data
}

func newPartJudge(t *meta.Torrent, local verify.Options, g *guard, owner *Owner) *partJudge {
	j := &partJudge{guard: g, owner: owner}
	j.open = sync.OnceValues(func() (*verify.Data, error) {
		data, err := verify.Open(t, local)
		j.data = data
		return data, err
	})
	return j
}

func (j *partJudge) close() {
	if j.data != nil {
		j.data.Close()
	}
}

// adopt gives a target the first of its unfinished files that is plainly its own, if one comes
// before the first free name.
func (j *partJudge) adopt(ctx context.Context, t *target) {
	for _, name := range t.partNames() {
		path := filepath.Join(filepath.Dir(t.path()), name)
		info, err := os.Lstat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return
		}
		if err != nil || !isSoleFile(info) || info.Size() > t.file.Size() || j.owner.checkOwns(path, info) != nil {
			continue
		}
		file, err := claims.OpenFile(path)
		if err != nil {
			continue
		}
		isOwn := j.looksOwn(ctx, t, file)
		if !isOwn && t.hasDataInOwnPieces(file) {
			file.Close()
			continue
		}
		isAnothers, mayLoseBytes := j.isClaimed(ctx, t, file, info)
		file.Close()
		if isAnothers {
			continue
		}
		if isOwn && !mayLoseBytes && t.link == nil {
			t.part.name = name
			t.part.info = info
			return
		}
		t.part.abandoned = append(t.part.abandoned, name)
	}
}

// looksOwn reports whether a file is all zeros, or matches in some piece.
func (j *partJudge) looksOwn(ctx context.Context, t *target, file *claims.File) bool {
	if !file.HasData(t.all()) || file.MatchesOwnPiece(ctx, t.torrent, t.file) {
		return true
	}
	// An edge has no hash of its own, and a v2 file without its piece layer has only one.
	for piece, span := range t.spans() {
		if !t.hasOwnHash(piece) && file.HasData(span) && j.equalsGoodBytes(ctx, t, file, span) {
			return true
		}
	}
	return false
}

func (t *target) hasOwnHash(piece meta.Piece) bool {
	return !claims.IsShared(t.torrent, piece) && (piece.SHA1 != nil || piece.SHA256 != nil)
}

func (t *target) hasDataInOwnPieces(file *claims.File) bool {
	for piece, span := range t.spans() {
		if t.hasOwnHash(piece) && file.HasData(span) {
			return true
		}
	}
	return false
}

// isClaimed reports whether a file is another entry's by its name, and whether it has bytes of one
// that are not known to be this entry's too.
func (j *partJudge) isClaimed(ctx context.Context, t *target, file *claims.File, info fs.FileInfo) (byName, byBytes bool) {
	found, err := j.guard.find(ctx, t, claims.Query{Path: file.Name(), Changed: byterange.Set{{End: info.Size()}}})
	if err != nil {
		return true, true
	}
	hasItsName := func(user claims.Entry) bool { return user.File.Entry().Name() == info.Name() && user.Key() != t.key() }
	isLost := func(claim claims.Claim) bool { return !j.equalsGoodBytes(ctx, t, file, claim.Range) }
	return slices.ContainsFunc(j.guard.index.Users(fileid.Of(info)), hasItsName), slices.ContainsFunc(found, isLost)
}

// equalsGoodBytes reports whether a range of a file has the entry's bytes, by the local copies.
func (j *partJudge) equalsGoodBytes(ctx context.Context, t *target, file *claims.File, r byterange.Range) bool {
	const chunk = 1 << 20
	data, err := j.open()
	if err != nil {
		return false
	}
	verified, err := data.OpenFileContext(ctx, t.file)
	if err != nil {
		return false
	}
	defer func() { _ = verified.Close() }() // it was only read
	for at := r.Start; at < r.End; at += chunk {
		good := make([]byte, min(chunk, r.End-at))
		found := make([]byte, len(good))
		goodCount, _ := verified.ReadAtContext(ctx, good, at)
		foundCount, _ := file.ReadAt(found, at)
		if goodCount < len(good) || foundCount < len(good) || !bytes.Equal(good, found) {
			return false
		}
	}
	return true
}
