package scrub

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/torrentfs/torrentfs/meta"
	"github.com/torrentfs/torrentfs/verify"
)

// A reading is the check of some pieces of one task.
type reading struct {
	*task
	// wanted are the pieces whose verdicts have not been recorded yet.
	wanted pieceSet
	// ofPass is false of urgent reading, which begins no pass and so jumps no queue with one.
	ofPass bool

	data *verify.Data
	// advanced is set while there may be verdicts to record.
	advanced atomic.Bool
}

// read checks the pieces of some readings, those of each disk in order, until ctx ends. If a pass
// finds rot to heal, the next checkpoint ends it too.
func (r *run) read(ctx context.Context, readings []*reading) error {
	ctx, interrupt := context.WithCancel(ctx)
	defer interrupt()
	jobs := make([]verify.Job, len(readings))
	for i, g := range readings {
		data, err := verify.Open(g.torrent, g.Options)
		if err != nil {
			return err
		}
		defer data.Close()
		g.data = data
		jobs[i] = verify.Job{Data: data, Options: r.checkOptions(g)}
	}
	r.setReadings(readings, interrupt)
	defer r.setReadings(nil, nil)
	next := 0
	for report, err := range verify.CheckAll(ctx, jobs) {
		if err != nil {
			break // only ctx can end it, since the data is ours and nothing is delivered
		}
		r.mu.Lock()
		readings[next].finish(report, r.Exact)
		r.mu.Unlock()
		next++
	}
	return nil
}

func (r *run) checkOptions(g *reading) verify.CheckOptions {
	wanted := g.wanted
	size := g.bytesIn(wanted)
	var counted int64
	progress := func(done, total int64) {
		if done == 0 {
			return
		}
		g.advanced.Store(true)
		now := int64(float64(size) * float64(done) / float64(total))
		r.advance(now - counted)
		counted = now
	}
	return verify.CheckOptions{Only: g.Only, Pieces: wanted.has, FromDisk: true, Exact: r.Exact && !g.listed, Progress: progress}
}

// setReadings says which are under way, once the verdicts of those before are recorded.
func (r *run) setReadings(readings []*reading, interrupt func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.recordReadings()
	r.readings = readings
	r.interrupt = interrupt
}

// recordReadings needs r.mu. It waits for no disk.
func (r *run) recordReadings() {
	for _, g := range r.readings {
		if g.advanced.Swap(false) {
			g.take(g.data.KnownReport())
			g.countAttempt()
		}
	}
}

// finish records a check that has come to its end.
func (g *reading) finish(report *verify.Report, exact bool) {
	g.advanced.Store(false)
	g.take(report)
	// These got no verdict, as when their file changed meanwhile. They are for the next run.
	g.Unread = g.Unread.union(g.wanted)
	g.markDone(g.wanted)
	if exact && !g.listed {
		g.listed = true
		g.TooLong = convert[text](report.TooLong())
		g.Extra = convert[text](report.Extra())
	}
}

// take records the verdicts that are new in a report.
func (g *reading) take(report *verify.Report) {
	var read, bad pieceSet
	for piece := range g.wanted.each() {
		state := report.Piece(piece)
		if state != verify.Unchecked {
			read.add(pieceRange{piece, piece + 1})
		}
		if state != verify.Unchecked && state != verify.Good {
			bad.add(pieceRange{piece, piece + 1})
		}
	}
	if len(read) == 0 {
		return
	}
	g.bytesRead += g.bytesIn(read)
	g.wanted = g.wanted.without(read)
	madeUpFor, misplaced := g.checkSuppliers(report, read)
	read = read.without(misplaced)
	bad = bad.union(madeUpFor).intersection(read)
	for f := range g.torrent.Files() {
		if seen := g.files[f.Index()]; seen.isThere && read.overlaps(piecesOf(f)) {
			g.editNote(f, func(n *note) {
				n.Read = g.unlessGood(f, seen.stamp)
				n.Attempts = 0
			})
		}
	}
	g.Bad = g.Bad.without(read)
	g.noteStates(report, bad)
	g.Bad = g.Bad.union(bad)
	g.Unread = g.Unread.without(read)
	g.markDone(read)
}

func (k *task) unlessGood(f meta.File, s stamp) stamp {
	if s == k.Good[f.Index()] {
		return stamp{}
	}
	return s
}

// checkSuppliers finds the pieces that have matched in another file than the one whose stamp was
// taken. A check takes good bytes from a twin or a stray too, which must not hide damage in the
// entry's own file. But if that is plainly some other file, the supplier takes its place, and the
// pieces are read again once its stamp has been taken.
func (g *reading) checkSuppliers(report *verify.Report, read pieceSet) (madeUpFor, misplaced pieceSet) {
	for f := range g.torrent.Files() {
		seen := g.files[f.Index()]
		isJudged := seen.isThere && !g.isRemote() && g.isChosen(f)
		if !isJudged || !read.overlaps(piecesOf(f)) {
			continue
		}
		suppliers := report.Suppliers(f)
		if !slices.ContainsFunc(suppliers, func(path string) bool { return path != seen.path }) {
			continue
		}
		wasGoodHere := g.Good[f.Index()] != stamp{} && g.Notes[f.Index()].Path == ""
		isOwnFile := wasGoodHere || len(suppliers) > 1 || slices.Contains(report.DamagedCopies(f), seen.path)
		if isOwnFile || g.moved[f.Index()] {
			madeUpFor.add(piecesOf(f))
			continue
		}
		g.moved[f.Index()] = true
		g.editNote(f, func(n *note) { n.Path = text(suppliers[0]) })
		misplaced.add(piecesOf(f))
	}
	return madeUpFor, misplaced
}

// noteStates says what is wrong with the files of some pieces that have just failed. g.Bad must
// hold only the other bad pieces.
func (g *reading) noteStates(report *verify.Report, bad pieceSet) {
	if len(bad) == 0 {
		return
	}
	worstFirst := []verify.State{verify.Missing, verify.Corrupt, verify.Incomplete, verify.Unverifiable}
	for found := range report.Files() {
		f := found.File
		seen := &g.files[f.Index()]
		if !seen.isThere || !bad.overlaps(piecesOf(f)) {
			continue
		}
		seen.cause = found.Cause
		if g.isRemote() {
			seen.path = found.Source
		}
		state := found.State
		if !slices.Contains(worstFirst, state) {
			state = verify.Corrupt // another file has made up for it
		}
		g.editNote(f, func(n *note) {
			// The file is there now, so an earlier "missing" says nothing of its other bad pieces.
			isStillTrue := n.State != verify.Missing && g.Bad.overlaps(piecesOf(f))
			wasWorse := slices.Contains(worstFirst[:slices.Index(worstFirst, state)], n.State)
			if !isStillTrue || !wasWorse {
				n.State = state
			}
		})
	}
}

func (g *reading) markDone(pieces pieceSet) {
	if len(pieces) == 0 {
		return
	}
	now := time.Now()
	g.Visited = now.UTC()
	g.Retry = g.Retry.without(pieces)
	g.done = g.done.union(pieces)
	g.refillRetries()
	g.endPassIfDone(now)
	if g.ofPass || len(g.Pending) > 0 {
		g.Pending = g.restOfPass()
	}
}
