package repair

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A need is whether a file should get a span in some pass.
type need func(*target, meta.Span) bool

// neededPieces returns nil if there are none.
func (r *run) neededPieces(needs need) (pieces []bool) {
	torrent := r.dir.torrent
	for i := range torrent.NumPieces() {
		for span := range torrent.Spans(torrent.Piece(i)) {
			if t := r.targets[span.File.Index()]; t != nil && t.wanted(r.policy) && needs(t, span) {
				if pieces == nil {
					pieces = make([]bool, torrent.NumPieces())
				}
				pieces[i] = true
			}
		}
	}
	return pieces
}

// pass checks the needed pieces, and hands the bytes of those that match to their files.
func (r *run) pass(ctx context.Context, sources verify.Options, p policy, needs need) error {
	pieces := r.neededPieces(needs)
	if pieces == nil {
		return nil
	}
	finisher, ctx := newFinisher(ctx, p)
	lodgings := newLodgings(r.targets)
	// Pieces that the network may yet bring are not dealt with until they match.
	var matched atomic.Int64
	provisional := usesNetwork(r.Sources) && !usesNetwork(sources) && !r.DryRun
	report, err := r.check(ctx, sources, verify.CheckOptions{
		Progress: r.nextProgress(func(done int64) int64 {
			if provisional {
				return min(done, matched.Load())
			}
			return done
		}),
		Pieces: func(i int) bool { return pieces[i] },
		Matched: func(e verify.Extent) error {
			matched.Add(e.Length)
			t := r.targets[e.File.Index()]
			if t == nil {
				return nil
			}
			lodgings.note(t, e)
			wrote, whole, err := t.accept(e, p)
			if err != nil {
				t.fail(err)
			} else if wrote {
				r.origins.count(e)
			}
			if whole {
				finisher.add(t)
			}
			return onlyIfFull(err)
		},
	})
	if full := finisher.wait(); full != nil {
		return full
	}
	if err == nil {
		r.noteCauses(report)
	}
	return err
}

func (r *run) check(ctx context.Context, sources verify.Options, options verify.CheckOptions) (*verify.Report, error) {
	data, err := verify.Open(r.dir.torrent, sources)
	if err != nil {
		return nil, err
	}
	defer data.Close()
	options.Only, options.FromDisk = r.Only, r.FromDisk
	return data.Check(ctx, options)
}

// nextProgress returns the Progress of one more check, which goes on from the last.
func (r *run) nextProgress(counted func(done int64) int64) func(done, total int64) {
	if r.Progress == nil {
		return nil
	}
	before := r.progress
	return func(done, total int64) {
		r.progress = before + counted(done)
		r.Progress(r.progress, before+total)
	}
}

// noteCauses keeps what the sources said of the files that still lack bytes.
func (r *run) noteCauses(report *verify.Report) {
	for f := range report.Files() {
		if t := r.targets[f.File.Index()]; t != nil && t.stage == lacking && f.Cause != nil && !t.atHand.hasAll(t.file) {
			t.err = f.Cause
		}
	}
}

// condemn marks the existing files that failed a piece of their own, so that nothing is
// fetched for those that may not be replaced.
func (r *run) condemn() {
	torrent := r.dir.torrent
	for i := range torrent.NumPieces() {
		if spans := slices.Collect(torrent.Spans(torrent.Piece(i))); len(spans) == 1 {
			t := r.targets[spans[0].File.Index()]
			if t != nil && t.old != nil && t.stage == lacking && !t.disturbed && !t.intact.has(spans[0]) {
				t.damaged = true
			}
		}
	}
}

// pretendToFetch returns the size of the needed pieces, and counts them as stored.
func (r *run) pretendToFetch(needs need) (size int64) {
	torrent := r.dir.torrent
	for i, needed := range r.neededPieces(needs) {
		if !needed {
			continue
		}
		for span := range torrent.Spans(torrent.Piece(i)) {
			size += span.Length
			if t := r.targets[span.File.Index()]; t != nil && t.wanted(r.policy) {
				t.atHand.add(span)
				t.stored.add(span)
				// An existing file that only a neighbour's bytes keep from being checked may well be good.
				if t.old != nil && !t.damaged && t.atHand.hasAll(t.file) {
					t.stage = presumed
				} else if t.stored.hasAll(t.file) {
					t.stage = written
				}
			}
		}
	}
	return size
}
