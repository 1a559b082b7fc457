package repair

import (
	"context"
	"maps"
	"slices"

	"github.com/torrentfs/torrentfs/internal/byterange"
	"github.com/torrentfs/torrentfs/internal/claims"
	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// survey checks what is in the places of all tasks, in one pass as a check of them would, and
// makes a target of each file that is not good.
func survey(ctx context.Context, tasks []*task) error {
	var jobs []verify.Job
	defer func() {
		for _, job := range jobs {
			job.Data.Close()
		}
	}()
	for _, k := range tasks {
		job, err := k.beginSurvey(ctx)
		if err != nil {
			return err
		}
		jobs = append(jobs, job)
	}
	next := 0
	for report, err := range verify.CheckAll(ctx, jobs) {
		if err != nil {
			return err
		}
		if err := tasks[next].endSurvey(ctx, report); err != nil {
			return err
		}
		next++
	}
	return ctx.Err()
}

func (k *task) beginSurvey(ctx context.Context) (verify.Job, error) {
	sources := k.own
	asked := k.unplanned
	if !k.InPlace {
		if err := k.findUnmended(ctx); err != nil {
			return verify.Job{}, err
		}
		// The places are the torrent's own names, whatever a client calls its files.
		sources.Hints = verify.Hints{}
		asked = make([]bool, len(k.unplanned))
		for f := range k.torrent.Files() {
			if k.unplanned[f.Index()] {
				t := k.newTarget(f, placeInDir(k.dir, k.torrent, f.Entry()))
				asked[f.Index()] = t.content != nil
			}
		}
	}
	data, err := verify.Open(k.torrent, sources)
	options := verify.CheckOptions{Only: func(f meta.File) bool { return asked[f.Index()] }, Exact: k.Exact && k.InPlace}
	return verify.Job{Data: data, Options: k.complete(options)}, err
}

func (k *task) endSurvey(ctx context.Context, report *verify.Report) error {
	unchecked, err := verify.Open(k.torrent, k.own)
	if err != nil {
		return err
	}
	defer unchecked.Close()
	finder := ownFiles{task: k, ctx: ctx, report: report, unchecked: unchecked}
	for f := range report.Files() {
		t := k.byFile[f.File]
		if k.Rot != nil {
			t = k.rottenTarget(f.File)
		} else if k.InPlace {
			t = finder.targetFor(f)
		}
		if t != nil {
			t.learnFrom(report, f)
		}
	}
	if k.InPlace && !k.isWritten {
		k.surveyed = report
	}
	k.targets = slices.SortedFunc(maps.Values(k.byFile), func(a, b *target) int { return a.file.Index() - b.file.Index() })
	k.unplanned = nil
	return nil
}

// newTarget makes a file's target for this round, in place of any earlier one.
func (k *task) newTarget(f meta.File, p place) *target {
	t := &target{torrent: k.torrent, file: f, place: p, round: k.round}
	if earlier := k.byFile[f]; earlier != nil {
		t.attempts = earlier.attempts
		t.mayNotLink = earlier.mayNotLink
		t.wasPrefetched = earlier.wasPrefetched || earlier.prefetchOnly
		t.bytesWrittenBefore = earlier.bytesWrittenBefore + earlier.bytesWritten
		t.mended = earlier.mended
		t.part.abandoned = earlier.part.made()
	}
	k.byFile[f] = t
	t.lookAtOccupant()
	if k.respell && t.named == nil {
		t.place = p.respelled()
		t.lookAtOccupant()
	}
	return t
}

// learnFrom takes what a check that included the occupant has shown of it.
func (t *target) learnFrom(report *verify.Report, f verify.FileReport) {
	if t.content == nil {
		return
	}
	// A piece may also have been good through a twin, and then says nothing of the occupant.
	alone := !slices.ContainsFunc(report.Suppliers(f.File), func(path string) bool { return path != t.path() })
	for piece, span := range t.spans() {
		state := report.Piece(piece.Index)
		t.inCorruptPiece = t.inCorruptPiece || state == verify.Corrupt
		switch {
		case t.intact.Has(span):
			continue
		case state == verify.Good && alone:
			t.intact.Add(span)
			t.atHand.Add(span)
		case state == verify.Good || state == verify.Unchecked || claims.IsShared(t.torrent, piece):
			continue
		case piece.SHA1 == nil && piece.SHA256 == nil:
			t.wrong = true // somewhere, which only a good copy can show
		default:
			t.wrong = true
			t.bad.Add(span)
		}
	}
}

// judgeOccupants compares what the survey left open with the good bytes of other local copies.
func (k *task) judgeOccupants(ctx context.Context) error {
	return k.compare(ctx, func(t *target, span byterange.Range) bool {
		return t.content != nil && !t.intact.Has(span) && !t.bad.Has(span) && span.End <= t.content.Size()
	})
}

// compare reads some spans from the local copies, for what that shows of the occupants.
func (k *task) compare(ctx context.Context, wants func(*target, byterange.Range) bool) error {
	_, err := k.readSpans(ctx, k.local, k.targetsAt(planned), wants, func(t *target, e verify.Extent) error {
		t.mu.Lock()
		defer t.mu.Unlock()
		if _, err := t.lacks(e, k.FromDisk); err != nil {
			t.fail(err)
		}
		return nil
	})
	return err
}

// findUnmended notes, once, the damaged files that a client keeps in the directory under other
// names than are written. It must look first: the new files would hide those that are only
// spelled otherwise.
func (k *task) findUnmended(ctx context.Context) error {
	if k.isWritten || len(k.own.Hints.SavePaths) == 0 || !isDirectory(k.dir) {
		return nil
	}
	data, err := verify.Open(k.torrent, k.own)
	if err != nil {
		return err
	}
	defer data.Close()
	elsewhere := func(f verify.FileReport) bool {
		// An unfinished file's suffix is no other name: the client finds the finished one.
		return f.Source != "" && finalName(f.Source) != placeInDir(k.dir, k.torrent, f.File.Entry()).path()
	}
	renamed := map[meta.File]bool{}
	for f := range k.torrent.Files() {
		if k.chosen[f.Index()] && f.Size() > 0 && elsewhere(data.ReportFileByName(ctx, f)) {
			renamed[f] = true
		}
	}
	report, err := data.Check(ctx, k.complete(verify.CheckOptions{Only: func(f meta.File) bool { return renamed[f] }}))
	if err != nil {
		return err
	}
	k.unmended = map[meta.File]verify.FileReport{}
	notice := &UnmendedError{}
	for f := range report.Files() {
		if elsewhere(f) && (f.State == verify.Corrupt || f.State == verify.Incomplete) {
			k.unmended[f.File] = f
			notice.Paths = append(notice.Paths, f.Source)
		}
	}
	if len(k.unmended) > 0 {
		k.notify(notice)
	}
	return nil
}
